"""The forecast hubs' counts, as they were known at each origin."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from operator import attrgetter

import corpus
import numpy as np
import pandas as pd
from common import RESULTS, SHARED, kept, version

import bayesepi as be
from bayesepi.nowcasting.completing import completed

# Each benchmark's disease, and the benchmark whose counts lead it.
BENCHMARKS = {
    "europe-covid-cases": ("COVID-19", None),
    "europe-covid-deaths": ("COVID-19", "europe-covid-cases"),
    "us-flu-admissions": ("influenza", None),
    "us-rsv-admissions": ("RSV", "us-rsv-admissions-ed-signal"),
}
# Influenza's and COVID-19's shares of emergency visits. Nothing is fitted to these.
PROPORTIONS = ("us-flu-ed-visits", "us-covid-ed-visits", "us-metro-flu-ed-visits")
FOLDER = RESULTS / "hubs"


@cache
def read(benchmark: str, name: str) -> pd.DataFrame:
    return pd.read_csv(SHARED / "benchmarks" / benchmark / name, dtype={"location": str})


def known(benchmark: str, origin: str) -> be.Counts:
    versions = read(benchmark, "vintages.csv.gz").query("as_of <= @origin")
    if benchmark not in BENCHMARKS:
        return be.read_counts(versions, measure="proportion")
    people = read(benchmark, "locations.csv").set_index("location")["population"]
    leader = BENCHMARKS[benchmark][1]
    counts = be.read_counts(versions, counts="new", population=people)
    return counts.with_facts(leading=leader and known(leader, origin))


@dataclass(frozen=True)
class Origin:
    """It can stand in for a case of the corpus."""

    benchmark: str
    date: str

    @property
    def key(self) -> str:
        return f"{self.benchmark} {self.date}"

    @cached_property
    def facts(self) -> dict:
        folds = corpus.index().groupby("family")["fold"].first()
        return {"disease": self.benchmark, "fold": folds[BENCHMARKS[self.benchmark][0]]}

    def completed(self) -> be.Counts:
        counts, path = (
            known(self.benchmark, self.date),
            FOLDER / version("counts", "nowcasting", "models/reporting") / self.key,
        )
        late, surprises = kept(path, lambda: attrgetter("late", "surprises")(completed(counts, 0)))
        return replace(counts, late=late, surprises=surprises)

    @cached_property
    def _came(self) -> pd.Series:
        tasks = read(self.benchmark, "tasks.csv")
        return tasks[tasks["origin"] == self.date].set_index(["location", "horizon"])["observed"]

    def week(self, name: str, ahead: int) -> float:
        return self._came.get((name, ahead), np.nan)


def origins(benchmark: str) -> list[Origin]:
    """Every second one, starting with the first, is for development."""
    return [Origin(benchmark, day) for day in sorted(set(read(benchmark, "tasks.csv")["origin"]))]
