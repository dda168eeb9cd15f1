"""The base of the weekly models that give their quantiles outright, with nothing to sample."""

import numpy as np

from bayesepi.errors import InputError
from bayesepi.modelling.daily import latest_spread
from bayesepi.modelling.scopes.scope import DrawScope, Scope
from bayesepi.models.weekly.knots import MEDIAN, at_scores, draw_paths, spread, widened
from bayesepi.models.weekly.problem import WeeklyProblem


class QuantileProblem(WeeklyProblem):
    """A subclass gives quantiles of log(1 + weekly total), at the knots."""

    def from_each_week(self, location: str) -> np.ndarray:
        """One week ahead of each of its weeks but the last, as (weeks, knots)."""
        raise InputError(f"{self.model.label} gives only a forecast. Choose another member.")

    def from_last_week(self, location: str, count: int) -> np.ndarray:
        """This many weeks ahead, as (weeks, knots)."""
        raise NotImplementedError

    def define(self, scope: Scope) -> None:
        """There is nothing to sample."""

    def expected_change(self, defined: None, location: str) -> np.ndarray:
        return self.from_each_week(location)[:, MEDIAN] - self.weeks[location].logs[:-1]

    def one_week_ahead(self, location: str, scope: DrawScope) -> np.ndarray:
        quantiles = self.from_each_week(location)
        scores = scope.generator("past").standard_normal((scope.count, len(quantiles)))
        return at_scores(quantiles, scores)

    def weeks_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        lasting, passing = (
            scope.generator(name).standard_normal((count, scope.count))
            for name in ("lasting", "passing")
        )
        quantiles = self.from_last_week(location, count)
        return draw_paths(quantiles, lasting, passing, self.weeks[location])

    def quantiles_ahead(self, location: str, scope: DrawScope, count: int) -> np.ndarray:
        quantiles, error = (
            self.from_last_week(location, count),
            latest_spread(self.series[location]),
        )
        return widened(quantiles, np.hypot(1, self.error_gain * error / spread(quantiles)))
