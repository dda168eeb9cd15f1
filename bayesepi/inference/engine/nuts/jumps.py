"""Metropolis proposals between modes that NUTS is slow to cross, fitted to earlier draws.

A jump between regions maps one cluster of draws onto another, by their means and covariances. It
moves every parameter, so in a large model the errors in those estimates add up to a rejection.
A shift adds a fixed vector that moves only the few parameters in which two modes differ most, as
when they disagree about which counts are outliers.

The constants here affect only how often a jump is accepted, and never the posterior.
"""

from collections.abc import Callable

import numpy as np

from bayesepi.inference.engine.nuts.mass_matrix import fit_factor

# More clusters than there are chains, so that each chain's mode can have one and a long tail too.
_REGIONS = 6
# Four chains that stay apart span at most three directions.
_SLOW_DIRECTIONS = 3
# A smaller group's mean is out by more than about a fifth of its standard deviation.
_LEAST_REGION_DRAWS, _LEAST_MODE_DRAWS = 30, 20
# Between two groups' means, in their own standard deviations. A normal cut in half gives 2.65.
_LEAST_GAP = 3.5
# So many parameters are searched for two modes, and each shift is tried from so many draws. With
# the sizes of shift below, that costs under 500 gradients.
_SUSPECTS, _TRIALS = 4, 20
_PARAMETERS_MOVED = (1, 2, 4, 8, 16)
# One acceptance in those trials.
_LEAST_ACCEPTANCE = 1 / _TRIALS


def fit_regions(points: np.ndarray, gradients: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A row for each k-means cluster of these whitened draws, or none if there is only one.

    A row holds the log determinant of the cluster's `fit_factor`; the intercept and slopes of its
    linear discriminant score; its mean; the factor's inverse; and the factor.
    """
    from scipy.cluster.vq import kmeans, vq

    size = points.shape[1]
    # Whitened, a normal posterior has unit variance. Chains are slow where the variance is larger.
    directions = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))[1][:, -_SLOW_DIRECTIONS:]
    slow = points @ directions
    labels = vq(slow, kmeans(slow, rng.choice(slow, _REGIONS, replace=False))[0])[0]
    clusters = [labels == n for n in np.flatnonzero(np.bincount(labels) >= _LEAST_REGION_DRAWS)]
    if len(clusters) < 2:
        return np.empty((0, 0))
    within = np.vstack([slow[cluster] - slow[cluster].mean(axis=0) for cluster in clusters])
    precision = np.linalg.pinv(within.T @ within / len(within))
    regions = []
    for cluster in clusters:
        factor = fit_factor(points[cluster], gradients[cluster], prior_draws=2 * size)
        middle, log_determinant = slow[cluster].mean(axis=0), np.linalg.slogdet(factor)[1]
        score = -middle @ precision @ middle / 2, directions @ precision @ middle
        maps = np.linalg.inv(factor).ravel(), factor.ravel()
        regions.append(np.hstack([log_determinant, *score, points[cluster].mean(axis=0), *maps]))
    return np.array(regions)


def _best_cuts(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the cut into two groups with the least variance within, and their gap."""
    ordered, count = np.sort(points - points.mean(axis=0), axis=0), len(points)
    below = np.arange(_LEAST_MODE_DRAWS, count - _LEAST_MODE_DRAWS + 1)
    weights = (below * (count - below) / count**2)[:, None]
    distances = -ordered.cumsum(axis=0)[below - 1] / count / weights
    best = (weights * distances**2).argmax(axis=0), np.arange(points.shape[1])
    within = ordered.var(axis=0) - (weights * distances**2)[best]
    cuts = ordered[below - 1][best] + points.mean(axis=0)
    return cuts, distances[best] / np.sqrt(np.maximum(within, 1e-300))


def fit_shifts(
    log_density: Callable[[np.ndarray], float],
    points: np.ndarray,
    shifts: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """These `shifts`, and a row for each new one between the draws' modes that gets accepted."""
    cuts, gaps = _best_cuts(points)
    for column in np.argsort(-gaps)[:_SUSPECTS]:
        is_above = points[:, column] > cuts[column]
        if gaps[column] < _LEAST_GAP or shifts[:, column].any() or not np.ptp(1 * is_above):
            continue
        groups = points[~is_above], points[is_above]
        difference = groups[1].mean(axis=0) - groups[0].mean(axis=0)
        ranks = np.argsort(np.argsort(-np.abs(difference) / (points.std(axis=0) + 1e-300)))
        moves = [difference * (ranks < count) for count in _PARAMETERS_MOVED]
        # From the rarer mode, since most moves into it are rightly rejected.
        rarer, sign = (groups[1], -1) if is_above.mean() < 0.5 else (groups[0], 1)
        log_ratios = [
            np.array([log_density(point + sign * move) for move in moves]) - log_density(point)
            for point in rng.choice(rarer, _TRIALS)
        ]
        acceptances = np.exp(np.minimum(log_ratios, 0)).mean(axis=0)
        if acceptances.max() >= _LEAST_ACCEPTANCE:
            shifts = np.vstack([shifts, moves[acceptances.argmax()]])
    return shifts
