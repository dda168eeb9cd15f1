"""A command's files, which appear together or not at all."""

import json
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesepi.cli import config
from bayesepi.cli.tables import FORMATS, CsvFile, ParquetFile
from bayesepi.cli.terminal import command_line
from bayesepi.errors import InputError
from bayesepi.files import replace_together

if TYPE_CHECKING:
    import pandas as pd

    from bayesepi.api.fit import Fit

_LIBRARIES = ("bayesepi", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "pandas")


def check_folder(out: Path) -> None:
    """Before any sampling, so that no work is wasted."""
    nearest = next(
        path for path in (out.absolute(), *out.absolute().parents) if os.path.exists(path)
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(
            f"Cannot write into {out}: {nearest} is not a writable folder. Change --out."
        )


def progress_folder(out: Path) -> Path:
    return out / ".progress"


class Folder:
    def __init__(self, path: Path, form: str, stack: ExitStack) -> None:
        self.path, self.form, self._stack = path, form, stack
        self.files: dict[str, CsvFile | ParquetFile] = {}

    def text(self, name: str, content: str) -> None:
        (self.path / name).write_text(content, encoding="utf-8", newline="")

    def tables(self, **tables: "pd.DataFrame") -> None:
        """Rows for a name that was given before are added to its file."""
        for name, table in tables.items():
            if name not in self.files:
                file = FORMATS[self.form](self.path / f"{name}.{self.form}")
                self.files[name] = self._stack.enter_context(closing(file))
            self.files[name].add(table)

    def run_record(self, seed: int, options: dict[str, Any], **results: Any) -> None:
        versions = {"python": platform.python_version()} | {
            name: version(name) for name in _LIBRARIES
        }
        record = {"versions": versions, "seed": seed, "command": command_line(), "options": options}
        self.text(
            "run.json", json.dumps(record | results, indent=2, default=str, ensure_ascii=False)
        )
        self.text(config.FILE, config.Job.toml)


def _earlier_format(out: Path) -> str:
    try:
        options = json.loads((out / "run.json").read_text(encoding="utf-8"))["options"]
        return "parquet" if options.get("format") == "parquet" else "csv"
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return ""


@contextmanager
def writing(
    out: Path, replaces: tuple[str, ...] = (), *fits: "Fit", form: str = "csv"
) -> Iterator[Folder]:
    """`replaces` names optional files of an earlier run, which would be stale beside the new.

    So would that run's tables, if they are in another format.

    Checkpoints are then removed, unless one of the `fits` lost its workers and can be resumed.
    """
    from bayesepi.inference.parallel.cluster import NO_WORKERS

    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=".writing-") as scratch:
            with ExitStack() as stack:
                yield (folder := Folder(Path(scratch), form, stack))
            stale = list(replaces)
            if earlier := _earlier_format(out):
                optional = [name.removesuffix(".csv") for name in replaces if name.endswith(".csv")]
                stale += [f"{name}.{earlier}" for name in (*folder.files, *optional)]
            replace_together(Path(scratch), out, stale)
    except OSError as error:
        raise InputError(f"Cannot write into {out} ({error.strerror}). Change --out.") from None
    if not any(NO_WORKERS in reason for fit in fits for reason in fit.failures.values()):
        shutil.rmtree(progress_folder(out), ignore_errors=True)


def location_records(*fits: "Fit") -> dict[str, Any]:
    """Each location's verdict; across several fits, that of the worst."""
    from bayesepi.api.fit import results_of

    order, records = ["ok", "unreliable", "failed"], dict[str, Any]()
    for fit in fits:
        results = results_of(fit)
        for row in json.loads(fit.diagnostics.to_json(orient="records")):
            name = row.pop("location")
            row["divergences"] = row["divergences"] and int(row["divergences"])
            row["r0_doubt"] = "This location was not fitted."
            if name in results.members_of:
                row["members"] = results.weights_at(name)
                for record, member in zip(row["members"], results.members_of[name], strict=True):
                    record["sampler"] = (
                        member.posterior.sampler if member.posterior.parameters else None
                    )
                findings = results.findings(name)
                row |= {
                    "r0_definition": findings.reading.r0_definition,
                    "r0_doubt": findings.reading.r0_doubt,
                    "misfit": findings.reading.misfit,
                    "rt_date": str(findings.last_informed),
                    "rt_dated_by": findings.reading.rt_dated_by,
                    "notes": fit.notes(name),
                }
            if name not in records or order.index(row["status"]) > order.index(
                records[name]["status"]
            ):
                records[name] = row
    return records
