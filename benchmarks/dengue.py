"""Scores `auto` on Brazil's dengue seasons, 16 to 67 weeks ahead.

It uses the numbers that were fitted without dengue, so run train.py first.
"""

from itertools import product, starmap

import corpus
import pandas as pd
from common import require_shared
from hub_data import read
from hubs import TASK, score

import bayesepi as be
from bayesepi.models.weekly.learnt import learnt_from

BENCHMARK = "brazil-dengue"


def forecasts(origin: str, has_climate: bool) -> pd.DataFrame:
    rows = read(BENCHMARK, "vintages.csv.gz").query("as_of == @origin").drop(columns="as_of")
    people = read(BENCHMARK, "locations.csv").set_index("location")["population"]
    climate = (
        read(BENCHMARK, "covariates.csv.gz").query("as_of == @origin") if has_climate else None
    )
    counts = be.read_counts(rows, counts="new", population=people, covariates=climate)
    fit = be.fit(counts, draws=100)
    table = fit.forecast(7 * 67).quantiles().query("target == 'new'")
    weeks = (table["date"] - pd.Timestamp(origin)).dt.days // 7
    return table.assign(model="auto" + " with climate" * has_climate, origin=origin, horizon=weeks)[
        ["model", *TASK, "quantile", "value"]
    ]


def main() -> None:
    require_shared()
    tasks, fold = read(BENCHMARK, "tasks.csv"), corpus.index().query("family == 'dengue'")["fold"]
    with learnt_from(corpus.learnt_without(fold.iloc[0])):
        ours = pd.concat(starmap(forecasts, product(sorted(set(tasks["origin"])), (False, True))))
    print(score(pd.concat([ours, read(BENCHMARK, "peers.csv.gz")]), tasks))


if __name__ == "__main__":
    main()
