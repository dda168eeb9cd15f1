"""What several benchmarks share: their data, and timing a process."""

import hashlib
import os
import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import bayesepi as be
from bayesepi.api.fitting import fit_plan
from bayesepi.inference.planning import prepare
from bayesepi.inference.posterior import Sampling

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("BAYESEPI_SHARED", ROOT.parent / "shared"))
RESULTS = ROOT / "benchmarks" / "results"


def require_shared() -> None:
    if not SHARED.is_dir():
        raise SystemExit(f"No benchmark data at {SHARED}. Set BAYESEPI_SHARED to its folder.")
    RESULTS.mkdir(exist_ok=True)


def kept(path: Path, work, *arguments):
    """The result of `work`, which is done only if an earlier run has not left it at this path."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_name(f"{path.name}.{os.getpid()}")
        scratch.write_bytes(pickle.dumps(work(*arguments)))
        scratch.replace(path)
    return pickle.loads(path.read_bytes())


def version(*folders: str) -> str:
    """Changes with any file in these folders of the package, so that no stale result is reused."""
    package, digest = Path(be.__file__).parent, hashlib.sha256()
    for path in sorted(path for folder in folders for path in (package / folder).rglob("*.*")):
        digest.update(b"" if path.suffix == ".pyc" else path.read_bytes())
    return digest.hexdigest()[:8]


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


def timed(arguments: list[str], **environment: str) -> tuple[float, str]:
    """The seconds that a Python process takes, and its output."""
    began = time.perf_counter()
    process = subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True
    )
    if process.returncode:
        raise SystemExit(process.stderr)
    return time.perf_counter() - began, process.stdout


def fitted(counts: be.Counts, model, draws: int = 100, **where) -> be.Fit:
    """`be.fit` on one core, for counts whose late reports are worked out already."""
    return fit_plan(prepare(counts, model), Sampling(draws=draws), jobs=1, **where)


def headline(counts: be.Counts, model: be.Auto) -> be.Fit:
    """A fit with the default's R0 and Rt. The sampled forecasters play no part in those."""
    return be.fit(counts, _WithoutForecasters(**model.options()))


class _WithoutForecasters(be.Auto):
    def members_for(self, counts: be.Counts) -> list:
        return be.Baseline().plan(counts)


def run_parts(parts: Sequence[Callable[[], None]]) -> None:
    """Those that the command line names, or else all, each under its docstring's first line."""
    require_shared()
    warnings.simplefilter("ignore", UserWarning)
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        print(f"\n{part.__name__}: {str(part.__doc__).splitlines()[0]}", flush=True)
        part()
