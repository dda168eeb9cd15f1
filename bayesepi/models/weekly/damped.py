"""A member of the default that carries on the Rt model's present growth, and lets it fade."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from bayesepi.counts.table import Counts
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.rt.description import present_growth
from bayesepi.models.weekly.knots import KNOTS, spread
from bayesepi.models.weekly.learnt import constants
from bayesepi.models.weekly.quantile_problem import QuantileProblem

# Faster weekly growth in the log than this, which is 4.5-fold, may well be a rise in testing.
_FASTEST = 1.5
# Growth is steady if it is known, and has stayed the same, to within about this much a week.
_STEADY = 0.2
# Steady growth may not fade at all. This share of the gap to that path widens the upper band.
_UNFADED = 0.6


@dataclass(frozen=True, kw_only=True, repr=False)
class DampedGrowth(Model):
    """Its bands follow how sure the present growth is, and how much that has lately changed."""

    name = "damped-growth"
    reach = 4
    has_own_r = False
    predicts_past = False

    def problem(self, counts: Counts) -> Problem:
        return DampedProblem(self, counts)


def last_growth(level: np.ndarray) -> tuple[float, float]:
    """Weekly growth in the log of a daily level: in the week before the last, and in the last."""
    days = min(7, (len(level) - 1) // 2)
    before, now = np.diff(np.log(level[-1 - 2 * days :: days])) * 7 / days
    return before, now


def slowing(level: np.ndarray) -> float:
    """How far weekly growth has just fallen, squashed to between −1 and 1."""
    return float(np.tanh(np.subtract(*last_growth(level))))


def damped_quantiles(present: np.ndarray, learnt: Mapping[str, float], weeks: int) -> np.ndarray:
    """As (…, weeks, knots). The last axis of `present` is as in `DampedProblem.present`."""
    level, growth, growth_sd, slowed = np.moveaxis(present, -1, 0)[..., None]
    ahead, kept = np.arange(1, weeks + 1), np.where(growth > 0, learnt["rise"], learnt["fall"])
    # Half of any excess is believed, and the other half is doubt.
    excess = (growth - growth.clip(-_FASTEST, _FASTEST)) / 2
    median = level + (growth - excess) * np.cumsum(kept ** (ahead - 0.5), axis=-1)
    first_sd = np.hypot(learnt["uncertainty"] * growth_sd, learnt["change"] * slowed)
    first_sd = np.hypot(first_sd, excess)
    # The second term is a Poisson count's.
    sd = np.sqrt((first_sd * ahead ** learnt["power"]) ** 2 + np.exp(-median.clip(0)))
    steady = np.exp(-(slowed**2 + growth_sd**2) / _STEADY**2)
    upside = _UNFADED * steady * (level + growth * ahead - median).clip(0)
    scores = stdtrit(learnt["tails"], KNOTS)
    return median[..., None] + np.hypot(sd[..., None], upside[..., None] * (scores > 0)) * scores


class DampedProblem(QuantileProblem):
    @cached_property
    def present(self) -> np.ndarray:
        """The last log total; the median and sd of its weekly growth; and `slowing`."""
        ((name, series),) = self.series.items()
        growth = 7 * present_growth(self.model, series)
        level, sd = self.weeks[name].logs[-1], spread(np.quantile(growth, KNOTS)).item()
        return np.array([level, np.median(growth), sd, slowing(Timeline(series).level)])

    def from_last_week(self, location: str, count: int) -> np.ndarray:
        return damped_quantiles(self.present, constants()["damped"], count)
