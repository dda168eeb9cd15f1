"""`seasonal`: a yearly curve that all locations share, with linked random walks about it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.models.weekly.knots import KNOTS
from bayesepi.models.weekly.learnt import constants
from bayesepi.models.weekly.quantile_problem import QuantileProblem
from bayesepi.models.weekly.seasonal.curve import SeasonalCurve

LEAST_DAYS = 365


@dataclass(frozen=True, kw_only=True, repr=False)
class Seasonal(Model):
    """A yearly curve shared by all locations and years, with linked random walks about it.

    For y = log(1 + weekly total), y(l, t) = a(l) + s(t) + c(t) + u(l, t) + noise. The curve s and
    the walk c are shared, and the walk u is the location's own. It needs over a year of counts.

    Examples
    --------
    >>> weeks = pd.date_range("2020-01-04", periods=180, freq="7D")
    >>> cases = np.exp(5 + 2 * np.cos(2 * np.pi * weeks.day_of_year / 365)).to_numpy().round()
    >>> fit = be.fit(pd.DataFrame({"date": weeks, "cases": cases}), be.Seasonal())
    >>> fit.forecast(52 * 7).draws().median().idxmax().month in (12, 1)
    True
    """

    name = "seasonal"
    has_own_r = False
    pooled = True
    uses_leading = True

    def problem(self, counts: Counts) -> Problem:
        return SeasonalProblem(self, counts)


class SeasonalProblem(QuantileProblem):
    def __init__(self, model: Seasonal, counts: Counts) -> None:
        super().__init__(model, counts)
        if 7 * self.grid.length <= LEAST_DAYS:
            raise InputError("seasonal needs over a year of counts. Use auto or pretrained.")
        if max(series.step for series in self.series.values()) > 7:
            raise InputError("seasonal needs daily or weekly counts. Use auto or pretrained.")
        # The width and tails that did best in backtests.
        errors = constants()["seasonal"]
        self.scores = errors["widening"] * stdtrit(errors["tails"], KNOTS)
        self._ahead: dict[int, np.ndarray] = {}

    @cached_property
    def curve(self) -> SeasonalCurve:
        return SeasonalCurve(self.grid.panel())

    def _quantiles(self, origins: np.ndarray, horizons: int) -> np.ndarray:
        mean, deviation = self.curve.predict(origins, np.arange(1, horizons + 1))
        return mean[..., None] + deviation[..., None] * self.scores

    @cached_property
    def _next_weeks(self) -> np.ndarray:
        return self._quantiles(np.arange(self.grid.length)[None], 1)[:, :, 0]

    def from_each_week(self, location: str) -> np.ndarray:
        place = self.order[location]
        return self._next_weeks[place, self.grid.spans[place]][:-1]

    def from_last_week(self, location: str, count: int) -> np.ndarray:
        if count not in self._ahead:
            last = np.array([[span.stop - 1] for span in self.grid.spans])
            self._ahead[count] = self._quantiles(last, count)[:, 0]
        return self._ahead[count][self.order[location]]
