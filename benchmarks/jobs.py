"""The jobs that users bring, as whole commands with their reports, and with warm caches.

Times are in U, the time of a plain PyMC renewal model in the same run. A stopped run resumes.
The sampler's work varies with the seed, so the small jobs are run with several.
"""

import argparse
import compileall
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from common import RESULTS, ROOT, SHARED, kept, require_shared, timed, version
from many_locations import simulated

FOLDER = RESULTS / f"jobs-{version('.')}"
REGIONS = ("Wuhan", "Hubei except Wuhan", "China except Hubei")
EIGHT = ("Germany", "Italy", "Spain", "France", "Iran", "US", "Japan", "United Kingdom")
# For the small jobs. The others have one.
SEEDS = 3
# Locations and workers.
DASK = (300, 1), (300, 2), (3000, 2)


def saved(name: str, table: pd.DataFrame) -> str:
    FOLDER.mkdir(parents=True, exist_ok=True)
    table.to_csv(FOLDER / f"{name}.csv", index=False)
    return str(FOLDER / f"{name}.csv")


def ebola() -> str:
    table = pd.read_csv(SHARED / "data" / "ebola2014_sierra_leone.csv").iloc[60:180]
    return saved("ebola", table[["date"]].assign(value=table["new_confirmed"]))


def many(locations: int, days: int = 120) -> list[str]:
    return ["forecast", saved(f"{locations}x{days}", simulated(locations, days))]


def small():
    """Each job's name and its command."""
    young = ["forecast", "--example", "countries-2020", "--until", "2020-04-15"]
    young += ["--disease", "covid19-ancestral"]
    yield "one young outbreak", [*young, "--only", EIGHT[0]]
    yield "eight", [*young, *(word for name in EIGHT for word in ("--only", name))]
    for model in ("ccdc-1", "ccdc-2", "ccdc-3", "ccdc-4", "tdd"):
        for region in REGIONS:
            china = ["--example", "china-2020", "--only", region, "--until", "2020-02-21"]
            yield f"{model}, {region}", ["forecast", *china, "--model", model]
    weekly = ["--counts", "new", "--model", "renewal", "--phases", "weekly"]
    yield "renewal, weekly phases", ["forecast", ebola(), *weekly]


def large():
    slir = ["forecast", "--example", "us-2020", "--from", "2020-11-01", "--until", "2021-02-28"]
    yield "slir, monthly", [*slir, "--model", "slir", "--phases", "monthly"]
    yield "slir, 3 phases", [*slir, "--model", "slir", "--phases", "3"]
    us = ["forecast", str(SHARED / "data" / "covid19_us_jhu.csv"), "--disease", "covid19"]
    yield "ccdc-1, US", [*us, "--model", "ccdc-1"]
    us += ["--from", "2020-02-17", "--population", "331000000"]
    yield "slir, 500 days", [*us, "--model", "slir", "--phases", "monthly"]
    yield "countries", ["countries", "--example", "countries-2020"]
    flu = pd.read_csv(SHARED / "benchmarks" / "us-flu-admissions" / "vintages.csv.gz", dtype=str)
    flu = flu.query("as_of == as_of.max()").drop(columns="as_of")
    yield "53 weekly series", ["forecast", saved("flu", flu)]


def scaling():
    for locations, days in ((30, 120), (30, 1200), (300, 120)):
        yield f"{locations} locations, {days} days", many(locations, days)


def largest():
    yield "3,000 locations", [*many(3000), "--format", "parquet"]


def megabytes(process: psutil.Process) -> float:
    """Of a process and all that it started. Pages that they share are counted for each."""
    total = 0
    with suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            total += each.memory_info().rss
    return total / 1e6


def measure(arguments: list[str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as said:
        began, most = time.perf_counter(), 0.0
        command = [sys.executable, "-m", "bayesepi", *arguments, "--out", out]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=said)
        while process.poll() is None:
            most = max(most, megabytes(process))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        seconds = time.perf_counter() - began
        said.seek(0)
        # A few seconds of compiling are not worth running a long job again.
        if "first use only" in (text := said.read()) and seconds < 60:
            return measure(arguments)
        if not Path(out, "run.json").exists():
            raise SystemExit(text)
        records = pd.DataFrame(json.loads(Path(out, "run.json").read_text())["locations"]).T
    return {
        "seconds": seconds,
        "GB": most / 1000,
        "ok": (records["status"] == "ok").mean(),
        "R-hat": records["rhat_max"].max(),
        "ESS": records["ess_bulk_min"].min(),
    }


def on_dask(locations: int, workers: int) -> dict[str, float]:
    from distributed import LocalCluster

    with LocalCluster(n_workers=workers, threads_per_worker=1, dashboard_address=None) as cluster:
        options = ["--format", "parquet", "--scheduler", cluster.scheduler_address]
        measure([*many(24), *options])  # The workers load their libraries.
        return measure([*many(locations), *options])


def unit() -> tuple[float, float]:
    """U in seconds, and the script's least ESS."""
    script = [str(SHARED / "tools" / "plain_pymc.py"), ebola()]
    seconds, output = min(timed(script) for _ in range(2))  # The first run warms its cache.
    return seconds, float(output.split()[-1])


def main() -> None:
    parts = {part.__name__: part for part in (small, large, scaling, largest)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts, "dask"])
    options = parser.parse_args()
    require_shared()
    compileall.compile_dir(ROOT / "bayesepi", quiet=1)
    u, ess = kept(FOLDER / "unit", unit)
    print(f"U is {u:.1f} s, for an ESS of {ess:.0f}")

    def report(name: str, found: list[dict[str, float]]) -> None:
        runs = pd.DataFrame(found)
        runs["ESS/s ×"] = runs["ESS"] / runs["seconds"] / (ess / u)
        figures = "; ".join(f"{k} {' '.join(f'{x:.4g}' for x in v)}" for k, v in runs.items())
        print(f"{name}: {runs['seconds'].median() / u:.3f} U; {figures}", flush=True)

    for part in options.parts:
        for size, workers in DASK if part == "dask" else ():
            name = f"{size} locations, {workers} Dask workers"
            report(name, [kept(FOLDER / name, on_dask, size, workers)])
        for name, arguments in parts[part]() if part != "dask" else ():
            runs = [
                kept(FOLDER / f"{name}, seed {seed}", measure, [*arguments, "--seed", str(seed)])
                for seed in range(SEEDS if part == "small" else 1)
            ]
            report(name, runs)


if __name__ == "__main__":
    main()
