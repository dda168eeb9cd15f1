"""The Rt model's priors and constants, which its PyMC model and its quick fit share.

The chances of jumps, ramps and outliers are judgements.
"""

import numpy as np

from bayesepi.kernels.renewal import growth_rate
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.priors import POSITIVE, REAL, HalfNormal, LogNormal, Normal, Prior

# The scales, which are learnt from the counts under these wide priors. Most are standard
# deviations. `infection_chance`, ψ, is the reported share times the variance-to-mean ratio of a
# case's offspring. Drift is a multiple of the daily noise, since reporting that is steady by the
# day is seldom unsteady by the week.
SCALES: dict[str, Prior] = {
    "rt_daily_step": HalfNormal(0.05),
    "rt_daily_slope": LogNormal.around(0.01, 1.2),
    "infection_chance": LogNormal.around(0.5, 0.8),
    "daily_noise": LogNormal.around(0.15, 1.2),
    "drift_ratio": LogNormal.around(0.4, 0.8),
    "weekday_noise": LogNormal.around(0.1, 1.2),
}
# Those that a user may replace, in any fit that takes R0 from this model.
PRIOR_NAMES = ("r0", "initial_growth_rate", *SCALES)
# Its 95% interval, 0.4 to 6, takes in most diseases.
FIRST_R = LogNormal.around(1.5, 0.7)
# The memories of the AR(1)s in log R's slope and in reporting. Drift's is the shorter, so that a
# lasting change is put down to R.
SLOPE_DAYS = 7.0
DRIFT_DAYS = 4.0
# Infections a day from outside, so that an outbreak that has died out can start again.
TRICKLE = 0.1
# Where log R may jump, a jump has this standard deviation, and one is expected in so many days.
JUMP_SD, DAYS_PER_JUMP = 0.5, 150
# As testing starts, the reported share may change geometrically over one of these spans of days.
# Each has this chance, and its whole change in the log has this standard deviation.
RAMP_DAYS, RAMP_CHANCE, RAMP_SD = np.array([5, 9, 14, 21]), 0.07, 2.0
# An outlier's extra variance, as a multiple of its squared mean, and the chance of each.
OUTLIER_VARIANCES, OUTLIER_CHANCES = np.array([1, 100, 1e4]), np.array([0.01, 0.002, 0.0005])
# About what all of these imply for R in a growth phase that begins two weeks into the counts.
IMPLIED_R0 = LogNormal.around(1.5, 1.0)


def accept_priors(scope: Scope) -> None:
    """For a model that takes R0 from the Rt model, and so its priors."""
    for name in PRIOR_NAMES:
        scope.accept(name, REAL if name == "initial_growth_rate" else POSITIVE)


def first_growth(generation: np.ndarray) -> Normal:
    """The prior of the first growth rate that goes with `FIRST_R`."""
    mean_days = generation @ np.arange(len(generation))
    return Normal(growth_rate([FIRST_R.mu], generation)[0], FIRST_R.sigma / mean_days)


def ramp_shapes(days: np.ndarray) -> np.ndarray:
    """A column for each ramp, which falls from 1 on day 0 to 0."""
    return np.maximum(1 - np.maximum(days, 0)[:, None] / RAMP_DAYS, 0)
