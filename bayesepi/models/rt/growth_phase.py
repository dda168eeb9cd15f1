"""R in a wave's growth phase, with the uncertainty of where that phase lies.

Each run of days in the wave's rise is a hypothesis: that R held steady over it, and was free
before and after. Its weight is the evidence for it, times a prior that favours the runs which
account for most of the rise. So a backlog, a rise in testing or a false start is left outside, and
so is the slowing before the peak. Only the start of a long rise is searched, so the first of two
phases wins, and later counts leave the answer as it was.

The constants are judgements. docs/accuracy.md gives the error of the R0 that results.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from bayesepi.models.rt.approximation import evidence_of
from bayesepi.models.rt.linearised import Steps
from bayesepi.models.rt.posterior import draw_paths, resample
from bayesepi.models.rt.priors import RAMP_CHANCE, RAMP_DAYS, RAMP_SD, ramp_shapes

# A wave rises by at least this factor, and falls by it before the next. It is more than a
# doubling, which a holiday or a backlog can give.
WAVE_FACTOR = 2.5
# Daily levels have this added, so that a rise from next to nothing is not counted as endless.
FLOOR = 1.0
# Poisson noise alone makes a total of fewer cases uncertain by about a fifth or more.
LEAST_CASES = 30
# The knots on which a run may start or end. Each of the 66 runs costs passes of the filter.
_MOST_EDGES = 12
# The prior weight of a run is its share of the rise, in logs, to this power.
_RISE_POWER = 4
# The search ends this many generations after the first doubling, or later at a rise of this factor.
_MOST_GENERATIONS, _ENOUGH_RISE = 4, 8
# Growth among fewer infections a day than this is mostly chance and imports, and counts for little.
_FEW_A_DAY = 5
# Immunity and caution grow with the cases so far. So in a third of the hypotheses log R takes a
# random walk within the run, whose standard deviation is this times the share of the rise's
# cases to date.
_WANDER_SD = 0.6
# In another third it wanders either way, by this much a day. In the rest it is steady.
_DAILY_WANDER_SD = 0.012
_STEADY, _SLOWING, _WANDERING = _COURSES = range(3)
# R is never exactly steady, so the evidence for each run is tempered by this power.
_TEMPERING = 0.6
# The variance of the step that log R may take as the phase begins.
_ENTRY_VARIANCE = 0.3**2


@dataclass(frozen=True)
class Rise:
    """The knots from a trough to the next peak, or to the last informed day."""

    trough: int
    peak: int


def log_levels(steps: Steps, results: np.ndarray) -> np.ndarray:
    """Log daily infections at each knot, averaged over about a week, above `FLOOR`.

    They are as reported: a rise that may be a ramp in testing is still a rise to explain.
    """
    ramps = ramp_shapes(steps.days + steps.reports.mean_delay) @ results[steps.ramps]
    log_infections = results[steps.log_infections] + ramps
    half = round(3 / steps.spacing)
    window = np.ones(2 * half + 1) / (2 * half + 1)
    return np.log(
        np.exp(np.convolve(np.pad(log_infections, half, "edge"), window, "valid")) + FLOOR
    )


def find_rises(levels: np.ndarray, spacing: int) -> list[Rise]:
    """Each wave's rise. A first one may be short, or have no length, if the counts start high."""
    # The padding lets a wave peak on the first or last knot.
    padded = np.pad(levels, 1, constant_values=-np.inf)
    peaks, _ = scipy.signal.find_peaks(padded, prominence=np.log(WAVE_FACTOR))
    rises, since = [], 0
    for peak in (peaks - 1).tolist():
        trough = since + int(np.argmin(levels[since : peak + 1]))
        # The wave's infections, if it falls for about as long as it rose.
        around = np.exp(levels[trough : 2 * peak - trough + 5]) - FLOOR
        if spacing * around.sum() >= LEAST_CASES:
            rises.append(Rise(trough, peak))
            since = peak
    return rises or [Rise(int(np.argmin(levels[: levels.argmax() + 1])), int(levels.argmax()))]


