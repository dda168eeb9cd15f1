"""A delay's likelihood from censored, and perhaps right-truncated, pairs of events."""

from functools import cached_property

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.delays.families import Continuous, Gamma, LogNormal, Weibull
from bayesepi.errors import InputError
from bayesepi.kernels.regression import grouped_products
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Axis, Likelihood, Scope
from bayesepi.modelling.small import Small
from bayesepi.priors import LogNormal as LogNormalPrior
from bayesepi.priors import Normal, Prior
from bayesepi.reading.line_lists import Windows

FAMILIES: dict[str, type[Continuous]] = {"lognormal": LogNormal, "weibull": Weibull, "gamma": Gamma}
# Of the quadrature over the delay.
_CELLS = 240


def _no_draws(rng: np.random.Generator, probabilities: Array) -> np.ndarray:
    raise InputError("Windows cannot be simulated. Draw from the fitted delay instead.")


WINDOWS = Likelihood(lambda seen, probabilities: seen * xp.log(probabilities), _no_draws)


def _overlap_area(delays: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """∫ q(u) du, up to each delay.

    q(u) is the chance that onset falls in its window, for a delay of u and a uniform exposure.
    It is a trapezium, and so its integral is a sum of four parabolas.
    """
    first, last, opens, closes = (column[:, None] for column in bounds.T)
    corners = ((opens - last, 1), (opens - first, -1), (closes - last, -1), (closes - first, 1))
    upto = np.minimum(delays, closes - first)
    return sum(sign * np.maximum(upto - corner, 0) ** 2 for corner, sign in corners) / (
        2 * (last - first)
    )


class DelayProblem(Problem):
    """Exposure is uniform in its window. The density is taken as flat within fine cells."""

    model: Small

    def __init__(self, model: Small, windows: Windows) -> None:
        self.model, self.windows, self.series = model, windows, {}
        bounds = windows.bounds
        self.typical = max(float(np.median(bounds[:, 2:].mean(1) - bounds[:, :2].mean(1))), 0.5)
        longest = max(3 * (bounds[:, 3] - bounds[:, 1]).max(), 15 * self.typical)
        self.edges = longest * np.linspace(0, 1, _CELLS + 1) ** 2.5

    def structure(self) -> object:
        return self.windows.cutoff is None

    def priors(self) -> dict[str, Prior]:
        centre, around = LogNormalPrior.around(self.typical, 1), LogNormalPrior.around
        choices: dict[str, dict[str, Prior]] = {
            "lognormal": {"mu": Normal(centre.mu, 1), "sigma": around(0.5, 0.6)},
            "weibull": {"shape": around(2, 0.6), "scale": centre},
            "gamma": {"mean": centre, "sd": around(self.typical / 2, 1)},
        }
        return choices[self.model.name]

    @cached_property
    def _weights(self) -> dict[str, np.ndarray]:
        """For each case and cell of delay: how well it fits the windows, and could be listed."""
        bounds, cutoff = self.windows.bounds, self.windows.cutoff
        weights = {"fits": np.diff(_overlap_area(self.edges, bounds))}
        if cutoff is not None:
            any_time = np.column_stack(
                [bounds[:, :2], bounds[:, 0] - 1, np.full(len(bounds), cutoff)]
            )
            weights["listed"] = np.diff(_overlap_area(self.edges, any_time))
        return {name: np.maximum(values, 0) for name, values in weights.items()}

    def _density(self, scope: Scope) -> tuple[Array, Array]:
        values = {name: scope.sample(name, prior) for name, prior in self.priors().items()}
        middles = scope.data("delays", (self.edges[1:] + self.edges[:-1]) / 2)
        density = object.__new__(FAMILIES[self.model.name]).density(middles, **values)
        return middles, density / xp.total(density * scope.data("widths", np.diff(self.edges)))

    def define(self, scope: Scope) -> None:
        density, count = self._density(scope)[1], len(self.windows.bounds)
        one_group = scope.data("one_group", np.zeros(count))
        sums = {
            name: grouped_products(density, scope.data(name, weights.T.ravel()), one_group) + 1e-300
            for name, weights in self._weights.items()
        }
        cases = Axis("case", np.arange(count))
        scope.observe(
            "windows", WINDOWS, cases, np.ones(count), sums["fits"] / sums.get("listed", 1.0)
        )

    def moments(self, scope: Scope) -> dict[str, np.ndarray]:
        middles, density = self._density(scope)
        masses = density * np.diff(self.edges)
        mean = masses @ middles
        moments = {"mean": mean, "sd": np.sqrt(masses @ middles**2 - mean**2)}
        for name, level in (("median", 0.5), ("percentile_95", 0.95)):
            moments[name] = np.array(
                [np.interp(level, row, self.edges[1:]) for row in masses.cumsum(1)]
            )
        return moments
