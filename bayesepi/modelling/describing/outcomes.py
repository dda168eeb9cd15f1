"""An outbreak's peak and final size, from draws of its daily path."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

# A peak or a trough is a day that nothing passes for four weeks: longer than any reporting cycle.
_STANDS_DAYS = 28
# A smaller rise from a trough is a ripple, and no new wave.
_LEAST_RISE = 1.2
# If more of the draws than this have no peak or end, an interval for it would mislead.
_MOST_UNFINISHED = 0.25
# The largest ratio of the ends of a size's 95% interval.
WIDEST = 100


def present_peak(paths: np.ndarray, span: int) -> np.ndarray:
    """Each draw's day for the peak of the last wave to have risen in the first `span` days."""
    level = np.median(paths[:, :span], axis=0)
    is_trough = level == minimum_filter1d(level, 2 * _STANDS_DAYS + 1, mode="nearest")
    rises = np.maximum.accumulate(level[::-1])[::-1] > _LEAST_RISE * level
    start = int(np.flatnonzero(is_trough & rises).max(initial=0))
    paths = paths[:, start:]
    ahead = maximum_filter1d(paths, _STANDS_DAYS + 1, mode="nearest", origin=-_STANDS_DAYS // 2)
    # In the counts, a lull that they later rose out of is no peak.
    is_peak = (paths >= ahead) & (paths >= paths[:, : span - start].max(axis=1, keepdims=True))
    return start + is_peak.argmax(axis=1)


def peak(paths: np.ndarray, days: np.ndarray, height: str, day: str) -> dict[str, np.ndarray]:
    """The peak on these `days`, under these two names. Nothing, if it is often still to come."""
    if (days == paths.shape[1] - 1).mean() > _MOST_UNFINISHED:
        return {}
    return {height: np.take_along_axis(paths, days[:, None], 1), day: days[:, None]}


def has_ended(paths: np.ndarray) -> bool:
    """Whether most draws finish under 1% of their peak, or under a case in ten days."""
    return (paths[:, -1] > np.maximum(0.01 * paths.max(1), 0.1)).mean() <= _MOST_UNFINISHED


def is_telling(draws: np.ndarray) -> bool:
    """False where some draws die out and others take off, so that no size is typical."""
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return bool(upper < WIDEST * (lower + 1))
