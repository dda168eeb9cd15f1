"""Scores plain `auto` on the forecast hubs' real-time data, beside the archived peers.

It is given every version known at the origin, and the populations. Every second origin, starting
with the first, is for development. The rest are for confirmation. A stopped run resumes.
With the extra `chronos` installed, it also scores `auto` with that member.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

import corpus
import numpy as np
import pandas as pd
from common import fitted, kept, require_shared, version
from hub_data import BENCHMARKS, FOLDER, PROPORTIONS, Origin, origins, read
from ingredients import variants

import bayesepi as be
from bayesepi.api.fit import results_of
from bayesepi.models.weekly.learnt import learnt_from

TASK = ["location", "origin", "horizon"]
# Too few for a second attempt, and enough for a member whose parameters are well known.
DRAWS = 100
HAS_CHRONOS = find_spec("chronos") is not None


def auto(counts: be.Counts, *members: str) -> be.Fit:
    return fitted(counts, be.Auto(members=members), DRAWS, checkpoints=FOLDER / "checkpoints")


def fits(origin: Origin, ingredients: bool) -> Iterator[tuple[str, be.Fit]]:
    counts = origin.completed()
    fit = auto(counts)
    if not ingredients:
        yield "auto", fit
        if HAS_CHRONOS:
            yield "auto with chronos-2", auto(counts, "chronos-2")
        return
    yield from variants(fit)
    yield "without the nowcast", auto(counts.as_reported()) if counts.late else fit
    yield "without sums", be.Fit(replace(results_of(fit), totals={}))
    # The caller forecasts while this block is open, so the blend's constants are the fold's too.
    with learnt_from(corpus.learnt_without(origin.facts["fold"])):
        yield "fitted without the disease", auto(counts)


def forecasts(origin: Origin, ingredients: bool) -> pd.DataFrame:
    scored, tables = {*read(origin.benchmark, "tasks.csv")["location"], "US"}, []
    for model, fit in fits(origin, ingredients):
        # A location whose last weeks are missing needs a longer reach.
        behind = max((np.datetime64(origin.date) - series.end).astype(int) for series in fit.counts)
        forecast = fit.forecast(28 + int(behind), every="week")
        names = scored - ({"US"} if model not in ("auto", "without sums") else set())
        tables += [
            forecast.only(name)
            .quantiles()
            .query("target in ('new', 'proportion')")
            .assign(model=model)
            for name in names.intersection(fit.locations)
        ]
    table = pd.concat(tables)
    weeks = (table["date"] - pd.Timestamp(origin.date)).dt.days // 7
    return table.assign(origin=origin.date, horizon=weeks)[["model", *TASK, "quantile", "value"]]


def score(quantiles: pd.DataFrame, tasks: pd.DataFrame, against: str = "baseline") -> pd.DataFrame:
    observed, rows = tasks.set_index(TASK)["observed"], {}
    # As the hubs score proportions: in visits per 10,000, before the 1 is added.
    unit = 1e-4 if observed.max() <= 1 else 1
    # Only at the levels that every model gives.
    models = quantiles.groupby("quantile")["model"].transform("nunique")
    quantiles = quantiles[models == models.max()]
    for model, table in quantiles.groupby("model"):
        wide = table.pivot(index=TASK, columns="quantile", values="value").loc[observed.index]
        levels = wide.columns.to_numpy()
        rows[model] = {
            "log": be.scores.wis(np.log1p(wide / unit), levels, np.log1p(observed / unit)).mean(),
            "natural": be.scores.wis(wide, levels, observed).mean(),
            "coverage 50": be.scores.coverage(wide[0.25], wide[0.75], observed).mean(),
            "coverage 95": be.scores.coverage(wide[0.025], wide[0.975], observed).mean(),
        }
    table = pd.DataFrame(rows).T
    table[["log", "natural"]] /= table.filter(like=against, axis=0).iloc[0][["log", "natural"]]
    return table.sort_values("log").round(3)


def national(benchmark: str, ours: pd.DataFrame) -> pd.DataFrame:
    """The US as the sum of its parts, against its own forecast. The peers have no such task."""
    ours = ours.query("location == 'US' and 1 <= horizon <= 4")
    tasks = ours[TASK].drop_duplicates()
    ends = pd.to_datetime(tasks["origin"]) + pd.to_timedelta(7 * tasks["horizon"], "D")
    came = read(benchmark, "observed.csv").query("location == 'US'").set_index("date")["value"]
    tasks["observed"] = ends.dt.strftime("%Y-%m-%d").map(came)
    return score(ours, tasks.dropna(), "without sums")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", nargs="*", default=[*BENCHMARKS, *PROPORTIONS])
    parser.add_argument("--development", action="store_true", help="only the development origins")
    parser.add_argument(
        "--ingredients",
        action="store_true",
        help="leave out each, on the confirmation origins; run train.py first",
    )
    options = parser.parse_args()
    require_shared()
    folder = FOLDER / f"{version('.')} {options.ingredients} {HAS_CHRONOS}"
    for benchmark in options.benchmarks:
        tasks, every = read(benchmark, "tasks.csv"), origins(benchmark)
        parts = {"development": every[::2]}
        if not options.development:
            parts |= {"confirmation": every[1::2], "all": every}
        if options.ingredients:
            parts = {"confirmation": every[1::2]}
        ours = pd.concat(
            kept(folder / origin.key, forecasts, origin, options.ingredients)
            for origin in list(parts.values())[-1]
        )
        everyone = pd.concat([ours, read(benchmark, "peers.csv.gz")])
        for part, chosen in parts.items():
            print(f"\n{benchmark}, {part}: WIS relative to the hub's baseline")
            print(
                score(everyone, tasks[tasks["origin"].isin([one.date for one in chosen])]),
                flush=True,
            )
        if options.ingredients and "US" in set(ours["location"]):
            print(f"\n{benchmark}, the national total\n{national(benchmark, ours)}", flush=True)


if __name__ == "__main__":
    main()
