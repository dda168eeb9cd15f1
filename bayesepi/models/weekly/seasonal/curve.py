"""A seasonal curve and a random walk that all locations share, and a walk of each one's own.

For y = log(1 + weekly total): y(l, t) = a(l) + s(t) + c(t) + u(l, t) + noise. The curve s repeats
each year and drifts a little, c is smooth and returns to 0, and u is an AR(1) process. All are
Gaussian, so the posterior is exact for each setting of their scales, which lie on a grid.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular, toeplitz

from bayesepi.models.weekly.panel import YEAR, Panel, carried, fading_mean

# The scales are chosen on no more than this, since the cost is cubic in the weeks.
_MOST_WEEKS, _MOST_LOCATIONS = 312, 200
# Of the shared part: the curve's size and width, the walk's size and weeks, and the noise.
_SHARED_GRID = list(
    product((0.15, 0.5, 1.2), (0.5, 1.0), (0.25, 0.5, 1.0), (6, 12, 24), (0.03, 0.08, 0.2))
)
# Of a location's own part: its persistence, and the standard deviation of its weekly step.
_OWN_GRID = np.array(list(product((0.8, 0.9, 0.96), (0.05, 0.1, 0.2, 0.3), (1, 2.5, 6))))
# By judgement: the weeks in which one year's curve stops telling of another's.
_CURVE_MEMORY = 8 * YEAR


@dataclass
class Walk:
    """A location's own part: its level, and that level's variance, after each week."""

    level: np.ndarray
    variance: np.ndarray
    persistence: float
    step: float
    dispersion: float


def _cholesky(setting: tuple[float, ...], length: int) -> np.ndarray:
    """The Cholesky factor of the shared part's covariance."""
    curve, width, walk, weeks, noise = setting
    apart = np.arange(length)
    yearly = np.exp(-2 * (np.sin(np.pi * apart / YEAR) / width) ** 2 - apart / _CURVE_MEMORY)
    distance = np.sqrt(3) * apart / weeks
    smooth = (1 + distance) * np.exp(-distance)  # Matérn 3/2.
    covariance = 1 + curve**2 * yearly + walk**2 * smooth + noise**2 * (apart == 0)
    return np.asarray(cholesky(toeplitz(covariance), lower=True, check_finite=False))


def _log_evidence(root: np.ndarray, values: np.ndarray) -> float:
    surprises = solve_triangular(root, values, lower=True, check_finite=False)
    return float(-np.log(root.diagonal()).sum() - surprises @ surprises / 2)


def _filtered(values: np.ndarray, counts: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, ...]:
    """A Kalman filter for each row of the grid: levels, their variances, and the log evidence."""
    persistence, step, dispersion = grid.T[..., None]
    level = np.zeros((len(grid), len(values)))
    variance, evidence, kept = level + step**2 / (1 - persistence**2), np.zeros(len(grid)), []
    for value, count in zip(values.T, counts.T, strict=True):
        level, variance = persistence * level, persistence**2 * variance + step**2
        total, known = variance + _noise(count, dispersion), np.isfinite(value)
        surprise = np.where(known, value - level, 0)
        evidence -= (known * (np.log(total) + surprise**2 / total)).sum(axis=1) / 2
        level = level + variance / total * surprise
        variance = variance * (1 - known * variance / total)
        kept.append((level[0], variance[0]))
    return (*np.transpose(kept, (1, 2, 0)), evidence)


def _noise(counts: np.ndarray, dispersion: np.ndarray | float) -> np.ndarray:
    """The variance of log(1 + count) about its level."""
    return dispersion * ((counts + 0.1) / (counts + 1.5) ** 2 + 0.002)


def _shared_path(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each location's a(l), and the locations' mean path once that is taken off."""
    known, filled = np.isfinite(observed), np.nan_to_num(observed)
    seen = known.sum(axis=1, keepdims=True).clip(1)
    # Small counts cannot fall far on this scale, so they say less of the shared path.
    weights = known / (0.1 + np.exp(-filled.sum(axis=1, keepdims=True) / seen))
    shared = np.zeros(observed.shape[1])
    for _ in range(3):
        offsets = (known * (filled - shared)).sum(axis=1, keepdims=True) / seen
        with np.errstate(invalid="ignore"):
            shared = (weights * (filled - offsets)).sum(axis=0) / weights.sum(axis=0)
        shared = np.nan_to_num(carried(shared[None])[0])
    return offsets, shared


class SeasonalCurve:
    """The scales are those of the grids with the most evidence in the last six years."""

    def __init__(self, panel: Panel) -> None:
        observed = panel.observed
        self.offsets, self.shared = _shared_path(observed)
        recent = self.shared[-_MOST_WEEKS:]
        evidence = [_log_evidence(_cholesky(each, len(recent)), recent) for each in _SHARED_GRID]
        self.setting = _SHARED_GRID[int(np.argmax(evidence))]
        own = observed - self.offsets - self.shared
        counts = np.nan_to_num(np.expm1(fading_mean(observed, 1)))
        some = np.s_[:: -(-len(own) // _MOST_LOCATIONS), -_MOST_WEEKS:]
        best = _OWN_GRID[[_filtered(own[some], counts[some], _OWN_GRID)[2].argmax()]]
        level, variance, _ = _filtered(own, counts, best)
        self.walk = Walk(level, variance, *best[0])

    def predict(self, origins: np.ndarray, horizons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of y, as (locations, origins, horizons).

        `origins` has a row of weeks for each location, or one for all.
        """
        first = max(min(len(self.shared) - _MOST_WEEKS, origins.min()), 0)
        shared, walk = self.shared[first:], self.walk
        root = _cholesky(self.setting, len(shared) + horizons.max())
        surprises = solve_triangular(root[: len(shared), : len(shared)], shared, lower=True)
        # Row t of the root writes week t as a sum of surprises, of which an origin knows the first.
        where = origins[..., None] - first + horizons, origins[..., None] - first
        mean = np.cumsum(root[:, : len(shared)] * surprises, axis=1)[where]
        unknown = ((root**2).sum(axis=1, keepdims=True) - np.cumsum(root**2, axis=1))[where]
        own, kept = (np.arange(len(walk.level))[:, None], origins, None), walk.persistence**horizons
        mean = self.offsets[..., None] + mean + walk.level[own] * kept
        if len(walk.level) > 1:  # A lone location's path is all shared.
            wander = walk.step**2 * (1 - kept**2) / (1 - walk.persistence**2)
            noise = _noise(np.expm1(mean.clip(0, 30)), walk.dispersion)
            unknown = unknown + walk.variance[own] * kept**2 + wander + noise
        return mean, np.sqrt(unknown)
