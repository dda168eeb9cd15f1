"""Rt, and R in each wave's growth phase, as draws."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.kernels.paths import interpolate
from bayesepi.models.rt.approximation import linearised_models
from bayesepi.models.rt.growth_phase import WAVE_FACTOR, draw_phase, find_rises, log_levels
from bayesepi.models.rt.linearised import Steps
from bayesepi.models.rt.posterior import draw_scales, effective_size
from bayesepi.models.rt.reports import Reports
from bayesepi.priors import Prior

# After the last informed day Rt is a forecast, and its log fades by a factor of e in this long:
# two or three generations, since no growth or decline lasts.
DAMPING_DAYS = 14.0
# Each wave costs passes over the history, so R is given for the first and this many of the latest.
_MOST_LATER_WAVES = 7


@dataclass(frozen=True)
class Wave:
    """Draws of log R in the growth phase, and of that phase's first and last day.

    `low` and `high` are the daily infections, plus `FLOOR`, at the start and end of the rise.
    """

    log_r: np.ndarray
    days: np.ndarray
    start_day: int
    peak_day: int
    low: float
    high: float

    @property
    def is_rise(self) -> bool:
        """False for the stand-in that R0 is read from where the counts hold no true wave."""
        return self.high >= WAVE_FACTOR * self.low

    @property
    def phase(self) -> tuple[int, int]:
        """The medoid of the drawn phases. Medians could take each end from a different mode."""
        runs, counts = np.unique(self.days, axis=0, return_counts=True)
        first, last = runs[(np.abs(runs[:, None] - runs).sum(-1) @ counts).argmin()]
        return int(first), int(last)


@dataclass(frozen=True)
class Estimate:
    """`log_rt` has a row for each draw and a column for each day; `levels` is for each day too.

    `levels` are smoothed daily infections, plus `FLOOR`. `scales` has draws of each of `SCALES`.
    """

    log_rt: np.ndarray
    levels: np.ndarray
    last_informed: int
    waves: list[Wave]
    scales: dict[str, np.ndarray]
    # The effective sample size of the importance sampling of those scales.
    effective_draws: float


def faded(log_rt: Array, day: int) -> Array:
    """From this day on, each change in log R fades away."""
    later = blocks.random_walk(xp.differences(log_rt[..., day:]), np.exp(-1 / DAMPING_DAYS))
    return xp.join(log_rt[..., :day], later)


def estimate(
    reports: Reports, replaced: Mapping[str, Prior], count: int, rng: np.random.Generator
) -> Estimate:
    """`count` draws, under the user's `replaced` priors."""
    steps, last_informed = Steps(reports, replaced), reports.last_informed
    models, days = linearised_models(steps), np.arange(reports.span)
    drawn = draw_scales(models, count, rng)
    log_rt = faded(
        interpolate(drawn.paths(steps.log_r, rng), reports.r_positions(days)), last_informed
    )

    # The growth phase is weighed at the scales' mode, so that the weights do not vary by seed.
    typical = models[0].variances(models[0].mode)
    levels = log_levels(steps, models[0].mean())
    informed = levels[
        : max(np.searchsorted(steps.days, last_informed + steps.spacing / 2, "right"), 2)
    ]
    first, *later = find_rises(informed, steps.spacing)
    waves = [
        Wave(
            *draw_phase(steps, typical, informed, rise, count, rng),
            *steps.days[[rise.trough, rise.peak]].tolist(),
            *np.exp(levels[[rise.trough, rise.peak]]).tolist(),
        )
        for rise in (first, *later[-_MOST_LATER_WAVES:])
    ]
    daily = np.exp(np.interp(days, steps.days, levels))
    return Estimate(
        log_rt, daily, last_informed, waves, drawn.by_name(), effective_size(drawn.repeats)
    )
