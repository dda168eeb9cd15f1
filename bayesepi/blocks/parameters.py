"""Where a block that declares priors gets its parameters."""

from typing import Any, Protocol

import numpy as np

from bayesepi.arrays import Array
from bayesepi.backends import import_pymc
from bayesepi.priors import REAL, Bounds, Fixed, Normal, Prior, Truncatable, overlap


class Parameters(Protocol):
    """The open `pm.Model`, for a user; a `Scope`, for the built-in models."""

    def sample(self, name: str, prior: Prior, bounds: Bounds, *, conditional: Any = None) -> Array:
        """A parameter under this prior, within its valid range.

        `conditional` has a lognormal prior's arguments as they are given other parameters.
        """

    def data(self, name: str, values: Any) -> Array:
        """A known number or vector."""


def random_variable(name: str, prior: Prior, bounds: Bounds, **arguments: Any) -> Array:
    """The prior's distribution in the open `pm.Model`, truncated to `bounds` if it can be."""
    pm = import_pymc()
    family, bounds = getattr(pm, type(prior).__name__), overlap(prior.support, bounds)
    if not isinstance(prior, Truncatable) or bounds == REAL:
        return family(name, **arguments)
    ends = zip(("lower", "upper"), bounds, strict=True)
    arguments |= {key: end if np.isfinite(end) else None for key, end in ends}
    if isinstance(prior, Normal):
        return pm.TruncatedNormal(name, **arguments)
    whole = family.dist(**{key: arguments.pop(key) for key in ("nu", "mu", "sigma")})
    return pm.Truncated(name, whole, **arguments)


class OpenModel:
    def sample(self, name: str, prior: Prior, bounds: Bounds, *, conditional: Any = None) -> Array:
        prior.check_within(name, bounds)
        if isinstance(prior, Fixed):
            return prior.value
        return random_variable(name, prior, bounds, **(conditional or prior.arguments()))

    def data(self, name: str, values: Any) -> Array:
        return np.asarray(values, dtype=float)
