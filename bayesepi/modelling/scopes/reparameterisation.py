"""Changes of variables for the engine's sampler, which leave the posterior as it is.

Precise counts pin down combinations of parameters, such as the total so far. That leaves thin,
curved ridges, which no mass matrix can follow, so the sampler moves in those combinations instead.
The PyMC model and the saved draws never see this: a poor reparameterisation costs only speed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.kernels.regression import grouped_products
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.priors import POSITIVE


class Shift(NamedTuple):
    """The sampler moves in z = x + offset, where x is a parameter's unconstrained value.

    With `steep`, z is also stretched around 0, where the density has a cliff.
    """

    offset: Array
    steep: bool


class Transform(NamedTuple):
    """The sampler moves in `coordinate`, of which x is the one-to-one function `value`."""

    coordinate: Array
    value: Array
    log_jacobian: Array


Reparameterisation = Shift | Transform


class Coordinates:
    """Gathers a model's reparameterisations. One of a parameter that is held fixed is ignored.

    Each may depend on other parameters, but not on its own, nor on one reparameterised later.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope, self.data = scope, scope.data
        self.changes: dict[str, Reparameterisation] = {}

    def is_positive(self, name: str) -> bool:
        """Whether it is sampled, and on the log scale."""
        return name in self.scope.parameters and self.scope.parameters[name].bounds == POSITIVE

    def times(self, name: str, matrix: np.ndarray, vector: Array) -> Array:
        """A known matrix times a vector."""
        rows = self.data(f"{name}_rows", np.zeros(len(matrix)))
        return grouped_products(vector, self.data(name, matrix.T.ravel()), rows)

    def shift(self, name: str, offset: Array, steep: bool = False) -> None:
        """Samples log(`name`) + offset, or for innovations `name` + offset."""
        if name in self.scope.innovation_scales:
            self.changes[name] = Shift(offset / self.scope.innovation_scales[name], steep)
        elif self.is_positive(name):
            self.changes[name] = Shift(offset, steep)

    def transform(self, name: str, function: Callable[[Array], tuple[Array, Array]]) -> None:
        """Samples z, where `function(z)` gives the innovations, or an unconstrained value.

        It must be one-to-one, and also give the log determinant of its Jacobian. Chains start near
        z = 0, so that should suit the counts.
        """
        if name not in self.scope.parameters:
            return
        sampled = self.scope.value(name)
        coordinate = sampled.type() if xp.is_symbolic(sampled) else np.zeros_like(sampled)
        value, log_jacobian = function(coordinate)
        if (scale := self.scope.innovation_scales.get(name)) is not None:
            value, log_jacobian = value / scale, log_jacobian - coordinate.shape[-1] * xp.log(scale)
        self.changes[name] = Transform(coordinate, value, log_jacobian)


def reparameterisations(scope: Scope) -> dict[str, Reparameterisation]:
    """Works out all that a model asked for with `Scope.reparameterise`."""
    coordinates = Coordinates(scope)
    for function, arguments in scope.deferred:
        function(coordinates, *arguments)
    return coordinates.changes
