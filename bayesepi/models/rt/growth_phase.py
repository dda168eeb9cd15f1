"""R in a wave's growth phase, with the uncertainty of where that phase lies.

Each run of days in the wave's rise is a hypothesis: that R held steady over it, and was free
before and after. Its weight is the evidence for it, times a prior that favours the runs which
account for most of the rise. So a backlog, a rise in testing or a false start is left outside, and
so is the slowing before the peak.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesepi.models.rt.linearised import RAMP_DAYS, Steps
from bayesepi.models.rt.posterior import (
    DRAWS,
    RAMP_CHANCE,
    RAMP_VARIANCE,
    draw_results,
    evidence_of,
    resample,
)

# A wave rises, and is parted from the next, by at least this factor in `levels`.
WAVE_FACTOR = 2.5
# Daily levels have this added, so that a rise from next to nothing is not counted as endless.
FLOOR = 1.0
LEAST_CASES = 30
_MOST_EDGES = 12
# The prior weight of a run is its share of the rise, in logs, to this power.
_RISE_POWER = 2
# Growth among fewer infections a day than this is mostly chance and imports, and counts for little.
_FEW_A_DAY = 5
# Immunity and caution grow with the cases so far. So in half of the hypotheses log R may stray
# within the run, with this standard deviation times the share of the rise's cases that have come.
_WEAR = 0.6
# R is never exactly steady, so the evidence for each run is tempered by this power.
_TEMPERING = 0.6
# The variance of the step that log R may take as the phase begins.
_ENTRY = 0.3**2


@dataclass(frozen=True)
class Rise:
    """The knots from a trough to the next peak, or to the last informed day."""

    trough: int
    peak: int


def log_levels(steps: Steps, results: np.ndarray) -> np.ndarray:
    """Log daily infections at each knot, averaged over about a week, above `FLOOR`.

    They are as reported: a rise that may be a ramp in testing is still a rise to explain.
    """
    reported = np.maximum(steps.days + steps.reports.mean_delay, 0)
    ramps = np.maximum(1 - reported[:, None] / RAMP_DAYS, 0) @ results[steps.ramps]
    log_infections = results[steps.log_infections] + ramps
    half = round(3 / steps.spacing)
    window = np.ones(2 * half + 1) / (2 * half + 1)
    return np.log(
        np.exp(np.convolve(np.pad(log_infections, half, "edge"), window, "valid")) + FLOOR
    )


def prominent_peaks(levels: np.ndarray, least: float) -> list[int]:
    """The tops from which the levels fall by `least` on each side before they rise any higher.

    An end counts as such a fall. SciPy's `find_peaks` does this too, but takes a second to import.
    """
    bordered, peaks = np.pad(levels, 1, constant_values=-np.inf), []
    for top in 1 + np.flatnonzero((levels > bordered[:-2]) & (levels >= bordered[2:])):
        sides = bordered[top::-1], bordered[top:]
        lows = [side[np.maximum.accumulate(side) == side[0]].min() for side in sides]
        if bordered[top] - max(lows) >= least:
            peaks.append(int(top) - 1)
    return peaks


def find_rises(levels: np.ndarray, spacing: int) -> list[Rise]:
    """Each wave's rise. A first one may be short, or have no length, if the counts start high."""
    rises, since = [], 0
    for peak in prominent_peaks(levels, np.log(WAVE_FACTOR)):
        trough = since + int(np.argmin(levels[since : peak + 1]))
        around = np.exp(levels[trough : 2 * peak - trough + 5]) - FLOOR
        if spacing * around.sum() >= LEAST_CASES:
            rises.append(Rise(trough, peak))
            since = peak
    return rises or [Rise(int(np.argmin(levels[: levels.argmax() + 1])), int(levels.argmax()))]


def _runs(rise: Rise, levels: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and last knots of each run, and its log prior weight."""
    last = min(max(rise.peak, rise.trough + least), len(levels) - 1)
    first = max(min(rise.trough, last - least), 0)
    edges = np.unique(np.linspace(first, last, _MOST_EDGES).round().astype(int))
    runs = np.array([(a, b) for a in edges for b in edges if b - a >= min(least, last - first)])
    heights = np.log(np.exp(levels) + _FEW_A_DAY)
    gains = np.maximum(heights[runs[:, 1]] - heights[runs[:, 0]], 0) + 0.02
    kept = gains > gains.max() / 5
    return runs[kept], _RISE_POWER * np.log(gains[kept])


def _held(
    steps: Steps, variances: np.ndarray, runs: np.ndarray, wear: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The variances and gates under which R is steady through each run."""
    variances = np.array(np.broadcast_to(variances, (len(runs), variances.shape[-1])))
    (first, last, ramp, wears), knots = runs.T[..., None], np.arange(runs[:, 1].max() + 1)
    gates, inside = np.ones(variances.shape), (knots > first) & (knots <= last)
    gates[:, steps.rise[knots]], log_r = ~inside, steps.log_r[knots]
    free = variances[:, log_r] + _ENTRY * (knots == first)
    variances[:, log_r] = np.where(inside, wears * wear[knots], free)
    variances[:, steps.ramps] = RAMP_VARIANCE * (steps.ramps == ramp)
    return variances, gates


def draw_phase(
    steps: Steps, variances: np.ndarray, levels: np.ndarray, rise: Rise, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of log R in the growth phase, and of that phase's first and last day."""
    least = int(
        np.ceil(max(steps.reports.mean_generation, 5, 1.5 * steps.usual_length) / steps.spacing)
    )
    runs, priors = _runs(rise, levels, least)
    # Each run is tried with no ramp (−1), and with each ramp if it comes early enough to matter.
    ramps = [-1, *steps.ramps] if steps.days[rise.trough] < RAMP_DAYS[-1] else [-1]
    chances = np.log([1 - RAMP_CHANCE * len(RAMP_DAYS) if n < 0 else RAMP_CHANCE for n in ramps])
    runs = np.array([(*run, ramp, wears) for run in runs for ramp in ramps for wears in (0, 1)])
    priors = np.add.outer(priors, chances).repeat(2)
    so_far = np.cumsum((np.exp(levels) - FLOOR) * (np.arange(len(levels)) >= rise.trough))
    wear = np.diff((_WEAR * np.minimum(so_far / so_far[rise.peak], 1)) ** 2, prepend=0)
    # Counts from long after the peak say nothing more of it.
    reach = runs[:, 1].max() + 2 * steps.lags + 2
    count = steps.rise[reach] if reach < len(steps.days) else len(steps.slots)
    variances = variances[:, :count]
    held = _held(steps, np.median(variances, axis=0), runs, wear)
    evidence = evidence_of(steps, *held)
    picks = runs[resample(special.softmax(priors + _TEMPERING * evidence), rng)]
    knots = np.arange(picks[:, 0].min(), picks[:, 1].max() + 1)
    drawn = draw_results(steps, *_held(steps, variances, picks, wear), steps.log_r[knots], rng)
    picks = np.repeat(picks[:, :2], DRAWS // len(picks), axis=0)
    inside = (knots >= picks[:, :1]) & (knots <= picks[:, 1:])
    # Immunity and caution only lower R, so R before them is at least the phase's mean.
    at_start, mean = drawn[np.arange(DRAWS), inside.argmax(1)], drawn.mean(1, where=inside)
    return np.maximum(at_start, mean), steps.days[picks]
