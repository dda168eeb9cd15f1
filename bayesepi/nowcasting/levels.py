"""The smooth level beneath recent counts: a Gaussian process for their log.

    log λ(t) = level + a random walk + ∫ slope + weekday + noise,    slope is an AR(1)

Its scales are integrated out over a grid. A count is Poisson around a known share
of λ, under a Laplace approximation.
"""

import itertools

import numpy as np
from scipy import linalg, special

from bayesepi.arrays import Array

# The slope's correlation time: a judgement that a growth rate lasts about three weeks.
_SLOPE_DAYS = 21.0
# Standard deviations: of the daily slope, the walk's daily step, the weekdays, and one period.
_GRID = np.array(
    list(itertools.product([0.015, 0.05, 0.15], [0.01, 0.05], [0.02, 0.3], [0.03, 0.1, 0.25, 0.6]))
)
# Neither may pass for a break: reports that all but skip a weekday, and a wave that comes and goes
# in a fortnight.
_SKIPPED_WEEKDAYS = _GRID[_GRID[:, 2] > 0.1] * [1, 1, 3, 1]
_QUICK_WAVES = list(itertools.product([0.4, 1], [0.05], [0.02], [0.03, 0.1, 0.25]))
_CHECK_GRID = np.vstack([_GRID, _SKIPPED_WEEKDAYS, _QUICK_WAVES])
# The Laplace approximation is found once, at these scales within the grid's range.
_TYPICAL_SCALES = np.array([0.05, 0.03, 0.3, 0.2])
# Smoothness of the level is evidence about the reported shares, but a real turn in the epidemic
# mimics a change in delays. So the shares' covariance is scaled by this when they are updated.
_SHIFT_WEIGHT = 0.25
# Vague, for log counts that have been centred.
_INTERCEPT_SD = 3
# The search for the mode starts at the observed log rates, so it needs few steps.
_NEWTON_STEPS = 6


def _kernels(days: np.ndarray, lengths: Array = 1.0) -> np.ndarray:
    """The covariances of the integrated slope, the walk, the weekdays and the noise, at scale 1."""
    times = (days - days[0]) / _SLOPE_DAYS
    earlier, lag = np.minimum.outer(times, times), np.abs(np.subtract.outer(times, times))
    decay = np.exp(-times)
    slope = 2 * earlier + np.add.outer(decay, decay) - np.exp(-lag) - 1
    # A Tuesday that also holds a long weekend's reports is unlike other Tuesdays.
    same_weekday = (np.subtract.outer(days, days) % 7 == 0) & np.equal.outer(lengths, lengths)
    return np.array([_SLOPE_DAYS**2 * slope, _SLOPE_DAYS * earlier, same_weekday, lag == 0])


def _covariance(kernels: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return _INTERCEPT_SD**2 + np.tensordot(scales**2, kernels, 1)


def _log_marginals(kernels: np.ndarray, logs: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The log density of each row of `logs` (a column each), for each row of the grid."""
    log_densities = []
    for scales in _GRID:
        cholesky = np.linalg.cholesky(_covariance(kernels, scales) + noise)
        whitened = linalg.solve_triangular(cholesky, logs.T, lower=True, check_finite=False)
        log_densities.append(-(whitened**2).sum(axis=0) / 2 - np.log(np.diag(cholesky)).sum())
    return np.array(log_densities)


def log_bayes_factors(
    days: np.ndarray,
    logs: np.ndarray,
    variances: np.ndarray,
    shapes: np.ndarray,
    priors: np.ndarray,
    lengths: Array = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """For adding each row of `shapes` to the level, with a normal coefficient of variance `priors`.

    `logs` are log rates, observed with these `variances`. The second result is each coefficient's
    posterior mean.
    """
    grid = _CHECK_GRID if np.diff(days).min() < 7 else _GRID[_GRID[:, 2] < 0.1]
    covariances = _covariance(_kernels(days, lengths), grid) + np.diag(variances)
    precisions, logs = np.linalg.inv(covariances), logs - logs.mean()
    without = -(precisions @ logs @ logs + np.linalg.slogdet(covariances)[1]) / 2
    scores = precisions @ logs @ shapes.T
    information = (shapes @ precisions * shapes).sum(axis=-1) + 1 / priors
    added = without[:, None] + (scores**2 / information - np.log(priors * information)) / 2
    means = (special.softmax(added, axis=0) * scores / information).sum(axis=0)
    return special.logsumexp(added, axis=0) - special.logsumexp(without), means


def draw_levels(
    days: np.ndarray,
    counts: np.ndarray,
    shares: np.ndarray,
    share_variances: np.ndarray,
    shifts: np.ndarray,
    rng: np.random.Generator,
    lengths: Array = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Posterior draws of log λ on `days`, and of the `shifts`.

    `shares` are the expected shares reported so far, and `shifts` are prior draws of how far their
    logs are too high. `share_variances` are of further, independent errors. NaN counts are skipped.
    """
    kernels, observed, count = _kernels(days, lengths), ~np.isnan(counts), len(shifts)
    counts, shares, share_variances = counts[observed], shares[observed], share_variances[observed]
    centre = np.log((counts.sum() + 0.5) / shares.sum())
    logs = np.log((counts + 0.5) / (shares + 0.5 * np.exp(-centre))) - centre
    typical_covariance = _covariance(kernels, _TYPICAL_SCALES)[
        np.ix_(observed, observed)
    ] + np.diag(share_variances)
    for _ in range(_NEWTON_STEPS):
        means = shares * np.exp(centre + logs) + 1e-6
        working = logs + counts / means - 1
        smoothed = typical_covariance @ np.linalg.solve(
            typical_covariance + np.diag(1 / means), working
        )
        logs = logs + np.clip(smoothed - logs, -1.5, 1.5)
    variances, shift_covariance = (
        1 / means + share_variances,
        _SHIFT_WEIGHT * shifts[:, observed].T @ shifts / count,
    )
    noise = np.diag(variances) + shift_covariance[:, observed]
    seen = _kernels(days[observed], np.broadcast_to(lengths, days.shape)[observed])
    weights = special.softmax(_log_marginals(seen, working[None], noise)[:, 0])
    picks = rng.choice(len(_GRID), count, p=weights)
    levels, shifts = np.empty(shifts.shape), shifts.copy()
    for pick in np.unique(picks):
        # Matheron's rule: draws from the prior, moved by how far they miss the counts.
        rows, covariance = picks == pick, _covariance(kernels, _GRID[pick])
        normals = rng.standard_normal((2, rows.sum(), len(days)))
        prior = normals[0] @ np.linalg.cholesky(covariance).T
        residuals = (
            working
            - (prior - shifts[rows])[:, observed]
            - normals[1][:, observed] * np.sqrt(variances)
        )
        solved = np.linalg.solve(covariance[np.ix_(observed, observed)] + noise, residuals.T).T
        levels[rows] = prior + solved @ covariance[observed]
        shifts[rows] -= solved @ shift_covariance
    return centre + levels, shifts
