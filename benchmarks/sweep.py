"""How often fits converge: the default on 200 corpus series, or named models on outbreaks."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import corpus
import numpy as np
import pandas as pd
from common import RESULTS, SHARED, kept, other_outbreaks, provinces, require_shared, version

import bayesepi as be

SERIES = 200
FOLDER = RESULTS / f"sweep-{version('.')}"


def outbreaks() -> dict[str, be.Counts]:
    """Beside the provinces: China's regions, the United States, and the other diseases."""
    regions = be.example("china-2020")
    found = {f"{name} (region)": regions.only(name) for name in regions.locations}
    us = be.read_counts(SHARED / "data" / "covid19_us_jhu.csv", disease="covid19")
    return provinces() | found | {"United States": us} | other_outbreaks()


def from_corpus() -> dict[str, be.Counts]:
    """Half are whole series. Half are young outbreaks, which are what sample the most models."""
    rng, young = np.random.default_rng(0), corpus.young_outbreaks()
    cases = [young[number] for number in rng.choice(len(young), SERIES // 2, replace=False)]
    for name in map(str, rng.choice(corpus.index().index, SERIES // 2, replace=False)):
        cases.append(corpus.Case((name,), *corpus.values()[name][0][[0, -1]]))
    return {case.key: case.counts(with_leading=False) for case in cases}


def verdict(model: str, counts: be.Counts) -> tuple[str, str, float]:
    began = time.perf_counter()
    try:
        fit = be.fit(counts, model, jobs=1)
        finite = np.isfinite(fit.forecast().quantiles()["value"]).all()
        finite &= np.isfinite(fit.r0()["median"]).all()
        status, reason = fit.diagnostics.loc[0, ["status", "reason"]]
        status = status if finite else "not finite"
    except (be.InputError, be.FitError) as error:
        status, reason = "refused", str(error)
    return status, reason, time.perf_counter() - began


def row(model: str, name: str, counts: be.Counts) -> tuple:
    return model, name, *kept(FOLDER / f"{model} {name}".replace("/", " "), verdict, model, counts)


def main() -> None:
    require_shared()
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for model in sys.argv[1:] or ["auto"]:
            series = outbreaks() if sys.argv[1:] else from_corpus()
            rows += pool.map(partial(row, model), series, series.values())
    table = pd.DataFrame(rows, columns=["model", "series", "status", "reason", "seconds"])
    print(table.query("status != 'ok'").to_string())
    print(pd.crosstab(table["model"], table["status"]), table.groupby("model")["seconds"].median())


if __name__ == "__main__":
    main()
