"""With no history of versions: are incomplete last counts doubted, and true falls followed?

Each figure is given with the allowance for late reports, and without it (`nowcast=False`).
"""

import argparse

import numpy as np
import pandas as pd
from common import require_shared
from hub_data import read

import bayesepi as be
from bayesepi.nowcasting.completing import completed

DAYS = 63
# What each kind does to the last days' reports, and whether that lasts.
KINDS = {
    "nothing": ([], False),
    "filling in": ([0.9, 0.75, 0.55, 0.35, 0.1], False),
    "two days short": ([0.4, 0.4], False),
    "part week": ([1, 1, 1, 0, 0, 0, 0], False),
    "true fall, 3 days on": ([0.3] * 3, True),
    "true fall, 7 days on": ([0.3] * 7, True),
    "transmission cut, 7 days on": (np.exp(-0.15 * np.arange(1, 8)), True),
}


def simulate(kind: str, rng: np.random.Generator) -> tuple[be.Counts, float]:
    """The counts, and the next week's total. Without the distortion, none is shrinking."""
    (shares, lasts), days = KINDS[kind], np.arange(2 * DAYS + 7) - 2 * DAYS
    size, growth = np.exp(rng.uniform(np.log(30), np.log(1000))), rng.uniform(0, 0.03)
    means = size * np.exp(growth * days + np.resize(rng.normal(0, 0.15, 7), len(days)))
    means[2 * DAYS - len(shares) : 2 * DAYS] *= shares
    if lasts:
        means[-7:] *= shares[-1] * (shares[-1] / shares[-2]) ** np.arange(1, 8)
    counts = pd.Series(rng.poisson(means * rng.gamma(60, 1 / 60, len(days))))
    past = counts[:-7].set_axis(pd.date_range("2024-01-01", periods=2 * DAYS))
    past = past.resample("W").sum() if kind == "part week" else past[DAYS:]
    return be.read_counts(past, counts="new"), counts[-7:].sum()


def outcome(fit: be.Fit, truth: pd.Series) -> pd.DataFrame:
    """For each location in `truth`, which is next week's total."""
    table = fit.forecast(7, every="week").quantiles().query("target == 'new'")
    wide = table.pivot(index="location", columns="quantile", values="value").loc[truth.index]
    growing = fit.summary().query("parameter == 'growing'").set_index("location")["mean"]
    is_doubted = pd.Series([name in fit.counts.late for name in truth.index], truth.index)
    columns = {
        "doubted": is_doubted,
        "says Shrinking": (growing[truth.index] <= 0.05) & ~is_doubted,
        "coverage 95": truth.between(wide[0.025], wide[0.975]),
        "log WIS": be.scores.wis(np.log1p(wide), wide.columns.to_numpy(), np.log1p(truth)),
    }
    return pd.DataFrame(columns)


def both_ways(counts: be.Counts, truth: pd.Series, draws: int) -> pd.DataFrame:
    off = outcome(be.fit(counts, draws=draws, nowcast=False), truth)
    is_same = not completed(counts, 0).late
    on = off if is_same else outcome(be.fit(counts, draws=draws), truth)
    return pd.concat({"with": on, "without": off.drop(columns="doubted")}, axis=1)


def simulations(count: int, draws: int) -> None:
    rows = {}
    for number, kind in enumerate(KINDS):
        made = (simulate(kind, np.random.default_rng([number, seed])) for seed in range(count))
        each = [both_ways(counts, pd.Series({"all": truth}), draws) for counts, truth in made]
        rows[kind] = pd.concat(each).mean()
    print(pd.DataFrame(rows).T.round(2).to_string(), flush=True)


def europe(every: int, draws: int) -> None:
    """The vintages as they were, and with their last days thinned as if still filling in."""
    vintages, tasks = (read("europe-covid-cases", n) for n in ("vintages.csv.gz", "tasks.csv"))
    shares, tables = KINDS["filling in"][0][::-1], {"as published": [], "thinned": []}
    for origin in sorted(set(tasks["origin"]))[1::every]:
        truth = tasks.query("origin == @origin and horizon == 1").set_index("location")["observed"]
        table = vintages[vintages["as_of"] == origin]
        ages = (pd.Timestamp(origin) - pd.to_datetime(table["date"])).dt.days
        thinned = table.assign(
            value=(table["value"] * ages.map(dict(enumerate(shares))).fillna(1)).round()
        )
        for name, rows in (("as published", table), ("thinned", thinned)):
            counts = be.read_counts(rows.drop(columns="as_of"), counts="new")
            tables[name].append(both_ways(counts, truth, draws))
    means = {name: pd.concat(each).mean() for name, each in tables.items()}
    print(len(pd.concat(tables["thinned"])), "forecasts")
    print(pd.DataFrame(means).T.round(3).to_string(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["simulations", "europe"])
    parser.add_argument("--simulations", type=int, default=12, help="of each kind")
    parser.add_argument("--every", type=int, default=4, help="take every nth European origin")
    parser.add_argument("--draws", type=int, default=100)
    options = parser.parse_args()
    if "simulations" in options.parts:
        simulations(options.simulations, options.draws)
    if "europe" in options.parts:
        require_shared()
        europe(options.every, options.draws)


if __name__ == "__main__":
    main()
