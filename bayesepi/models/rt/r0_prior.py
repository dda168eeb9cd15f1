"""A user's prior on the Rt model's R0, which is no parameter but is read from the growth phase."""

import numpy as np
from scipy import special

from bayesepi.findings import Finding
from bayesepi.models.rt.priors import IMPLIED_R0
from bayesepi.priors import POSITIVE, Prior


def _log_normal(values: np.ndarray, mean: np.ndarray | float, sd: float) -> np.ndarray:
    return -(((values - mean) / sd) ** 2) / 2 - np.log(sd)


def under_prior(draws: np.ndarray, prior: Prior) -> tuple[np.ndarray, Finding | None]:
    """The draws as they would be under this prior, and a doubt if it decides or fights them.

    The likelihood is their smoothed density, over the usual prior's. Each draw keeps its rank.
    """
    logs, scores = np.log(draws[:, 0]), np.linspace(-8, 8, 4001)
    grid = np.log(prior.quantile(special.ndtr(scores), POSITIVE).clip(1e-9, 1e9))
    # Beyond most of the draws, where a kernel's tails would fall too fast, a normal's go on.
    centres = np.quantile(logs, (np.arange(200) + 0.5) / 200)
    inside, normal = grid.clip(centres[4], centres[-5]), (logs.mean(), logs.std())
    density = special.logsumexp(_log_normal(inside[:, None], centres, logs.std() / 5), axis=1)
    density += _log_normal(grid, *normal) - _log_normal(inside, *normal)
    # Draws as wide as the usual prior show that it is wider here, and must not be divided by it.
    usual = _log_normal(grid, IMPLIED_R0.mu, max(IMPLIED_R0.sigma, 1.4 * logs.std()))
    weights = special.softmax(density - usual - scores**2 / 2)
    ranks = (logs.argsort().argsort() + 0.5) / len(logs)
    moved = np.interp(ranks, weights.cumsum() - weights / 2, grid)

    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
    alone = f"Without it they give {median:.3g} (95%: {lower:.3g} to {upper:.3g})."
    doubt = None
    is_apart = upper < prior.quantile(0.025, POSITIVE) or lower > prior.quantile(0.975, POSITIVE)
    if is_apart and abs(moved.mean() - logs.mean()) > logs.std():
        doubt = Finding("prior-conflict", "warning", f"The counts fight the prior on r0. {alone}")
    elif moved.var() < logs.var() / 2:
        low, middle, high = np.exp(np.quantile(moved, [0.025, 0.5, 0.975]))
        value = f"{middle:.3g}" + f" (95%: {low:.3g} to {high:.3g})" * bool(high > 1.01 * low)
        message = (
            f"Your prior on r0, more than the counts, decides R0, which is then {value}. {alone}"
        )
        doubt = Finding("prior-decides", "warning", message)
    return np.exp(moved)[:, None], doubt
