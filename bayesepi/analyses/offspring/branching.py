"""What follows from negative binomial offspring with the mean `r` and the dispersion `k`."""

import numpy as np
from scipy import special, stats


def share_causing(part: float, r: np.ndarray, k: np.ndarray) -> np.ndarray:
    """The least share of cases that cause this part of all transmission, on whole offspring."""
    p = k / (k + r)
    # The infector of a random case has 1 + NB(k + 1, p) offspring.
    least = 1 + stats.nbinom.ppf(1 - part, k + 1, p)
    still_needed = stats.nbinom.cdf(least - 1, k + 1, p) - (1 - part)
    return stats.nbinom.sf(least, k, p) + still_needed * r / least


def extinction(r: np.ndarray, k: np.ndarray) -> np.ndarray:
    """The chance that one introduction dies out: the least root of q = G(q), by Newton's method."""
    q = np.zeros(np.broadcast_shapes(r.shape, k.shape))
    for _ in range(40):
        base = 1 + r / k * (1 - q)
        q = np.minimum(q + (base**-k - q) / np.maximum(1 - r * base ** (-k - 1), 1e-12), 1)
    return np.where(r <= 1, 1.0, q)


def passing(sizes: np.ndarray, r: np.ndarray, k: np.ndarray) -> np.ndarray:
    """As (draws, sizes): the chance that one introduction gives more cases, itself included."""
    below, chances, done = np.zeros(len(r)), [], 0
    for size in sizes:
        n = np.arange(done + 1, size + 1)
        ways = special.gammaln(k * n + n - 1) - special.gammaln(k * n) - special.gammaln(n + 1)
        logs = ways + (n - 1) * np.log(r / k) - (k * n + n - 1) * np.log1p(r / k)
        below, done = below + np.exp(logs).sum(axis=1), size
        chances.append((1 - below).clip(0, 1))
    return np.column_stack(chances)
