"""What several benchmarks share: their data, and timing a process."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import bayesepi as be

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("BAYESEPI_SHARED", ROOT.parent / "shared"))
RESULTS = ROOT / "benchmarks" / "results"


def require_shared() -> None:
    if not SHARED.is_dir():
        raise SystemExit(f"No benchmark data at {SHARED}. Set BAYESEPI_SHARED to its folder.")
    RESULTS.mkdir(exist_ok=True)


def provinces() -> dict[str, be.Counts]:
    counts = be.read_counts(SHARED / "data" / "covid19_china_provinces.csv", disease="covid19")
    return {name: counts.only(name) for name in counts.locations}


def other_outbreaks() -> dict[str, be.Counts]:
    files = {
        "SARS Beijing": ("sars2003_beijing", "sars"),
        "SARS Hong Kong": ("sars2003_hong_kong", "sars"),
        "SARS Hong Kong onsets": ("sars2003_hong_kong_onset", "sars"),
        "Ebola Sierra Leone": ("ebola2014_sierra_leone", None),
        "Influenza 1918": ("flu1918_baltimore", "influenza"),
        "Influenza 2009": ("flu2009_pennsylvania_school", "influenza"),
    }
    return {
        name: be.read_counts(SHARED / "data" / f"{file}.csv", disease=disease)
        for name, (file, disease) in files.items()
    }


def timed(arguments: list[str], limit: float, **environment: str) -> tuple[float, str | None]:
    """Seconds and output of a Python process; no output if it was stopped at the limit."""
    began = time.perf_counter()
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
        "start_new_session": True,
    }
    with subprocess.Popen(
        [sys.executable, *arguments], env=os.environ | environment, **options
    ) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return limit, None
    if process.returncode:
        raise SystemExit(errors)
    return time.perf_counter() - began, output
