"""Scores plain `auto` on the forecast hubs' real-time vintages, beside the archived peers.

Every second origin, starting with the first, is for development. The rest are for confirmation.
"""

import argparse

import numpy as np
import pandas as pd
from common import RESULTS, SHARED, require_shared

import bayesepi as be

# Each benchmark, and the one whose counts lead it.
BENCHMARKS = {
    "europe-covid-cases": None,
    "europe-covid-deaths": "europe-covid-cases",
    "us-flu-admissions": None,
}
TASK = ["location", "origin", "horizon"]


def read(benchmark: str, name: str) -> pd.DataFrame:
    return pd.read_csv(SHARED / "benchmarks" / benchmark / name, dtype={"location": str})


def vintage(table: pd.DataFrame, origin: str) -> be.Counts:
    return be.read_counts(table[table["as_of"] == origin].drop(columns="as_of"), counts="new")


def forecasts(benchmark: str, origins: list[str], draws: int) -> pd.DataFrame:
    vintages, leader = read(benchmark, "vintages.csv.gz"), BENCHMARKS[benchmark]
    leading = read(leader, "vintages.csv.gz") if leader else None
    tables = []
    for origin in origins:
        counts = vintage(vintages, origin)
        if leading is not None:
            counts = counts.with_facts(leading=vintage(leading, origin))
        fit = be.fit(counts, draws=draws)
        # A location whose last weeks are missing needs a longer reach.
        behind = max((np.datetime64(origin) - series.end).astype(int) for series in counts)
        table = fit.forecast(28 + int(behind), every="week").quantiles().query("target == 'new'")
        weeks = (table["date"] - pd.Timestamp(origin)).dt.days // 7
        tables.append(table.assign(model="bayesepi auto", origin=origin, horizon=weeks))
        print(benchmark, origin, fit.diagnostics["status"].value_counts().to_dict(), flush=True)
    return pd.concat(tables)[["model", *TASK, "quantile", "value"]]


def score(quantiles: pd.DataFrame, tasks: pd.DataFrame) -> pd.DataFrame:
    observed, rows = tasks.set_index(TASK)["observed"], {}
    for model, table in quantiles.groupby("model"):
        wide = table.pivot(index=TASK, columns="quantile", values="value").loc[observed.index]
        levels = wide.columns.to_numpy()
        rows[model] = {
            "log": be.scores.wis(np.log1p(wide), levels, np.log1p(observed)).mean(),
            "natural": be.scores.wis(wide, levels, observed).mean(),
            "coverage 50": be.scores.coverage(wide[0.25], wide[0.75], observed).mean(),
            "coverage 95": be.scores.coverage(wide[0.025], wide[0.975], observed).mean(),
        }
    table = pd.DataFrame(rows).T
    baseline = table.filter(like="baseline", axis=0).iloc[0]
    table[["log", "natural"]] /= baseline[["log", "natural"]]
    return table.sort_values("log").round(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", nargs="*", default=list(BENCHMARKS))
    parser.add_argument("--development", action="store_true", help="only the development origins")
    parser.add_argument("--draws", type=int, default=1000)
    options = parser.parse_args()
    require_shared()
    for benchmark in options.benchmarks:
        tasks = read(benchmark, "tasks.csv")
        origins = sorted(set(tasks["origin"]))
        parts = {"development": origins[::2]}
        if not options.development:
            parts |= {"confirmation": origins[1::2], "all": origins}
        ours = forecasts(benchmark, parts.get("all", origins[::2]), options.draws)
        ours.to_csv(RESULTS / f"{benchmark}.csv.gz", index=False)
        everyone = pd.concat([ours, read(benchmark, "peers.csv.gz")])
        for part, chosen in parts.items():
            print(f"\n{benchmark}, {part}: WIS relative to the hub's baseline")
            print(score(everyone, tasks[tasks["origin"].isin(chosen)]), flush=True)


if __name__ == "__main__":
    main()
