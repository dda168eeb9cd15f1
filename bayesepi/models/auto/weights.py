"""How much each member of the default counts, and the blend that they make."""

from collections.abc import Mapping

import numpy as np

from bayesepi.models.weekly.knots import SCORES, widened

# The weeks of history, and the locations, in the backtests that the weights were fitted to.
# They are not extrapolated beyond those.
_WEEKS, _MOST_LOCATIONS = (2, 260), 30


def circumstances(weeks: float, locations: int) -> np.ndarray:
    """The predictors of a member's log weight: 1, log half-years of history, log locations."""
    history = np.log(np.clip(weeks, *_WEEKS) / 26)
    return np.array([1, history, np.log(min(locations, _MOST_LOCATIONS))])


def faded(weight: np.ndarray | float, full_weeks: np.ndarray | float, weeks: int) -> np.ndarray:
    """A weight for each week ahead. After `full_weeks` it falls as the square of the weeks."""
    return weight * np.minimum(full_weeks / np.arange(1, weeks + 1), 1) ** 2


def blend(quantiles: np.ndarray, weights: np.ndarray, widths: Mapping[str, float]) -> np.ndarray:
    """The weighted mean of each quantile, over the first axis, with the bands then scaled.

    `widths` has the factors for the `inner` band, of 50%, and for the `lower` and `upper` ends.
    """
    weights = (weights / weights.sum(axis=0))[..., None]
    mean = (weights * np.maximum(quantiles, 0)).sum(axis=0)
    factors = [widths[name] for name in ("lower", "inner", "inner", "upper")]
    return np.sort(widened(mean, np.interp(SCORES, SCORES[[0, 3, 5, -1]], factors)), axis=-1)