def _runs(rise: Rise, levels: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and last knots of each run, and its log prior weight."""
    last = min(max(rise.peak, rise.trough + least), len(levels) - 1)
    first = max(min(rise.trough, last - least), 0)
    heights = np.log(np.exp(levels) + _FEW_A_DAY)
    highest = np.maximum.accumulate(heights[first : last + 1]) - heights[first]
    doubled, enough = first + np.searchsorted(highest, np.log([2, _ENOUGH_RISE]))
    last = min(last, max(doubled + _MOST_GENERATIONS * least, enough))
    edges = np.unique(np.linspace(first, last, _MOST_EDGES).round().astype(int))
    runs = np.array([(a, b) for a in edges for b in edges if b - a >= min(least, last - first)])
    gains = np.maximum(heights[runs[:, 1]] - heights[runs[:, 0]], 0) + 0.02
    # Runs with under a fifth of the best one's rise have too little prior weight to matter.
    kept = gains > gains.max() / 5
    return runs[kept], _RISE_POWER * np.log(gains[kept])


def _steady_over(
    steps: Steps, variances: np.ndarray, runs: np.ndarray, wander_variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The steps' variances and gates under which R is steady through each run.

    A row of `runs` is its first knot, last knot, ramp, and row of `wander_variances`. A gate of 0
    switches off the slope of log R.
    """
    variances = np.array(np.broadcast_to(variances, (len(runs), variances.shape[-1])))
    (first, last, ramp, course), knots = runs.T[..., None], np.arange(runs[:, 1].max() + 1)
    gates, inside = np.ones(variances.shape), (knots > first) & (knots <= last)
    gates[:, steps.rise[knots]], log_r = ~inside, steps.log_r[knots]
    free = variances[:, log_r] + _ENTRY_VARIANCE * (knots == first)
    variances[:, log_r] = np.where(inside, wander_variances[course, knots], free)
    variances[:, steps.ramps] = RAMP_SD**2 * (steps.ramps == ramp)
    return variances, gates


def draw_phase(
    steps: Steps,
    variances: np.ndarray,
    levels: np.ndarray,
    rise: Rise,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of log R in the growth phase, and of that phase's first and last day.

    `variances` are the steps' typical ones.
    """
    # A phase lasts at least a generation, five days, and one and a half reporting periods.
    least = int(
        np.ceil(
            max(steps.reports.mean_generation, 5, 1.5 * steps.reports.usual_length) / steps.spacing
        )
    )
    runs, priors = _runs(rise, levels, least)
    # Each run is tried with no ramp in testing (−1), and with each ramp if the rise starts in one.
    ramps = [-1, *steps.ramps] if steps.days[rise.trough] < RAMP_DAYS[-1] else [-1]
    ramp_priors = np.log(
        [1 - RAMP_CHANCE * len(RAMP_DAYS) if n < 0 else RAMP_CHANCE for n in ramps]
    )
    runs = np.array([(*run, ramp, course) for run in runs for ramp in ramps for course in _COURSES])
    priors = np.add.outer(priors, ramp_priors).repeat(len(_COURSES))
    so_far = np.cumsum((np.exp(levels) - FLOOR) * (np.arange(len(levels)) >= rise.trough))
    wander_variances = np.zeros((len(_COURSES), len(levels)))
    wander_variances[_SLOWING] = np.diff(
        (_WANDER_SD * np.minimum(so_far / so_far[rise.peak], 1)) ** 2, prepend=0
    )
    wander_variances[_WANDERING] = _DAILY_WANDER_SD**2 * steps.spacing
    # Counts from long after the peak say nothing more of it.
    last_knot = runs[:, 1].max() + 2 * steps.lags + 2
    needed = steps.rise[last_knot] if last_knot < len(steps.days) else len(steps.slots)
    variances, gates = _steady_over(steps, variances[:needed], runs, wander_variances)
    evidence = evidence_of(steps, variances, gates)
    repeats = resample(scipy.special.softmax(priors + _TEMPERING * evidence), count, rng)
    picks, picked = np.repeat(runs[:, :2], repeats, axis=0), np.flatnonzero(repeats)
    knots = np.arange(picks[:, 0].min(), picks[:, 1].max() + 1)
    drawn = draw_paths(
        steps, variances[picked], gates[picked], repeats[picked], steps.log_r[knots], rng
    )
    inside = (knots >= picks[:, :1]) & (knots <= picks[:, 1:])
    # Immunity and caution only lower R, so R before them is at least the phase's mean.
    at_start, mean = drawn[np.arange(count), inside.argmax(1)], drawn.mean(1, where=inside)
    order = rng.permutation(count)
    is_slowing = np.repeat(runs[:, 3], repeats) == _SLOWING
    return np.where(is_slowing, np.maximum(at_start, mean), at_start)[order], steps.days[picks][
        order
    ]
