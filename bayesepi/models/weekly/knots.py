"""A week's forecast as nine quantiles of its log total, and paths drawn through such weeks."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

KNOTS = np.array([0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99])
SCORES, MEDIAN = ndtri(KNOTS), 4
# Each knot stands for those of the hubs' 23 levels that are nearest to it.
KNOT_SHARES = np.array([1, 1.5, 3, 4, 4, 4, 3, 1.5, 1]) / 23


def middle(quantiles: np.ndarray) -> np.ndarray:
    return quantiles[..., MEDIAN : MEDIAN + 1]


def spread(quantiles: np.ndarray) -> np.ndarray:
    """The standard deviation of a normal distribution with the same middle 80%."""
    return (quantiles[..., 6:7] - quantiles[..., 2:3]) / (SCORES[6] - SCORES[2])


def widened(quantiles: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
    return middle(quantiles) + factor * (quantiles - middle(quantiles))


def interval_score(quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Nearly in proportion to the WIS at the hubs' levels. No log total is below 0."""
    errors = observed[..., None] - np.maximum(quantiles, 0)
    return 2 * np.maximum(KNOTS * errors, (KNOTS - 1) * errors) @ KNOT_SHARES


def at_scores(quantiles: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """From (weeks, knots) and normal scores as (draws, weeks). The outer slopes carry on."""
    left = np.clip(np.searchsorted(SCORES, scores) - 1, 0, len(SCORES) - 2)
    weeks, slopes = np.arange(len(quantiles)), np.diff(quantiles) / np.diff(SCORES)
    return quantiles[weeks, left] + slopes[weeks, left] * (scores - SCORES[left])


def lasting_correlation(weeks: np.ndarray, scale: float, shape: float) -> np.ndarray:
    """Between the errors at two horizons, noise aside: exp(−(|log(h / k)| / scale)^shape)."""
    return np.exp(-((np.abs(np.log(weeks / weeks[:, None])) / scale) ** shape))


@lru_cache(maxsize=32)
def _cholesky(weeks: int, scale: float, shape: float) -> np.ndarray:
    correlation = lasting_correlation(np.arange(1, weeks + 1), scale, shape)
    return np.linalg.cholesky(correlation + 1e-9 * np.eye(weeks))


def noise_shares(quantiles: np.ndarray, noise: float) -> np.ndarray:
    """The share of each week's variance that is its own: `noise` times that of the first week."""
    variances = spread(quantiles)[..., 0] ** 2 + 1e-9
    return noise * np.minimum(variances[..., :1] / variances, 1)


def draw_paths(
    quantiles: np.ndarray, lasting: np.ndarray, passing: np.ndarray, errors: Mapping[str, float]
) -> np.ndarray:
    """Paths with just these quantiles, tied across weeks by a Gaussian copula.

    `lasting` and `passing` are standard normal, as (weeks, draws): the errors that carry on to
    later weeks, and each week's own noise. A longer horizon leaves the earlier weeks as they were.
    """
    (weeks, count), own = lasting.shape, noise_shares(quantiles, errors["noise"])[:, None]
    lasting = _cholesky(weeks, errors["reach"], errors["shape"]) @ lasting
    order = np.argsort(np.sqrt(1 - own) * lasting + np.sqrt(own) * passing, axis=1)
    # Evenly spaced scores in that order leave no Monte Carlo error in a week's quantiles.
    scores = np.empty((weeks, count))
    np.put_along_axis(scores, order, ndtri((np.arange(count) + 0.5) / count), axis=1)
    return at_scores(quantiles, scores.T)
