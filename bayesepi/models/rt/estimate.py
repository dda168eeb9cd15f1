"""Rt, and R in each wave's growth phase, as draws."""

from dataclasses import dataclass

import numpy as np

from bayesepi.kernels.paths import autoregress, interpolate
from bayesepi.models.rt.growth_phase import WAVE_FACTOR, draw_phase, find_rises, log_levels
from bayesepi.models.rt.linearised import PRIORS, Reports, Steps
from bayesepi.models.rt.posterior import DRAWS, approximate, draw_results, draw_variances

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

    `levels` are smoothed daily infections, plus `FLOOR`. `scales` has draws of each of `PRIORS`.
    """

    log_rt: np.ndarray
    levels: np.ndarray
    last_informed: int
    waves: list[Wave]
    scales: dict[str, np.ndarray]
    # The effective sample size of the importance sampling of those scales.
    effective_draws: float


def estimate(reports: Reports, rng: np.random.Generator) -> Estimate:
    steps = Steps(reports)
    models = approximate(steps)
    variances, scales, effective = draw_variances(models, rng)
    log_r = draw_results(steps, variances, np.ones(variances.shape), steps.log_r, rng)
    # A period's count says most about its middle.
    unseen = round(reports.mean_delay) + (steps.usual_length - 1) // 2 + reports.unsure_days
    last_informed, days = max(reports.span - 1 - unseen, 0), np.arange(reports.span)
    # Where knots are further apart than a generation, R belongs to the days before its knot.
    knots = steps.days - max(steps.spacing - reports.mean_generation, 0) / 2
    log_rt = interpolate(log_r, np.interp(days, knots, np.arange(len(knots))))
    changes = np.diff(log_rt[:, last_informed:], prepend=0)
    log_rt[:, last_informed:] = autoregress(changes, [np.exp(-1 / DAMPING_DAYS)])

    levels = log_levels(steps, models[0].mean())
    informed = levels[
        : max(np.searchsorted(steps.days, last_informed + steps.spacing / 2, "right"), 2)
    ]
    first, *later = find_rises(informed, steps.spacing)
    waves = [
        Wave(
            *draw_phase(steps, variances, informed, rise, rng),
            *steps.days[[rise.trough, rise.peak]].tolist(),
            *np.exp(levels[[rise.trough, rise.peak]]).tolist(),
        )
        for rise in (first, *later[-_MOST_LATER_WAVES:])
    ]
    scale_draws = np.repeat(scales, DRAWS // len(scales), axis=0).T[..., None]
    daily = np.exp(np.interp(days, steps.days, levels))
    return Estimate(
        log_rt, daily, last_informed, waves, dict(zip(PRIORS, scale_draws, strict=True)), effective
    )
