"""PSIS-LOO and stacking, and the table that compares models by them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from bayesepi.inference.diagnostics import quick_ess
from bayesepi.inference.member import Member
from bayesepi.inference.posterior import Posterior
from bayesepi.inference.psis import smoothed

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


def loo_of(posterior: Posterior, log_likelihood: np.ndarray) -> Loo:
    """From a row of log densities for each draw.

    Where Pareto smoothing cannot be done, plain importance sampling stands in:
    elpd = −log mean(1 / p). That is sound for a flat point, and is otherwise flagged by k = 1.
    """
    count, ratios = len(log_likelihood), np.sort(-log_likelihood.T.copy())
    efficiency = quick_ess(np.dstack(list(posterior.parameters.values()))).mean() / count
    with np.errstate(all="ignore"):
        weights, shapes = smoothed(ratios, efficiency)
        elpd = logsumexp(weights - ratios, axis=1) - logsumexp(weights, axis=1)
        is_flat = ratios[:, -1] - ratios[:, 0] < _FLAT
        plain = is_flat | ~np.isfinite(elpd)
        elpd[plain] = np.log(count) - logsumexp(ratios[plain], axis=1)
    shapes[plain] = np.where(is_flat, 0, np.fmax(shapes, 1))[plain]
    return Loo(elpd, shapes, float((logsumexp(-ratios, axis=1) - np.log(count)).sum()))


def psis_loo(member: Member) -> Loo:
    return loo_of(member.posterior, member.pointwise().log_likelihood)


def stacking_weights(results: dict[str, Loo]) -> dict[str, float]:
    """Those of the mixture with the highest elpd (Yao, Vehtari, Simpson and Gelman 2018)."""
    count = len(results)
    if count == 1:
        return dict.fromkeys(results, 1.0)
    densities = softmax([result.elpd_i for result in results.values()], axis=0)

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # Its least value is where the weights sum to 1, so they need no constraint but their sign.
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
    found = loo_rows(results)
    rows = [
        {"location": location, "model": label, "status": status, "refits": refits.get(label, 0)}
        | found.get(label, {})
        for label, status in statuses.items()
    ]
    return pd.DataFrame(rows).reindex(columns=COLUMNS)
