"""A week's forecast as nine quantiles of its log total, and paths drawn through such weeks."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtri

from bayesepi.models.weekly.weeks import Weeks

KNOTS = np.array([0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99])
SCORES, MEDIAN = ndtri(KNOTS), 4
# Each knot stands for those of the hubs' 23 levels that are nearest to it.
KNOT_SHARES = np.array([1, 1.5, 3, 4, 4, 4, 3, 1.5, 1]) / 23
# Under 1, so that some of every week's error carries on.
_MOST_NOISE = 0.9
# The autocorrelation of weekly growth in large, cleanly reported epidemics.
_PERSISTENCE = 0.7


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


def _ties(quantiles: np.ndarray, weeks: Weeks) -> tuple[np.ndarray, np.ndarray]:
    """The correlation of the lasting errors, and the share of each week's variance that is noise.

    A lasting error is a sum of AR(1) errors in weekly growth. Noise is the series' own, and a
    Poisson count's.
    """
    ahead, variances = np.arange(1, len(quantiles) + 1), spread(quantiles)[..., 0] ** 2 + 1e-9
    if not weeks.series.is_from_old_fit:
        lasting = toeplitz(_PERSISTENCE ** (ahead - 1)).cumsum(axis=0).cumsum(axis=1)
        noise = weeks.noise**2 + np.exp(-quantiles[..., MEDIAN].clip(0))
        own = np.minimum(noise / variances, _MOST_NOISE)
        return lasting / np.sqrt(np.outer(lasting.diagonal(), lasting.diagonal())), own
    # A fit of format 2 keeps the paths that it had, which were the same for every series.
    lasting = np.exp(-((np.abs(np.log(ahead / ahead[:, None])) / 1.5809) ** 1.0457))
    return lasting, 0.4758 * np.minimum(variances[0] / variances, 1)


def draw_paths(
    quantiles: np.ndarray, lasting: np.ndarray, passing: np.ndarray, series: Weeks
) -> np.ndarray:
    """Paths with just these quantiles, tied across weeks by a Gaussian copula.

    `lasting` and `passing` are standard normal, as (weeks, draws): the errors that carry on to
    later weeks, and each week's own noise. A longer horizon leaves the earlier weeks as they were.
    """
    (weeks, count), (correlation, own) = lasting.shape, _ties(quantiles, series)
    lasting, own = np.linalg.cholesky(correlation + 1e-9 * np.eye(weeks)) @ lasting, own[:, None]
    order = np.argsort(np.sqrt(1 - own) * lasting + np.sqrt(own) * passing, axis=1)
    # Evenly spaced scores in that order leave no Monte Carlo error in a week's quantiles.
    scores = np.empty((weeks, count))
    np.put_along_axis(scores, order, ndtri((np.arange(count) + 0.5) / count), axis=1)
    return at_scores(quantiles, scores.T)
