"""The forecast hubs' baseline: no change, give or take the changes seen so far."""

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import DrawScope, Scope
from bayesepi.models.weekly.problem import WeeklyProblem


class Baseline(Model):
    """The hubs' flat forecast: last week's total, plus past weekly changes of either sign.

    y(t + 1) = max(y(t) + d, 0), with d drawn from the past changes and their negatives.
    """

    name = "baseline"
    has_own_r = False

    def problem(self, counts: Counts) -> Problem:
        return BaselineProblem(self, counts)


class BaselineProblem(WeeklyProblem):
    def define(self, scope: Scope) -> None:
        """There is nothing to sample."""

    def expected_change(self, defined: None, location: str) -> float:
        return 0.0

    def _changes(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        if not count:  # The counts cover a single week.
            return np.empty((scope.count, 0))
        weeks = self.weeks[location]
        past = np.diff(weeks.observed)
        if np.isfinite(past).sum() < 8:
            # Too few weeks: take weeks ending on every day, and failing that, single days.
            daily = pd.Series(weeks.days.ravel()).dropna()
            totals = daily if weeks.series.is_stock else 7 * daily.rolling(7, min_periods=1).mean()
            past = totals.diff(min(7, len(daily) // 2)).to_numpy()
        past = past[np.isfinite(past)]
        levels = scope.generator("changes").random((count, -(-scope.count // 2))).T
        half = np.quantile(np.concatenate([past, -past]), levels)
        # Mirrored draws put the median exactly on the last value.
        return np.vstack([half, -half])[: scope.count]

    def one_week_ahead(self, location: str, scope: DrawScope) -> np.ndarray:
        before = np.expm1(self.weeks[location].logs[:-1])
        return np.log1p(np.maximum(before + self._changes(location, scope, len(before)), 0))

    def weeks_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        walk = self._changes(location, scope, count).cumsum(axis=1)
        return np.log1p(np.maximum(np.expm1(self.weeks[location].logs[-1]) + walk, 0))
