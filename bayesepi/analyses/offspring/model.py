"""The model of offspring.

    one case's offspring so far ~ negative binomial, with mean r F and dispersion k

F is the share of the serial interval that has passed since its onset. A finished cluster of n cases
is n − 1 offspring of n cases, over n (Blumberg and Lloyd-Smith 2013).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.delays import partial_sums, pmf_length
from bayesepi.delays import Delay
from bayesepi.kernels.observation import log_factorials
from bayesepi.modelling.scopes.scope import Axis, Likelihood, Scope
from bayesepi.modelling.small import (
    TINY,
    SmallProblem,
    bounded,
    log_gamma,
    matrix_times,
    observe_delays,
)
from bayesepi.priors import LogNormal


@dataclass
class Families:
    """`weights` of the cases or clusters each have so many `offspring`.

    `ages` are the days since each case's onset, and `intervals` as for `observe_delays`.
    """

    offspring: np.ndarray
    weights: np.ndarray
    are_clusters: bool = False
    # Whether those with no offspring went unlisted.
    lacks_zeros: bool = False
    ages: np.ndarray | None = None
    intervals: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def parents(self) -> np.ndarray:
        return 1 + self.offspring * self.are_clusters


def log_probabilities(offspring: Array, means: Array, k: Array, parents: Array) -> Array:
    """`means` are for each of the `parents`."""
    size, odds = k * parents, means / k + TINY
    ways = log_gamma(offspring + size) - log_gamma(size) - log_factorials(offspring)
    return ways + offspring * xp.log(odds) - (offspring + size) * xp.log1p(odds) - xp.log(parents)


def _log_density(
    offspring: Array, means: Array, k: Array, parents: Array, weights: Array, lacks_zeros: Array
) -> Array:
    any_at_all = xp.log(TINY - xp.expm1(-k * xp.log1p(means / k)))
    return weights * (log_probabilities(offspring, means, k, parents) - lacks_zeros * any_at_all)


def _draw(rng: np.random.Generator, means: Array, k: Array, parents: Array, *_: Array) -> Array:
    """Given each cluster's number of parents."""
    return rng.negative_binomial(k * parents, k / (k + means)).astype(float)


class OffspringProblem(SmallProblem):
    def __init__(
        self, data: Families, serial_interval: Delay | None, priors: Mapping[str, Any] | None
    ) -> None:
        super().__init__("offspring", priors)
        self.data, self.serial_interval = data, serial_interval

    def _elapsed(self, scope: Scope) -> Array:
        """The share of each row's infecting that is done."""
        ages, intervals = self.data.ages, self.data.intervals
        if ages is None or self.serial_interval is None:
            return scope.data("elapsed", np.ones(len(self.data.weights)))
        lags = int(
            max(pmf_length(self.serial_interval), intervals[0].max() + 1 if intervals else 0)
        )
        pmf = partial_sums(scope, "serial_interval", self.serial_interval, lags)[-1]
        if intervals and self.serial_interval.is_uncertain:
            observe_delays(scope, pmf, lags, *intervals)
        return matrix_times(scope, "has_passed", np.arange(lags) <= ages[:, None], pmf)

    def define(self, scope: Scope) -> Array:
        r = scope.sample("r", LogNormal.around(1, 1))
        k = scope.sample("k", LogNormal.around(0.5, 1.5))
        data, elapsed = self.data, self._elapsed(scope)
        known = [scope.data(n, getattr(data, n)) for n in ("parents", "weights", "lacks_zeros")]
        rows, likelihood = (
            Axis("row", np.arange(len(data.weights))),
            Likelihood(_log_density, _draw),
        )
        scope.observe(
            "offspring", likelihood, rows, data.offspring, r * elapsed, bounded(k), *known
        )
        return elapsed

    def derive(self, scope: Scope, defined: Array) -> None:
        weights = self.data.weights / self.data.weights.sum()
        scope.derive("infecting_done", xp.total(defined * weights))
