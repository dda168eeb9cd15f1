"""Predictive draws of one stream at one location, with their sums and quantiles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesepi.counts.measures import COUNTS, Measure
from bayesepi.counts.series import DAY, Series
from bayesepi.errors import unknown
from bayesepi.results.predictions.quantiles import LEVELS, Quantiles

# With observation noise, and without.
KINDS = ("counts", "expected")


@dataclass(frozen=True)
class Predictions:
    """Draws of the `stream`, such as 'cases'. Period i is the `days[i]` days ending on `dates[i]`.

    `paths` has, for each of `KINDS`, the new counts (or the prevalence) as (draws, periods).
    `opening` is the cumulative count before the first period: a number, or a column of draws.
    `averted` has draws of the cases that a scenario averts. For a `measure` other than counts,
    `paths` are effective counts, and `draws` gives them in the user's unit.
    """

    stream: str
    dates: np.ndarray
    days: np.ndarray
    is_prevalence: bool
    paths: Mapping[str, np.ndarray]
    opening: Any = 0.0
    averted: np.ndarray | None = None
    # At `LEVELS`, by kind and target. A saved fit keeps these for the past, but not its draws.
    known_quantiles: Mapping[tuple[str, str], Quantiles] = field(default_factory=dict)
    # A joint fit's other streams, by role. Each is one more target.
    linked: Mapping[str, "Predictions"] = field(default_factory=dict)
    measure: Measure = COUNTS

    @classmethod
    def after(cls, series: Series, ends: np.ndarray, paths: Mapping[str, np.ndarray]) -> Self:
        """For periods that end this many days after the last count."""
        dates, days = series.end + DAY * ends, np.diff(ends, prepend=0)
        return cls(
            series.role, dates, days, series.is_stock, paths, series.total, measure=series.measure
        )

    @classmethod
    def during(cls, series: Series, paths: Mapping[str, np.ndarray]) -> Self:
        """For the periods that have a count."""
        dates, days = series.dates[series.known], series.days[series.known]
        return cls(
            series.role, dates, days, series.is_stock, paths, series.opening, measure=series.measure
        )

    @property
    def ends(self) -> np.ndarray:
        """The days from the start of the first period to the end of each."""
        return np.cumsum(self.days)

    @property
    def targets(self) -> tuple[str, ...]:
        if not self.measure.is_count:
            return (self.measure.name, *self.linked)
        return (*(("active",) if self.is_prevalence else ("new", "cumulative")), *self.linked)

    def _checked(self, kind: str, target: str | None) -> tuple[str, str]:
        if kind not in KINDS:
            raise unknown("kind of forecast", kind, KINDS)
        if target is not None and target not in self.targets:
            raise unknown("target", target, self.targets)
        return kind, target or self.targets[0]

    def draws(self, kind: str = "counts", target: str | None = None) -> np.ndarray:
        """As (draws, periods). The default target is new counts, or the prevalence."""
        kind, target = self._checked(kind, target)
        stream = self.linked.get(target, self)
        if target == "cumulative":
            return self.opening + self.paths[kind].cumsum(axis=1)
        return stream.measure.in_unit(stream.paths[kind], self.days)

    def quantiles(
        self, levels: Sequence[float] = LEVELS, kind: str = "counts", target: str | None = None
    ) -> Quantiles:
        if self.known_quantiles and set(levels) <= set(LEVELS):
            return self.known_quantiles[self._checked(kind, target)].at(levels)
        return Quantiles.of(self.dates, self.draws(kind, target), levels)

    def table(self, kind: str = "counts", levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """The quantiles of every target, in long form."""
        tables = (self.quantiles(levels, kind, name).table(target=name) for name in self.targets)
        return pd.concat(tables, ignore_index=True)

    def exceedance(self, threshold: float, target: str | None = None) -> pd.DataFrame:
        above = self.draws(target=target) > threshold
        ever = np.maximum.accumulate(above, axis=1)
        return pd.DataFrame(
            {"date": self.dates, "probability": above.mean(0), "by_then": ever.mean(0)}
        )

    def plus(self, part: "Predictions", counted: float) -> Self:
        """The sum, draw by draw, over these periods, which must be the last of the part's.

        `counted` is how much of the part's opening total is in this one's already.
        """
        periods, roles = slice(-len(self.dates), None), self.linked.keys() & part.linked.keys()
        return replace(
            self,
            linked={role: self.linked[role].plus(part.linked[role], 0) for role in sorted(roles)},
            paths={kind: self.paths[kind] + part.paths[kind][:, periods] for kind in KINDS},
            opening=self.opening + part.opening - counted,
            averted=part.averted if self.averted is None else self.averted + part.averted,
        )

    def reordered(self, rows: np.ndarray) -> Self:
        """The same draws, in this order."""
        return replace(
            self,
            paths={kind: self.paths[kind][rows] for kind in KINDS},
            opening=self.opening[rows] if np.ndim(self.opening) else self.opening,
            averted=None if self.averted is None else self.averted[rows],
            linked={role: own.reordered(rows) for role, own in self.linked.items()},
        )

    def regrouped(self, ends: np.ndarray) -> Self | None:
        """The same draws for periods that end this many days in, if these periods tile them."""
        if not np.isin(ends, self.ends).all():
            return None
        lasts = np.searchsorted(self.ends, ends)

        def regroup(paths: np.ndarray) -> np.ndarray:
            if self.is_prevalence:
                return paths[:, lasts]
            firsts = np.append(0, lasts[:-1] + 1)
            return np.add.reduceat(paths[:, : lasts[-1] + 1], firsts, axis=1)

        return replace(
            self,
            dates=self.dates[lasts],
            days=np.diff(ends, prepend=0),
            paths={kind: regroup(self.paths[kind]) for kind in KINDS},
            known_quantiles={},
            linked={role: own.regrouped(ends) or own for role, own in self.linked.items()},
        )

    def by_week(self) -> list[dict[str, Any]]:
        """Totals by week (or by its own periods, if longer), with 95% intervals."""
        draws, per_week, rows = self.paths["counts"], max(7 // int(self.days[0]), 1), []
        for first in range(0, len(self.dates), per_week):
            week, days = draws[:, first : first + per_week], self.days[first : first + per_week]
            totals = week[:, -1] if self.is_prevalence else week.sum(axis=1)
            ends = np.quantile(totals, [0.025, 0.5, 0.975])
            lower, median, upper = self.measure.in_unit(ends, days.sum())
            row = {"date": self.dates[first + len(days) - 1], "days": int(days.sum())}
            rows.append(row | {"lower": lower, "median": median, "upper": upper})
        return rows


class PathsOnDemand(dict[str, np.ndarray]):
    """The `paths` of predictions that are made only if a draw is asked for."""

    def __init__(self, predict: Callable[[], Predictions]) -> None:
        self._predict = predict

    def __missing__(self, kind: str) -> np.ndarray:
        self.update(self._predict().paths)
        return self[kind]
