"""Which files the first two releases wrote in a folder, since their run.json does not say.

A file must have the name, the contents and the age of an output. These tables never change.
"""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from bayesepi.cli.config import OLD_HEADING

_QUANTILES, _SUMMARY = "location date target quantile value", "location parameter phase mean sd"
# The tables that each command always wrote, with some of their columns.
_TABLES = {
    "forecast": {
        "forecast": _QUANTILES,
        "expected": _QUANTILES,
        "fitted": _QUANTILES,
        "rt": "location date quantile value",
        "summary": _SUMMARY,
    },
    "nowcast": {"nowcast": _QUANTILES, "delays": "location report_date delay median"},
    "compare": {"comparison": "location model elpd_loo weight"},
    "backtest": {
        "backtest": "model wis",
        "scores": "model location origin wis",
        "failures": "model location reason",
    },
    "delay": {
        "summary": _SUMMARY,
        "comparison": "location model elpd_loo weight",
        "probabilities": "probability",
    },
    "countries": {
        "countries": "location score class",
        "links": "location",
        "left_out": "location part reason",
        "detection": "location",
    },
}
# The forecast's other tables, each with the option that asked for it.
_OPTIONAL = {
    "scenario": ("scenario", _QUANTILES),
    "averted": ("scenario", "location lower median upper"),
    "hubverse": ("hub_target", "reference_date output_type output_type_id"),
    "threshold": ("threshold", "location date probability by_then threshold"),
    "track_record": ("track_record", "location origin wis wis_log_baseline"),
    "previous": ("previous", "location origin observed wis"),
    "peak": ("model", "location median_date chance_passed chance_later"),
}
# A file this much newer than run.json has been edited. Copying a folder spreads its files' times,
# and ten minutes allows for gigabytes over a slow network.
_EDITED_AFTER_SECONDS = 600


def infer_commands(paths: dict[str, Path], record: dict[str, Any]) -> dict[str, str]:
    """The command that wrote each of the `paths` that is an output."""
    commands = {}
    # `bayesepi report` wrote its page at any later time, and with no run.json.
    page = _tail(paths["report.html"]) if "report.html" in paths else b""
    if b"<footer>Made with bayesepi" in page and page.rstrip().endswith(b"</html>"):
        commands["report.html"] = "report"
    if not isinstance(options := record.get("options"), dict):
        return commands
    deadline = paths["run.json"].stat().st_mtime + _EDITED_AFTER_SECONDS
    paths = {name: path for name, path in paths.items() if path.stat().st_mtime <= deadline}
    last = record["command"].split(" ")[1]
    for command in sorted(_TABLES, key=lambda command: command == last):
        # run.json tells only of the last command. An earlier one is known by its full set.
        if command == last or all(_matching(paths, *table) for table in _TABLES[command].items()):
            names = _written_by(command, paths, options if command == last else None)
            commands |= dict.fromkeys(names, command)
    if "run.toml" in paths and _is_as_generated(paths["run.toml"]):
        commands["run.toml"] = last
    return commands


def _written_by(command: str, paths: dict[str, Path], options: dict[str, Any] | None) -> list[str]:
    """Without that run's `options`, its optional tables are known by their columns alone."""
    tables, names = dict(_TABLES[command]), []
    if command == "forecast":
        for stem, (option, columns) in _OPTIONAL.items():
            if options is None or options.get(option) not in (None, []):
                tables[stem] = columns
        if team := (options or {}).get("hub_model"):
            submissions = [path.stem for path in paths.values() if path.stem[10:] == f"-{team}"]
            tables |= dict.fromkeys(submissions, "output_type output_type_id value")
    if command == "countries":
        tables["summary"] = _SUMMARY
    for stem, columns in tables.items():
        names += _matching(paths, stem, columns, options)
    has_fit = command == "forecast" or (command == "countries" and "summary.csv" in names)
    if has_fit and "fit.nc" in paths and _is_saved_fit(paths["fit.nc"]):
        names.append("fit.nc")
    if command == "delay" and "delay.txt" in paths:
        text = paths["delay.txt"].read_bytes()
        names += ["delay.txt"] * any(
            name in text for name in (b"lognormal(", b"weibull(", b"gamma(")
        )
    return names


def _matching(
    paths: dict[str, Path], stem: str, columns: str, options: dict[str, Any] | None = None
) -> list[str]:
    """The files of this table that have its columns, in a format that the run may have used."""
    may_be_csv = options is None or options.get("format") != "parquet" or "output_type" in columns
    may_be_parquet = options is None or options.get("format") == "parquet"
    names = [f"{stem}.csv"] * may_be_csv + [f"{stem}.parquet"] * may_be_parquet
    return [n for n in names if n in paths and set(columns.split()) <= set(_columns(paths[n]))]


def _columns(path: Path) -> list[str]:
    from pyarrow import ArrowException, parquet

    with path.open("rb") as file:
        if path.suffix == ".csv":
            return file.readline().decode(errors="replace").rstrip().split(",")
        try:
            return parquet.read_schema(file).names
        except ArrowException:
            return []


def _tail(path: Path) -> bytes:
    return path.read_bytes()[-200:]


def _is_saved_fit(path: Path) -> bool:
    import h5py

    if not h5py.is_hdf5(path):
        return False
    with h5py.File(path) as file:
        return "bayesepi_format" in file.attrs


def _is_as_generated(path: Path) -> bool:
    """Whether it has no comment or layout of the user's."""
    try:
        heading, _, body = path.read_text(encoding="utf-8").partition("\n")
        return heading.startswith(OLD_HEADING) and body == tomli_w.dumps(tomllib.loads(body))
    except ValueError:
        return False
