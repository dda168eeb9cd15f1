"""A member of the default for seasons ahead: each location's own past years at the same week."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtrit

from bayesepi.counts.table import Counts
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.models.weekly.covariates import covariate_shifts
from bayesepi.models.weekly.knots import KNOTS, MEDIAN
from bayesepi.models.weekly.learnt import constants
from bayesepi.models.weekly.panel import YEAR
from bayesepi.models.weekly.quantile_problem import QuantileProblem

# Past years are smoothed over this many weeks, and the present is that of this many.
_SMOOTHED_WEEKS, _PRESENT_WEEKS = 5, 8
# So that years which happened to agree do not leave a band with no width.
_LEAST_VARIANCE = 0.02
_TAILS = 8


@dataclass(frozen=True, kw_only=True, repr=False)
class Climatology(Model):
    """The mean and spread of past years, recent ones first, plus the present excess as it fades."""

    name = "climatology"
    onset = 26
    has_own_r = False
    pooled = True
    predicts_past = False

    def problem(self, counts: Counts) -> Problem:
        return ClimatologyProblem(self, counts)


def usual_quantiles(logs: np.ndarray, learnt: Mapping[str, float], weeks: int) -> np.ndarray:
    """From over a year of log weekly totals, as (weeks, knots). At least a year is worked out."""
    ahead = np.arange(1 - _PRESENT_WEEKS, max(weeks, 52) + 1)
    years_back = np.arange(1, (len(logs) + ahead[-1]) // 52 + 1)
    past = len(logs) - 1 + ahead[:, None] - np.round(YEAR * years_back).astype(int)
    is_known, past = (past >= 0) & (past < len(logs)), past.clip(0, len(logs) - 1)
    weights = is_known * learnt["memory"] ** is_known.cumsum(axis=1)
    weights /= weights.sum(axis=1, keepdims=True)
    usual = (weights * uniform_filter1d(logs, _SMOOTHED_WEEKS, mode="nearest")[past]).sum(axis=1)
    variance = (weights * (logs[past] - usual[:, None]) ** 2).sum(axis=1)
    variance = (variance / (1 - (weights**2).sum(axis=1)).clip(0.2))[_PRESENT_WEEKS:]
    excess = (logs[-_PRESENT_WEEKS:] - usual[:_PRESENT_WEEKS]).mean()
    median = (usual + excess * np.exp(-ahead / learnt["fading_weeks"]))[_PRESENT_WEEKS:]
    # A few years say little of one week's spread, so it is half the whole year's.
    sd = learnt["widening"] * np.sqrt((variance + variance[:52].mean()) / 2 + _LEAST_VARIANCE)
    return (median[:, None] + sd[:, None] * stdtrit(_TAILS, KNOTS))[:weeks]


class ClimatologyProblem(QuantileProblem):
    error_gain = 0.0

    def __init__(self, model: Climatology, counts: Counts) -> None:
        super().__init__(model, counts)
        self.covariates = counts.covariates

    @cached_property
    def shifts(self) -> dict[str, np.ndarray]:
        """What the covariates add to each week's log total, by location."""
        if self.covariates is None:
            return {}
        return covariate_shifts(
            self.covariates,
            self.weeks,
            lambda logs, weeks: usual_quantiles(logs, constants()["climatology"], weeks)[:, MEDIAN],
        )

    def from_last_week(self, location: str, count: int) -> np.ndarray:
        logs = self.weeks[location].logs
        if len(logs) < 2 * YEAR:  # It then has no say.
            return np.full((count, len(KNOTS)), np.nan)
        shifts = self.shifts.get(location, np.zeros(0))[:count]
        shifts = np.pad(shifts, (0, count - len(shifts)))[:, None]
        return usual_quantiles(logs, constants()["climatology"], count) + shifts
