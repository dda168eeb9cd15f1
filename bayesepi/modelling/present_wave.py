"""The peak of the wave in progress, in paths that may hold earlier and later waves too."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

# A peak or a trough is a day that nothing passes for this long.
_STANDS_DAYS = 28
# The rise from a trough that makes a new wave.
_LEAST_RISE = 1.2


def present_peak(paths: np.ndarray, span: int) -> np.ndarray:
    """Each draw's day. The wave is the last to have risen in the first `span` days."""
    level = np.median(paths[:, :span], axis=0)
    is_trough = level == minimum_filter1d(level, 2 * _STANDS_DAYS + 1, mode="nearest")
    rises = np.maximum.accumulate(level[::-1])[::-1] > _LEAST_RISE * level
    start = int(np.flatnonzero(is_trough & rises).max(initial=0))
    paths = paths[:, start:]
    ahead = maximum_filter1d(paths, _STANDS_DAYS + 1, mode="nearest", origin=-_STANDS_DAYS // 2)
    # In the counts, a lull that they later rose out of is no peak.
    is_peak = (paths >= ahead) & (paths >= paths[:, : span - start].max(axis=1, keepdims=True))
    return start + is_peak.argmax(axis=1)
