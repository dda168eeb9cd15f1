"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024).

The results are ArviZ's. It is not called, since loading it takes longer than a small fit does.
"""

import numpy as np
from scipy.special import softmax

# The shape k is shrunk towards 1/2, as if by this many draws.
_PRIOR_DRAWS = 10


def _pareto_fit(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A generalised Pareto's shape and scale for each sorted row (Zhang and Stephens 2009)."""
    size = excess.shape[1]
    count = 30 + int(np.sqrt(size))
    spread = (1 - np.sqrt(count / (np.arange(count) + 0.5))) / 3
    rates = 1 / excess[:, -1:] + spread / excess[:, [int(size / 4 + 0.5) - 1]]
    shapes = np.log1p(-rates[..., None] * excess[:, None]).mean(axis=-1)
    chances = softmax(size * (np.log(-rates / shapes) - shapes - 1), axis=1)
    rate = (chances * rates).sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    return (size * shape + _PRIOR_DRAWS / 2) / (size + _PRIOR_DRAWS), -shape / rate


def smoothed(log_ratios: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """For rows in rising order: log weights, up to a constant, and k. NaN where no tail fits.

    `efficiency` is the effective share of the draws.
    """
    draws = log_ratios.shape[1]
    size = int(3 * np.sqrt(draws / efficiency)) if draws * efficiency > 225 else draws // 5
    if size < 5:
        return np.full(log_ratios.shape, np.nan), np.full(len(log_ratios), np.nan)
    logs = log_ratios - log_ratios[:, -1:]
    cutoff = np.exp(logs[:, [-size - 1]])
    shape, scale = _pareto_fit(np.exp(logs[:, -size:]) - cutoff)
    quantiles = scale * np.expm1(-shape * np.log1p(-(np.arange(size) + 0.5) / size)) / shape
    logs[:, -size:] = np.minimum(np.log(cutoff + quantiles), 0)
    return logs, shape[:, 0]
