"""Log counts as a rough linear regression on growth rates, for the sampler's coordinates."""

import numpy as np

from bayesepi import blocks
from bayesepi.modelling.timeline import Timeline

# A day's extra coefficient of variation, where the counts cannot show it, and its limits.
_USUAL_NOISE, _LEAST_NOISE, _MOST_NOISE = 0.25, 0.1, 1.0


def on_log_counts(growth: np.ndarray, pmf: np.ndarray, days: int) -> np.ndarray:
    """Roughly what each row of daily growth rates adds to the last `days` log counts."""
    logs = np.pad(growth, ((0, 0), (len(pmf), 0)), "edge").cumsum(axis=1)
    return blocks.convolve(logs, pmf, start=logs.shape[1] - days)


def smooth_logs(timeline: Timeline) -> np.ndarray:
    """Each day's log count, to first order about its level, so that a zero has one too."""
    relative = np.nan_to_num(timeline.series.daily() / timeline.level, nan=1)
    return np.log(timeline.level) + np.minimum(relative, 3) - 1


def log_precisions(timeline: Timeline) -> np.ndarray:
    """Of each day's log count. Noise is read from days a week apart, to leave out weekdays."""
    daily, level, noise = timeline.series.daily(), timeline.level, _USUAL_NOISE
    errors = np.log((daily + 0.5) / (level + 0.5))
    is_clear = np.isfinite(changes := errors[7:] - errors[:-7]) & (level[7:] > 5)
    if timeline.series.step == 1 and is_clear.sum() >= 7:
        variance = (np.median(np.abs(changes[is_clear])) / 0.6745) ** 2 / 2
        extra = variance - np.median(1 / level[7:][is_clear])
        noise = np.sqrt(np.clip(extra, _LEAST_NOISE**2, _MOST_NOISE**2))
    return np.isfinite(daily) / (1 / level + noise**2)
