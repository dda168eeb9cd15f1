"""The outbreak corpus: its series, its folds of whole diseases, and the origins that are scored."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from common import RESULTS, SHARED

import bayesepi as be
from bayesepi.nowcasting.completing import completed

# Diseases whose series overlap, and so are left out together.
KIN = {
    "influenza-like illness": "influenza",
    "herpangina": "HFMD",
    "gastroenteritis": "norovirus",
}
FOLDS = 5
LEARNT = RESULTS / "learnt"
STAGES = LEARNT / "stages"
LEAST_TOTAL, YOUNG_WEEKS, MOST_ORIGINS = 50, 12, 40


def learnt_without(fold: int | None) -> Path:
    """Where train.py puts the numbers that it fits without a fold, or with None on all."""
    return LEARNT / ("all" if fold is None else f"without-{fold}")


@cache
def index() -> pd.DataFrame:
    """A row for each series. `family` joins kindred diseases, and lies in one `fold`."""
    table = pd.read_csv(SHARED / "benchmarks/outbreak-corpus/index.csv", index_col="series")
    table["family"] = table["disease"].replace(KIN)
    # Dealt in turn, those with most outbreaks first, so that each fold has some of every kind.
    sizes = table.assign(outbreaks=table["kind"] == "outbreak").groupby("family")
    order = sizes[["outbreaks", "rows"]].sum().sort_values(["outbreaks", "rows"], ascending=False)
    table["fold"] = table["family"].map(pd.Series(np.arange(len(order)) % FOLDS, order.index))
    return table


@cache
def values() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each series' dates and counts."""
    rows = pd.read_csv(SHARED / "benchmarks/outbreak-corpus/series.csv.gz")
    return {
        name: (np.array(own["date"], "datetime64[D]"), own["value"].to_numpy(float))
        for name, own in rows.groupby("series")
    }


@cache
def leaders(name: str) -> list[str]:
    """For a series of deaths, that of the same place's cases, where the corpus has it."""
    table, keys = index(), ["source", "disease", "place", "step_days"]
    same = (table[keys] == table.loc[name, keys]).all(axis=1) & (table["measure"] == "cases")
    return list(table.index[same][:1]) if table.loc[name, "measure"] == "deaths" else []


@dataclass(frozen=True)
class Case:
    """Some series of one disease, as known from `start` to `origin`."""

    names: tuple[str, ...]
    start: np.datetime64
    origin: np.datetime64

    @cached_property
    def facts(self) -> pd.Series:
        return index().loc[self.names[0]]

    @property
    def key(self) -> str:
        return f"{self.names[0]}+{len(self.names) - 1} {self.start} {self.origin}"

    def counts(self, with_leading: bool = True) -> be.Counts:
        """With the populations that are known, and with cases to lead deaths."""
        people = index().loc[list(self.names), "population"].dropna()
        counts = self._table({name: name for name in self.names}).with_facts(population=people)
        earlier = {name: other for name in self.names for other in leaders(name)}
        return (
            counts.with_facts(leading=self._table(earlier)) if earlier and with_leading else counts
        )

    def completed(self) -> be.Counts:
        return completed(self.counts(), 0)

    def _table(self, sources: dict[str, str]) -> be.Counts:
        parts = []
        for name, source in sources.items():
            dates, counts = values()[source]
            kept = (dates >= self.start) & (dates <= self.origin)
            parts.append(pd.DataFrame({"location": name, "date": dates, "value": counts})[kept])
        step = int(self.facts["step_days"])
        return be.Counts(pd.concat(parts, ignore_index=True), {"value": "new"}, period=step)

    def week(self, name: str, ahead: int) -> float:
        """The total of the week that ends this many weeks after the origin, or NaN."""
        dates, counts = values()[name]
        days = (dates - self.origin).astype(int)
        inside = counts[(days > 7 * ahead - 7) & (days <= 7 * ahead)]
        return inside.sum() if len(inside) * self.facts["step_days"] == 7 else np.nan


def _young(name: str) -> Iterator[Case]:
    dates, counts = values()[name]
    first = dates[np.argmax(counts.cumsum() >= LEAST_TOTAL)]
    for origin in first + np.timedelta64(7, "D") * np.arange(YOUNG_WEEKS):
        case = Case((name,), dates[0], origin)
        if (dates <= origin).sum() >= 5 and origin in dates and np.isfinite(case.week(name, 1)):
            yield case


def young_outbreaks() -> list[Case]:
    """Weekly origins for 12 weeks from the 50th case: for each disease up to 40, evenly spaced."""
    chosen = []
    for _, own in index().query("kind == 'outbreak'").groupby("disease"):
        cases = [case for name in own.index for case in _young(name)]
        count = min(len(cases), MOST_ORIGINS)
        # The golden ratio keeps the picks from falling in step with the 12 weeks.
        order = np.argsort(np.arange(len(cases)) * 0.6180339887 % 1)
        chosen += [cases[number] for number in sorted(order[:count])]
    return chosen


def is_busy(case: Case, name: str) -> bool:
    """Whether the series reaches the origin, with 20 weeks behind it and cases in the last four."""
    dates, counts = values()[name]
    known = (dates >= case.start) & (dates <= case.origin)
    recent = known & (dates > case.origin - np.timedelta64(28, "D"))
    is_long = known.sum() * case.facts["step_days"] >= 140
    return case.origin in dates and is_long and counts[recent].sum() >= 20


def histories(total: int) -> list[Case]:
    """Random origins with 20 to 260 weeks behind them, for 1 to 30 places of one source.

    A source's share grows as the cube root of its rows. A smaller `total` gives the first of these.
    """
    rng, chosen = np.random.default_rng(0), []
    groups = [own for _, own in index().groupby(["source", "disease", "step_days", "measure"])]
    groups = [own for own in groups if (own["rows"] * own["step_days"]).max() > 200]
    shares = np.array([(own["rows"] * own["step_days"]).sum() ** (1 / 3) for own in groups])
    while len(chosen) < total:
        own = groups[rng.choice(len(groups), p=shares / shares.sum())]
        names = list(rng.permutation(own.index))
        origin = rng.choice(values()[names[0]][0])
        case = Case((names[0],), origin - np.timedelta64(7 * rng.integers(20, 261), "D"), origin)
        if is_busy(case, names[0]) and np.isfinite(case.week(names[0], 1)):
            size = rng.choice([1, 4, 12, 30])
            busy = [str(name) for name in names[:60] if is_busy(case, name)]
            chosen.append(replace(case, names=tuple(busy[:size])))
    return chosen
