"""The shape of a posterior, learnt from draws and their gradients, to move the chains by."""

import numpy as np

_REGIONS = 6
_SLOW_DIRECTIONS = 3
_LEAST_DRAWS = 30


def fitted_scales(points: np.ndarray, gradients: np.ndarray, prior_draws: float = 10) -> np.ndarray:
    """The symmetric matrix that takes a standard normal nearest to the posterior of these rows.

    Nearness is by Fisher divergence, as in nutpie: draws and gradients end up equally spread. The
    identity counts for `prior_draws`.
    """
    spread, steepness = (_covariance(each, prior_draws) for each in (points, gradients))
    root = _power(steepness, 0.5)
    inverse = np.linalg.inv(root)
    return _power(inverse @ _power(root @ spread @ root, 0.5) @ inverse, 0.5)


def _covariance(rows: np.ndarray, prior_draws: float) -> np.ndarray:
    rows = rows - np.median(rows, axis=0)
    # A few draws on a cliff would otherwise shorten an axis for all the rest.
    lengths = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12
    rows = rows * np.minimum(2 * np.median(lengths) / lengths, 1)
    rows = rows - rows.mean(axis=0)
    return (rows.T @ rows + prior_draws * np.eye(rows.shape[1])) / (len(rows) + prior_draws)


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    sizes, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(sizes, 1e-12) ** exponent @ axes.T


def _clusters(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Labels by k-means. A cluster may end up empty."""
    from scipy.cluster.vq import kmeans, vq

    return vq(rows, kmeans(rows, rng.choice(rows, _REGIONS, replace=False))[0])[0]


def fitted_regions(
    points: np.ndarray, gradients: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A row for each part of the posterior that chains are slow to leave: see `nuts._region`."""
    size = points.shape[1]
    # On fitted axes a normal posterior is a unit ball. Chains are slow where it is longer.
    directions = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))[1][:, -_SLOW_DIRECTIONS:]
    slow = points @ directions
    labels = _clusters(slow, rng)
    parts = [labels == n for n in np.flatnonzero(np.bincount(labels) >= _LEAST_DRAWS)]
    if len(parts) < 2:
        return np.empty((0, 0))
    within = np.vstack([slow[part] - slow[part].mean(axis=0) for part in parts])
    precision = np.linalg.pinv(within.T @ within / len(within))
    regions = []
    for part in parts:
        scales = fitted_scales(points[part], gradients[part], prior_draws=2 * size)
        middle, volume = slow[part].mean(axis=0), np.linalg.slogdet(scales)[1]
        score = -middle @ precision @ middle / 2, directions @ precision @ middle
        maps = np.linalg.inv(scales).ravel(), scales.ravel()
        regions.append(np.hstack([volume, *score, points[part].mean(axis=0), *maps]))
    return np.array(regions)
