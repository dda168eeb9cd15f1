"""The scopes that write a PyMC model. No other part of a model imports PyMC."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.backends import import_pymc, import_pytensor
from bayesepi.blocks.parameters import random_variable
from bayesepi.modelling.scopes.scope import Axis, Jumps, Likelihood, Parameter, Scope
from bayesepi.priors import Prior

pm = import_pymc()


def _draw(likelihood: Likelihood, *inputs: Any, rng: Any, size: Any) -> np.ndarray:
    return likelihood.draw(rng, *inputs)


def _log_density(likelihood: Likelihood, values: Array, *inputs: Array) -> Array:
    return likelihood.log_density(values, *inputs)


def _jump_density(values: Array, sd: Array, chance: Array, jump_sd: Array) -> Array:
    def term(weight: Array, variance: Array) -> Array:
        return xp.log(weight) - (xp.log(2 * np.pi * variance) + values**2 / variance) / 2

    usual, rare = term(1 - chance, sd**2), term(chance, sd**2 + jump_sd**2)
    return rare + xp.softplus(usual - rare)


def _draw_jumps(sd: Array, chance: Array, jump_sd: Array, rng: Any, size: Any) -> np.ndarray:
    return rng.normal(0, np.hypot(sd, (rng.random(size) < chance) * jump_sd), size)


class GraphScope(Scope):
    """Writes into `model`, with every length as data, so that one graph serves any counts."""

    def __init__(self, replacements: Mapping[str, Prior]) -> None:
        super().__init__(replacements)
        self.model = pm.Model()

    def _dims(self, *axes: Axis) -> tuple[str, ...] | None:
        return None

    def observe(
        self, name: str, likelihood: Likelihood, axis: Axis, values: Any, *inputs: Array
    ) -> None:
        cores = ",".join("(n)" if index == 0 else f"(m{index})" for index in range(len(inputs)))
        pm.CustomDist(
            name,
            *(import_pytensor().tensor.atleast_1d(value) for value in inputs),
            logp=partial(_log_density, likelihood),
            random=partial(_draw, likelihood),
            signature=f"{cores}->(n)",
            observed=self.data(f"{name}_observed", values),
            dims=self._dims(axis),
        )

    def _data(self, name: str, values: np.ndarray) -> Array:
        if name not in self.model.named_vars:
            return pm.Data(name, values)
        if not np.array_equal(self.model[name].get_value(), values, equal_nan=True):
            raise ValueError(f"Two different values are both named {name!r}. Rename one.")
        return self.model[name]

    def _extent(self, name: str, parameter: Parameter) -> dict[str, Any]:
        axes = parameter.axis.dimensions if parameter.axis else ()
        return {"shape": self._shapes[name], "dims": self._dims(*axes)}

    def _sample(
        self, name: str, prior: Prior, arguments: dict[str, Array], parameter: Parameter
    ) -> Array:
        extent = self._extent(name, parameter)
        return random_variable(name, prior, parameter.bounds, **arguments, **extent)

    def _innovations(
        self, name: str, sd: Array, parameter: Parameter, jumps: Jumps | None
    ) -> Array:
        extent = self._extent(name, parameter)
        if jumps is None:
            return pm.Normal(name, 0.0, sd, **extent)
        # PyMC's own mixture has operations that the engine lacks.
        return pm.CustomDist(name, sd, *jumps, logp=_jump_density, random=_draw_jumps, **extent)


class LabelledScope(GraphScope):
    """Writes the model that a person reads: fixed lengths, named dimensions, and its results."""

    def length(self, name: str, size: int) -> int:
        return size

    def _dims(self, *axes: Axis) -> tuple[str, ...] | None:
        for axis in axes:
            if axis.name not in self.model.coords:
                self.model.add_coord(axis.name, pd.Index(axis.labels))
        return tuple(axis.name for axis in axes) or None

    def derive(self, name: str, value: Array, *axes: Axis) -> None:
        if name in self.model.named_vars:  # As `r0` is, where the user gave it a prior.
            if not axes:
                return
            name = f"{name}_by_{axes[-1].name}"
        shaped = import_pytensor().tensor.reshape(
            value, [axis.size for axis in axes], ndim=len(axes)
        )
        pm.Deterministic(name, shaped, dims=self._dims(*axes))
