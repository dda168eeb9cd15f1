"""Whether runs that are marked `ok` agree, on posteriors with change points or rival modes.

Each fit is made with several seeds. A gap is between two `ok` runs' medians of any row of the
summary, in posterior standard deviations. A stopped run resumes.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from common import RESULTS, kept, version

import bayesepi as be


def country(name: str, until: str = "2020-04-30") -> be.Counts:
    return be.example("countries-2020", only=name, until=until, disease="covid19-ancestral")


def china(name: str, until: str = "2020-02-21") -> be.Counts:
    return be.example("china-2020", only=name, until=until)


def renewal(phases: int, delay: str | None = "none") -> be.Renewal:
    return be.Renewal(phases=phases, delay=delay)


FITS = {
    "Korea, renewal 3": lambda: (country("Korea, South"), renewal(3)),
    "Korea, renewal 4": lambda: (country("Korea, South"), renewal(4)),
    "Korea, renewal 2, delayed": lambda: (country("Korea, South"), renewal(2, None)),
    "Japan, renewal 3": lambda: (country("Japan", "2020-05-31"), renewal(3)),
    "Germany, renewal 2": lambda: (country("Germany"), renewal(2)),
    "Germany, renewal 3": lambda: (country("Germany"), renewal(3)),
    "Iran, renewal 3": lambda: (country("Iran", "2020-05-31"), renewal(3)),
    "Italy, renewal 3, delayed": lambda: (country("Italy"), renewal(3, None)),
    "Sweden, renewal 3": lambda: (country("Sweden"), renewal(3)),
    "France, renewal 4": lambda: (country("France"), renewal(4)),
    "US, renewal 2": lambda: (country("US"), renewal(2)),
    "SARS, renewal 3": lambda: (be.example("sars-2003"), renewal(3)),
    "Wuhan, renewal 2": lambda: (china("Wuhan", "2020-03-15"), renewal(2)),
    "Korea, sir 2": lambda: (country("Korea, South"), be.SIR(phases=2, jointly=False)),
    "Spain, sir 3": lambda: (country("Spain"), be.SIR(phases=3, jointly=False)),
    "China, ccdc-1 2": lambda: (china("China except Hubei"), be.CCDC1(phases=2)),
    "Hubei, ccdc-4": lambda: (china("Hubei except Wuhan"), be.CCDC4()),
    "Korea, tanh-series": lambda: (country("Korea, South"), be.TanhSeries()),
    "Japan, tanh-series": lambda: (country("Japan", "2020-05-31"), be.TanhSeries()),
    "Iran, logistic": lambda: (country("Iran", "2020-06-30"), be.Logistic()),
}


def run(name: str, seed: int) -> pd.DataFrame:
    counts, model = FITS[name]()
    began = time.perf_counter()
    fit = be.fit(counts, model, seed=seed, jobs=1)
    seconds, verdict = time.perf_counter() - began, fit.diagnostics.iloc[0]
    return fit.summary().assign(
        seed=seed, status=verdict["status"], reason=verdict["reason"], seconds=seconds
    )


def kept_run(task: tuple[str, int]) -> pd.DataFrame:
    return kept(RESULTS / f"modes-{version('.')}" / f"{task[0]}, seed {task[1]}", run, *task)


def figures(runs: pd.DataFrame) -> dict:
    # The draws of `growing` are 0 or 1, so its mean is what is reported.
    runs["median"] = runs["median"].where(runs["parameter"] != "growing", runs["mean"])
    rows = runs.query("status == 'ok'").groupby(["parameter", "phase"])
    gaps = ((rows["median"].max() - rows["median"].min()) / rows["sd"].median()).dropna()
    each = runs.drop_duplicates("seed")
    return {
        "ok": (each["status"] == "ok").mean(),
        "gap": gaps.max(),
        "in": " ".join(gaps.idxmax()) if len(gaps) else "",
        "seconds": each["seconds"].median(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", nargs="*", default=list(FITS))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 7))
    parser.add_argument("--jobs", type=int, default=2)
    options, rows = parser.parse_args(), {}
    with ProcessPoolExecutor(options.jobs) as pool:
        done = pool.map(kept_run, [(name, seed) for name in options.fits for seed in options.seeds])
        for name in options.fits:
            rows[name] = figures(pd.concat([next(done) for _ in options.seeds]))
            print(
                name,
                *(f"{k} {v:.2f};" if k != "in" else f"in {v};" for k, v in rows[name].items()),
                flush=True,
            )
    table = pd.DataFrame(rows).T
    print(f"{table['ok'].mean():.0%} ok; {(table['gap'] > 0.5).sum()} fits with a gap over 0.5")


if __name__ == "__main__":
    main()
