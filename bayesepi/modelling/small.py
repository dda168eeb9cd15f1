"""A model of something other than a curve of counts, such as a share or a delay."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.errors import unknown
from bayesepi.kernels.observation import log_factorials
from bayesepi.kernels.regression import grouped_products
from bayesepi.modelling.base import Model
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Axis, Likelihood, Scope

# Keeps a log, or a gamma function, finite where nothing is expected.
TINY = 1e-9


@dataclass(frozen=True, kw_only=True, repr=False)
class Small(Model):
    """Only a name and priors. It is not among the models that `fit` takes."""

    question: str

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.question


class SmallProblem(Problem):
    """A subclass writes `define`, and `derive` for its results."""

    def __init__(self, question: str, priors: Mapping[str, Any] | None = None) -> None:
        self.model, self.series = Small(question=question, priors=priors or {}), {}

    def derive(self, scope: Scope, defined: Any) -> None:
        pass

    def check(self) -> None:
        scope = self.scope({}, 1, 0)
        with np.errstate(all="ignore"):
            self.derive(scope, self.define(scope))
        for name in self.model.priors.keys() - set(scope.prior_names):
            raise unknown(f"{self.model.name} prior named", name, scope.prior_names)


def matrix_times(scope: Scope, name: str, matrix: np.ndarray, vector: Array) -> Array:
    """A known matrix times a vector."""
    rows = scope.data(f"{name}_rows", np.zeros(len(matrix)))
    return grouped_products(vector, scope.data(name, matrix.T.ravel()), rows)


def log_gamma(values: Array) -> Array:
    """For a vector."""
    return log_factorials(values - 1)


def _normal(values: Array, means: Array, sds: Array, is_known: Array = 1.0) -> Array:
    return -is_known * (((values - means) / sds) ** 2 / 2 + xp.log(sds * (2 * np.pi) ** 0.5))


NORMAL = Likelihood(_normal, lambda rng, means, sds, *_: rng.normal(means, sds))


def bounded(size: Array) -> Array:
    """Under a million. Log gammas of more cancel to rounding error, which has false modes."""
    return 1 / (1 / size + 1e-6)


def _dirichlet_multinomial(counts: Array, alphas: Array, totals: Array, sums: Array) -> Array:
    """The cells run through all rows for one category, and then the next. Each row's own term is
    shared among its cells.
    """
    cells = log_gamma(counts + alphas) - log_gamma(alphas) - log_factorials(counts)
    rows = log_gamma(sums + 0 * totals) - log_gamma(totals + sums) + log_factorials(totals)
    by_row = xp.reshaped(cells, -1, totals.shape[-1])
    return xp.reshaped(by_row + rows[..., None, :] / by_row.shape[-2], -1, axes=2)


def _draw_shares(rng: np.random.Generator, alphas: Array, totals: Array, _: Array) -> np.ndarray:
    weights = xp.reshaped(rng.gamma(alphas) + 1e-300, -1, totals.shape[-1]).swapaxes(-1, -2)
    counts = rng.multinomial(totals.round().astype(int), weights / xp.total(weights))
    return xp.reshaped(counts.swapaxes(-1, -2), -1, axes=2).astype(float)


def observe_shares(
    scope: Scope, name: str, counts: np.ndarray, shares: Array, noise: Array, axis: Axis
) -> None:
    """How each row's total splits into categories, with more noise than a multinomial has.

    `counts` and `shares` are (categories, rows). A share p has the extra sd `noise` √(p (1 − p)).
    """
    concentration = bounded(noise**-2)
    totals = scope.data(f"{name}_totals", counts.sum(axis=0))
    alphas = concentration * xp.reshaped(shares, -1, axes=2) + TINY
    likelihood = Likelihood(_dirichlet_multinomial, _draw_shares)
    scope.observe(name, likelihood, axis, counts.ravel(), alphas, totals, concentration)


def _delays(seen: Array, pmf: Array, waited: Array) -> Array:
    return seen * xp.log(pmf + TINY) - waited * xp.log(xp.cumulative(pmf) + TINY)


def _draw_delays(rng: np.random.Generator, pmf: Array, waited: Array) -> np.ndarray:
    lags = np.arange(pmf.shape[-1])
    cut = (pmf[..., None, :] + TINY) * (lags <= lags[:, None])
    return rng.multinomial(waited.astype(int), cut / xp.total(cut)).sum(axis=-2).astype(float)


def observe_delays(scope: Scope, pmf: Array, length: int, days: Array, waited: Array) -> None:
    """Delays of so many `days`, each of which was seen only because it was at most `waited`."""
    seen, limits = (
        np.bincount(np.clip(each, 0, length - 1).astype(int), minlength=length)
        for each in (days, waited)
    )
    likelihood, lags = Likelihood(_delays, _draw_delays), Axis("days", np.arange(length))
    scope.observe("delays", likelihood, lags, seen, pmf, scope.data("waited", limits))
