"""Scores for forecasts, as pure functions. Lower is better, except for the log score.

Quantiles and draws run along the last axis; `observed` has the shape of the rest.
"""

from typing import Any

import numpy as np

from bayesepi.errors import InputError

__all__ = ["coverage", "crps", "log_score", "mean_relative_error", "pit", "wis", "wis_parts"]


def _arrays(forecast: Any, observed: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.asarray(forecast, dtype=float), np.asarray(observed, dtype=float)[..., None]


def wis(quantiles: Any, levels: Any, observed: Any) -> np.ndarray:
    """The weighted interval score: 2 mean((1[y < q] − level)(q − y)), for outcome y.

    Parameters
    ----------
    quantiles : array
        With the levels along the last axis.
    levels : array
    observed : array
        The outcomes.

    Examples
    --------
    >>> float(be.scores.wis([8, 10, 12], [0.25, 0.5, 0.75], 14))
    3.3333333333333335
    """
    quantiles, outcome = _arrays(quantiles, observed)
    return 2 * np.mean(
        ((outcome < quantiles) - np.asarray(levels)) * (quantiles - outcome), axis=-1
    )


def wis_parts(quantiles: Any, levels: Any, observed: Any) -> dict[str, np.ndarray]:
    """WIS as dispersion + overprediction + underprediction. Levels must pair up around 0.5.

    Parameters
    ----------
    quantiles : array
        With the levels along the last axis.
    levels : array
    observed : array
        The outcomes.
    """
    quantiles, outcome = _arrays(quantiles, observed)
    levels = np.asarray(levels, dtype=float)
    if not np.allclose(levels + levels[::-1], 1) or (np.diff(levels) <= 0).any():
        raise InputError("The parts of WIS need rising levels that pair up, like 0.25, 0.5, 0.75.")
    over = 2 * np.mean(np.maximum(quantiles - outcome, 0) * (levels <= 0.5), axis=-1)
    under = 2 * np.mean(np.maximum(outcome - quantiles, 0) * (levels >= 0.5), axis=-1)
    middle = np.mean((quantiles - outcome) * (levels == 0.5), axis=-1)
    over, under = over - np.maximum(middle, 0), under - np.maximum(-middle, 0)
    widths = np.maximum(quantiles - quantiles[..., ::-1], 0)
    dispersion = 2 * np.mean((1 - levels) * widths, axis=-1)
    return {"dispersion": dispersion, "overprediction": over, "underprediction": under}


def crps(draws: Any, observed: Any) -> np.ndarray:
    """The continuous ranked probability score of the draws X: E|X − y| − E|X − X′| / 2.

    Parameters
    ----------
    draws : array
        With the draws along the last axis.
    observed : array
        The outcomes.
    """
    draws, outcome = _arrays(draws, observed)
    size = draws.shape[-1]
    spread = np.sort(draws) @ (2 * np.arange(1, size + 1) - size - 1) / size**2
    return np.abs(draws - outcome).mean(axis=-1) - spread


def coverage(lower: Any, upper: Any, observed: Any) -> np.ndarray:
    """Whether each outcome lies in its interval, ends included.

    Parameters
    ----------
    lower, upper : array
    observed : array
        The outcomes.
    """
    return (np.asarray(lower) <= observed) & (np.asarray(observed) <= upper)


def pit(draws: Any, observed: Any, seed: int = 0) -> np.ndarray:
    """The share of draws below each outcome, which is uniform when they are calibrated.

    Parameters
    ----------
    draws : array
        With the draws along the last axis.
    observed : array
        The outcomes.
    seed : int
        Ties are split at random.
    """
    draws, outcome = _arrays(draws, observed)
    below, tied = (draws < outcome).mean(axis=-1), (draws == outcome).mean(axis=-1)
    return below + np.random.default_rng(seed).random(below.shape) * tied


def log_score(draws: Any, observed: Any) -> np.ndarray:
    """The log probability of each count, from draws smoothed on the log scale. Higher is better.

    Parameters
    ----------
    draws : array
        With the draws along the last axis.
    observed : array
        The outcomes.
    """
    draws, outcome = _arrays(draws, observed)
    logs = np.log1p(draws)
    spread = np.subtract(*np.quantile(logs, [0.75, 0.25], axis=-1, keepdims=True))
    width = np.maximum(
        0.5 * spread * draws.shape[-1] ** -0.2, 0.1 / (1 + np.median(draws, -1, keepdims=True))
    )

    def beyond(edge: np.ndarray) -> np.ndarray:
        # Student's t on two degrees of freedom, so that a miss is costly but finite.
        score = (edge - logs) / width
        return score / (2 * np.sqrt(2 + score**2))

    lower = np.where(outcome < 0.5, -0.5, beyond(np.log1p(np.maximum(outcome - 0.5, 0))))
    return np.log(np.maximum((beyond(np.log1p(outcome + 0.5)) - lower).mean(axis=-1), 1e-300))


def mean_relative_error(predicted: Any, observed: Any) -> float:
    """The mean of abs(predicted − observed) / observed, over outcomes above zero.

    Parameters
    ----------
    predicted, observed : array
    """
    predicted, observed = np.asarray(predicted, dtype=float), np.asarray(observed, dtype=float)
    positive = observed > 0
    errors = np.abs(predicted - observed)[positive] / observed[positive]
    return float(errors.mean()) if positive.any() else np.nan
