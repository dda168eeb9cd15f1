"""The model of the silence since the last case, given the possible trees up to it.

A new case breaks the silence if it is reported, or if one of its descendants is. For one that is a
days before today, with the serial interval w and the share of cases missed m, that has the chance

    b(a) = 1 − m (1 + r / k Σ w(s) b(a − s))^(−k)

Starting from b = 1, each round of this allows for one more generation of missed cases.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.analyses.end.outbreaks import Outbreak
from bayesepi.analyses.end.trees import DRAWS, Trees, follow
from bayesepi.arrays import Array
from bayesepi.blocks.delays import from_lag_1, generation_from_lag_0
from bayesepi.blocks.transmission import convolve
from bayesepi.delays import Delay
from bayesepi.modelling.scopes.scope import Axis, Draws, Likelihood, Scope, generator
from bayesepi.modelling.small import SmallProblem
from bayesepi.priors import LogNormal

# The trees that the PyMC model averages over, and the longest chain of missed cases in it.
_TREES, _MOST_GENERATIONS = 64, 30


def _draw_silence(rng: np.random.Generator, chance: Array) -> np.ndarray:
    return 1.0 * (rng.random(chance.shape) < chance)


_SILENCE = Likelihood(lambda is_silent, chance: is_silent * xp.log(chance), _draw_silence)


class EndProblem(SmallProblem):
    def __init__(
        self,
        outbreak: Outbreak,
        serial_interval: Delay,
        reported: float,
        priors: Mapping[str, Any],
        seed: int,
    ) -> None:
        super().__init__("end", priors)
        self.outbreak, self.serial_interval, self.reported = outbreak, serial_interval, reported
        self.from_priors = self.scope({}, DRAWS, seed)

    def _parameters(self, scope: Scope) -> tuple[Array, Array, Array]:
        """An outbreak that is ending has an R near 1, or below it."""
        r = scope.sample("r", LogNormal.around(0.9, 0.3))
        k = scope.sample("k", LogNormal.around(0.5, 0.8))
        return r, k, xp.join(0.0, from_lag_1(generation_from_lag_0(scope, self.serial_interval)))

    @cached_property
    def trees(self) -> Trees:
        r, k, pmf = (np.zeros((DRAWS, 1)) + each for each in self._parameters(self.from_priors))
        return follow(
            self.outbreak, self.reported, r, k, pmf, generator(self.from_priors.seed, "trees")
        )

    def approximate(self, count: int, rng: np.random.Generator) -> tuple[Draws, float]:
        weights = self.trees.weights
        rows = rng.choice(DRAWS, count, p=weights)
        return {k: v[rows] for k, v in self.from_priors.values.items()}, 1 / (weights @ weights)

    def _chance_of_silence(self, scope: Scope, is_for_good: bool) -> Array:
        """No report from the last case until today and, if `is_for_good`, no case after that."""
        (r, k, pmf), trees = self._parameters(scope), self.trees
        shares = self.reported * self.outbreak.completeness[: self.outbreak.last_case : -1]
        days, lags = len(shares), trees.cases.shape[1]
        # Arrays run backwards from today, through the silence and then the cases before it.
        after_today = float(is_for_good) * xp.join(1 - xp.cumulative(pmf), np.zeros(days))
        missed, in_silence = np.pad(1 - shares, (0, lags)), np.pad(np.ones(days), (0, lags))
        # A chain of n missed cases has a chance under e^(−n × the share seen).
        least = shares.min(initial=1)
        rounds = 0 if least == 1 else int(min(8 / (least + 0.01), _MOST_GENERATIONS))
        breaks = in_silence
        for _ in range(rounds):
            breaks = in_silence - missed * (1 + r / k * (convolve(breaks, pmf) + after_today)) ** -k
        exposures = (convolve(breaks, pmf) + after_today)[..., days:]
        logs = xp.log1p(exposures / (k / r + xp.cumulative(pmf)))
        terms = k * (logs @ trees.cases[:_TREES].T) + logs @ trees.offspring[:_TREES].T
        return xp.total(xp.exp(-terms)) / _TREES

    def define(self, scope: Scope) -> Array:
        chance, since = self._chance_of_silence(scope, False), Axis("since", ["the last case"])
        scope.observe("silence", _SILENCE, since, [1.0], xp.join(chance))
        return chance

    def derive(self, scope: Scope, defined: Array) -> None:
        scope.derive("probability", self._chance_of_silence(scope, True) / defined)
