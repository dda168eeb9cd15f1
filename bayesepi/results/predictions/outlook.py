"""One location's predictions for a run of periods, as draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.limits import check_horizon
from bayesepi.counts.series import Series
from bayesepi.errors import unknown
from bayesepi.results.predictions.quantiles import LEVELS, Quantiles

KINDS = ("counts", "expected")
_STEPS = {"day": 1, "week": 7}


@dataclass(frozen=True)
class Periods:
    """`horizon` days after the counts, for every 'day' or 'week', or in the counts' own step."""

    horizon: int = 28
    every: str | None = None

    def __post_init__(self) -> None:
        check_horizon(self.horizon)
        if self.every is not None and self.every not in _STEPS:
            raise unknown("step for --every", self.every, _STEPS)
        object.__setattr__(self, "horizon", int(self.horizon))

    def ends(self, series: Series) -> np.ndarray:
        """The days from the last count to the end of each period, rounded up to whole periods."""
        step = series.step if self.every is None else _STEPS[self.every]
        return step * np.arange(1, -(-self.horizon // step) + 1)


@dataclass
class Outlook:
    """Period i is the `days[i]` days that end on `dates[i]`.

    `paths` gives each kind's new counts, or its stock, as (draws, periods). `opening` is the total
    before the first period.
    """

    dates: np.ndarray
    days: np.ndarray
    is_stock: bool
    paths: Callable[[], dict[str, np.ndarray]]
    opening: Any = 0.0
    averted: np.ndarray | None = None
    # Quantiles by kind and target, where they can be had without the draws.
    known: Callable[[], dict[tuple[str, str], Quantiles]] | None = None

    @property
    def targets(self) -> tuple[str, ...]:
        return ("active",) if self.is_stock else ("new", "cumulative")

    def _checked(self, kind: str, target: str | None) -> tuple[str, str]:
        if kind not in KINDS:
            raise unknown("kind of forecast", kind, KINDS)
        if target is not None and target not in self.targets:
            raise unknown("target", target, self.targets)
        return kind, target or self.targets[0]

    def pick(self, kind: str, target: str | None) -> np.ndarray:
        kind, target = self._checked(kind, target)
        draws = self.paths()[kind]
        return self.opening + draws.cumsum(axis=1) if target == "cumulative" else draws

    def quantiles(self, kind: str, target: str | None, levels: Sequence[float]) -> Quantiles:
        if self.known is not None and set(levels) <= set(LEVELS):
            return self.known()[self._checked(kind, target)].at(levels)
        return Quantiles.of(self.dates, self.pick(kind, target), levels)

    def table(self, kind: str = "counts", levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        each = (self.quantiles(kind, name, levels).table(target=name) for name in self.targets)
        return pd.concat(each, ignore_index=True)

    def exceedance(self, threshold: float, target: str | None = None) -> pd.DataFrame:
        above = self.pick("counts", target) > threshold
        ever = np.maximum.accumulate(above, axis=1)
        return pd.DataFrame(
            {"date": self.dates, "probability": above.mean(0), "by_then": ever.mean(0)}
        )

    def regrouped(self, ends: np.ndarray) -> "Outlook | None":
        """The same draws for periods that end this many days in, if these periods tile them."""
        own = np.cumsum(self.days)
        if not np.isin(ends, own).all():
            return None
        last = np.searchsorted(own, ends)
        paths = {
            kind: draws[:, last]
            if self.is_stock
            else np.add.reduceat(draws[:, : last[-1] + 1], np.append(0, last[:-1] + 1), axis=1)
            for kind, draws in self.paths().items()
        }
        return replace(
            self, dates=self.dates[last], days=np.diff(ends, prepend=0), paths=paths.copy
        )

    def by_week(self) -> list[dict[str, Any]]:
        """Totals by week (or by its own periods, if longer), with 95% intervals."""
        draws, per, rows = self.pick("counts", None), max(7 // int(self.days[0]), 1), []
        for first in range(0, len(self.dates), per):
            block, days = draws[:, first : first + per], self.days[first : first + per]
            totals = block[:, -1] if self.is_stock else block.sum(axis=1)
            lower, median, upper = np.quantile(totals, [0.025, 0.5, 0.975])
            row = {"date": self.dates[first + len(days) - 1], "days": int(days.sum())}
            rows.append(row | {"lower": lower, "median": median, "upper": upper})
        return rows
