"""Whether the chains can be trusted, in numbers and in words."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

RHAT_LIMIT = 1.01
LEAST_ESS = 400
DIVERGENT_SHARE_LIMIT = 0.005


@dataclass(frozen=True)
class Diagnostics:
    """The worst values over all sampled parameters. A model with none has no R-hat or ESS."""

    rhat_max: float | None
    ess_bulk_min: float | None
    divergences: int
    draws: int

    @property
    def diverged(self) -> bool:
        return self.divergences >= DIVERGENT_SHARE_LIMIT * self.draws

    @property
    def status(self) -> str:
        return "unreliable" if self.doubts else "ok"

    @property
    def doubts(self) -> list[str]:
        found = []
        if self.rhat_max is not None and not self.rhat_max <= RHAT_LIMIT:
            rhat = max(self.rhat_max, RHAT_LIMIT + 0.001)  # 1.0102 must not read as 1.010.
            found.append(f"the chains disagree (R-hat {rhat:.3f}, over {RHAT_LIMIT})")
        if self.ess_bulk_min is not None and not self.ess_bulk_min >= LEAST_ESS:
            ess = np.floor(self.ess_bulk_min)  # 399.7 must not read as 400.
            found.append(f"too few effective draws ({ess:.0f}, under {LEAST_ESS})")
        if self.diverged:
            found.append(f"{self.divergences} of {self.draws} draws diverged")
        return found


def diagnose(points: np.ndarray, diverging: np.ndarray) -> Diagnostics:
    """`points` has the shape (chains, draws, parameters).

    R-hat and bulk ESS are ArviZ's (Vehtari et al. 2021), worked out for all parameters at once.
    """
    halves = _halves(points)
    with np.errstate(all="ignore"):
        bulk = _normal_scores(halves)
        tails = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        rhat = np.nan_to_num(np.maximum(_rhat(bulk), _rhat(tails)), nan=99.0, posinf=99.0)
        ess = np.nan_to_num(_ess(bulk))
    return Diagnostics(float(rhat.max()), float(ess.min()), int(diverging.sum()), diverging.size)


def quick_ess(points: np.ndarray) -> np.ndarray:
    """Each parameter's. It is quicker than `diagnose`, since it does not rank the draws."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(_ess(_halves(points)))


def _halves(points: np.ndarray) -> np.ndarray:
    """As (parameters, half chains, draws)."""
    half = points.shape[1] // 2
    return np.moveaxis(np.concatenate([points[:, :half], points[:, -half:]]), -1, 0).copy()


@lru_cache(4)
def _scores(count: int) -> np.ndarray:
    """Of each rank, and of each point halfway between two, which is a tie's."""
    return ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    rows = chains.reshape(len(chains), -1)
    table, found = _scores(rows.shape[1]), np.empty_like(rows)
    for row, scores in zip(rows, found, strict=True):
        order = row.argsort()
        edges = np.flatnonzero(np.diff(row[order], prepend=np.nan, append=np.nan))
        scores[order] = table[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return found.reshape(chains.shape)


def _rhat(chains: np.ndarray) -> np.ndarray:
    between, within = chains.mean(-1).var(-1, ddof=1), chains.var(-1, ddof=1).mean(-1)
    return np.sqrt(between / within + 1 - 1 / chains.shape[-1])


def _ess(chains: np.ndarray) -> np.ndarray:
    """Autocorrelations are summed in pairs for as long as those stay positive (Geyer 1992)."""
    _, count, length = chains.shape
    means = chains.mean(-1, keepdims=True)
    spectra = np.fft.rfft(chains - means, 2 * length)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    covariances = np.fft.irfft(power)[:, :length] / length
    within = covariances[:, :1] * length / (length - 1)
    correlations = 1 - (within - covariances) / (covariances[:, :1] + means.var(axis=1, ddof=1))
    correlations[:, 0] = 1
    pairs = correlations[:, : (length - 1) // 2 * 2].reshape(len(chains), -1, 2)
    sums = pairs.sum(-1)
    is_counted = np.logical_and.accumulate(sums > 0, axis=1)
    is_counted[:, -1] = False
    after = pairs[np.arange(len(pairs)), is_counted.sum(axis=1), 0]
    time = 2 * (np.minimum.accumulate(sums, axis=1) * is_counted).sum(axis=1) + after.clip(0) - 1
    return count * length / np.maximum(time, 1 / np.log10(count * length))
