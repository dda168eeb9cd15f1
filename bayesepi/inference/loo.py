"""PSIS-LOO and stacking, and the table that compares models by them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from bayesepi.inference.diagnostics import ess_of_means
from bayesepi.inference.member import Member
from bayesepi.inference.posterior import Posterior

# Above this, PSIS is unreliable (Vehtari, Simpson, Gelman, Yao and Gabry 2024).
HIGH_PARETO_K = 0.7
COLUMNS = ["location", "model", "elpd_loo", "se", "elpd_diff", "dse", "weight"]
COLUMNS += ["p_loo", "pareto_k_max", "high_k", "refits", "status"]
# Where a point's log likelihood varies less than this, its weights have no tail to smooth.
_FLAT = 0.1


@dataclass(frozen=True)
class Loo:
    """Each count's log density when it is left out, and its Pareto k.

    `in_sample` is their total log density when none is.
    """

    elpd_i: np.ndarray
    pareto_k: np.ndarray
    in_sample: float

    @property
    def elpd(self) -> float:
        return float(self.elpd_i.sum())


def standard_error(pointwise: np.ndarray) -> float:
    return float(np.sqrt(len(pointwise) * np.var(pointwise)))


def _leave_out(scored: np.ndarray, left_out: np.ndarray, r_eff: float) -> tuple[float, float]:
    """One count's elpd and Pareto k, from the log likelihood of it and of all that is `left_out`.

    Where Pareto smoothing cannot be done, plain importance sampling stands in:
    elpd = −log mean(1 / p). That is sound for a flat likelihood, and otherwise flagged by k = 1.
    """
    is_flat = np.ptp(left_out) < _FLAT
    if not is_flat:
        with suppress(ValueError):  # The tail is too short, or all one value.
            log_weights, k = array_stats.psislw(left_out, r_eff)
            if np.isfinite(k + (elpd := logsumexp(log_weights + scored))):
                return elpd, float(k)
    return logsumexp(scored - left_out) - logsumexp(-left_out), 0.0 if is_flat else 1.0


def loo_of(posterior: Posterior, log_likelihood: np.ndarray, linked: Any = 0.0) -> Loo:
    """`log_likelihood` has the shape (draws, counts).

    `linked` is that of the other streams on the same dates, which are left out too, or they would
    give the count away.
    """
    draws = len(log_likelihood)
    pairs = zip(log_likelihood.T, (log_likelihood + linked).T, strict=True)
    r_eff = ess_of_means(np.dstack(list(posterior.parameters.values()))).mean() / draws
    with np.errstate(all="ignore"):
        elpd, k = np.transpose([_leave_out(*pair, r_eff) for pair in pairs])
    return Loo(elpd, k, float((logsumexp(log_likelihood, axis=0) - np.log(draws)).sum()))


def psis_loo(member: Member, location: str | None = None) -> Loo:
    own = member.pointwise(location).log_likelihood
    return loo_of(member.posterior, own, member.linked_log_likelihood(location))


def stacking_weights(results: dict[str, Loo]) -> dict[str, float]:
    """Those of the mixture with the highest elpd (Yao, Vehtari, Simpson and Gelman 2018).

    ArviZ has them only inside `compare`, whose inputs and rounding differ between its releases.
    """
    count = len(results)
    if count == 1:
        return dict.fromkeys(results, 1.0)
    densities = softmax([result.elpd_i for result in results.values()], axis=0)

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # The first term is a Lagrange multiplier's: at the minimum, the weights sum to 1.
        mixture = weights @ densities + 1e-12
        return weights.sum() - np.log(mixture).mean(), 1 - (densities / mixture).mean(axis=1)

    limits: dict[str, Any] = {"bounds": [(0, None)] * count, "tol": 1e-12}
    weights = minimize(cost, np.full(count, 1 / count), jac=True, method="L-BFGS-B", **limits).x
    return dict(zip(results, (weights / weights.sum()).tolist(), strict=True))


def loo_rows(results: dict[str, Loo]) -> dict[str, dict[str, float]]:
    weights = stacking_weights(results) if results else {}
    best: Any = max(results.values(), key=lambda result: result.elpd, default=None)
    return {
        label: {
            "elpd_loo": result.elpd,
            "se": standard_error(result.elpd_i),
            "elpd_diff": best.elpd - result.elpd,
            "dse": standard_error(best.elpd_i - result.elpd_i),
            "weight": weights[label],
            "p_loo": result.in_sample - result.elpd,
            "pareto_k_max": float(result.pareto_k.max()),
            "high_k": int((result.pareto_k > HIGH_PARETO_K).sum()),
        }
        for label, result in results.items()
    }


def loo_table(
    location: str, statuses: dict[str, str], results: dict[str, Loo], refits: dict[str, int]
) -> pd.DataFrame:
    """A row for each model in `statuses`, which is empty of figures for one with no LOO."""
    figures = loo_rows(results)
    rows = [
        {"location": location, "model": label, "status": status, "refits": refits.get(label, 0)}
        | figures.get(label, {})
        for label, status in statuses.items()
    ]
    return pd.DataFrame(rows).reindex(columns=COLUMNS)
