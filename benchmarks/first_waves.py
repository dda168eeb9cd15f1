"""Scores `auto` on first COVID-19 waves, most of which went on growing after their origins.

The countries are those ranked 1st, 5th, … 45th by cases on 30 June 2020, without China. The blend's
weights were fitted to them. `--first-rank` 2, 3 or 4 gives twelve that were not used for that.
Scores are log WIS for weeks 1 to 4, relative to `baseline`. A stopped run resumes.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache

import corpus
import numpy as np
import pandas as pd
from common import RESULTS, SHARED, kept, require_shared, version

import bayesepi as be
from bayesepi.nowcasting.completing import completed
from bayesepi.results.predictions.quantiles import LEVELS

# Days after the 100th case.
ORIGINS = (14, 35, 56)
RANKED = 48


@cache
def countries() -> be.Counts:
    return be.read_counts(SHARED / "data" / "time_series_covid19_confirmed_global.csv")


@cache
def ranked() -> list[str]:
    totals = {s.location: s.total for s in countries().between(until="2020-06-30")}
    return sorted(totals.keys() - {"China"}, key=lambda name: (-totals[name], name))[:RANKED]


@dataclass(frozen=True)
class Wave:
    """It can stand in for a case of the corpus."""

    country: str
    days: int

    @property
    def key(self) -> str:
        return f"{self.country} {self.days}"

    @property
    def facts(self) -> dict:
        folds = corpus.index().groupby("family")["fold"].first()
        return {"disease": "first waves", "fold": folds["COVID-19"]}

    @property
    def _totals(self) -> pd.Series:
        return countries().only(self.country).rows.set_index("date")["value"]

    @property
    def origin(self) -> pd.Timestamp:
        return (self._totals >= 100).idxmax() + pd.Timedelta(days=self.days)

    def counts(self) -> be.Counts:
        return countries().only(self.country).between(until=self.origin)

    def completed(self) -> be.Counts:
        return completed(self.counts(), 0)

    def week(self, name: str, ahead: int) -> float:
        ends = self.origin + pd.to_timedelta([7 * ahead - 7, 7 * ahead], "D")
        return float(self._totals.reindex(ends).diff().clip(0).iloc[-1])


def waves(first_rank: int = 1, origins: tuple[int, ...] = ORIGINS) -> list[Wave]:
    return [Wave(country, days) for country in ranked()[first_rank - 1 :: 4] for days in origins]


def scored(wave: Wave) -> pd.DataFrame:
    came, tables = np.array([wave.week(wave.country, ahead) for ahead in range(1, 5)]), []
    for model in ("auto", "baseline"):
        draws = be.fit(wave.counts(), model, draws=100, jobs=1).forecast(28, every="week").draws()
        quantiles = np.log1p(np.quantile(draws, LEVELS, axis=0).T)
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        columns = {
            "wis": be.scores.wis(quantiles, LEVELS, np.log1p(came)),
            "coverage 95": be.scores.coverage(lower, upper, came),
            "week 4 too low": np.append([np.nan] * 3, median[3] < came[3]),
        }
        tables.append(pd.DataFrame(columns).assign(model=model))
    return pd.concat(tables)


def kept_score(wave: Wave) -> pd.DataFrame:
    return kept(RESULTS / f"first-waves-{version('.')}" / wave.key, scored, wave)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-rank", type=int, default=1, choices=range(1, 5))
    options = parser.parse_args()
    require_shared()
    with ProcessPoolExecutor(2) as pool:
        means = pd.concat(pool.map(kept_score, waves(options.first_rank))).groupby("model").mean()
    print(means.assign(wis=means["wis"] / means["wis"]["baseline"]).round(3))


if __name__ == "__main__":
    main()
