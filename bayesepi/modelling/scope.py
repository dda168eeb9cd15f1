"""Where a model gets its parameters and data.

A model is one function of a scope. Run on a `DrawScope` it computes with NumPy over draws; run on
the scope in `graph.py` it writes the PyMC model. Every number that depends on the counts or on a
setting must pass through `data`, or a compiled model would carry it over to other counts.
"""

import copy
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array, is_symbolic
from bayesepi.modelling.reparameterisation import Chart, Reparameterisation, Shift
from bayesepi.priors import POSITIVE, REAL, Bounds, Fixed, Normal, Prior

Draws = dict[str, np.ndarray]


def generator(seed: int, *labels: object) -> np.random.Generator:
    """A random stream that depends on the seed and the labels, and not on what ran before."""
    return np.random.default_rng([seed, *(zlib.crc32(str(label).encode()) for label in labels)])


@dataclass(frozen=True)
class Likelihood:
    """A distribution of observations, as `log_density(values, *inputs)` and `draw(rng, ...)`."""

    log_density: Callable[..., Array]
    draw: Callable[..., np.ndarray]


@dataclass(frozen=True, eq=False)
class Axis:
    """What the entries of a vector stand for: a dimension's name, and a label for each."""

    name: str
    labels: Any

    @property
    def size(self) -> int:
        return len(self.labels)


@dataclass(frozen=True)
class Parameter:
    """A sampled value, or a vector of them along `axis`. Shocks have no prior of their own."""

    prior: Prior | None
    bounds: Bounds
    axis: Axis | None

    @property
    def size(self) -> int | None:
        return None if self.axis is None else self.axis.size

    def constrain(self, free: np.ndarray) -> np.ndarray:
        """From the sampler's unbounded space, by PyMC's default transforms."""
        low, high = self.bounds
        if np.isfinite(high):
            return low + (high - low) / (1 + np.exp(-free))
        return low + np.exp(free) if np.isfinite(low) else free

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        low, high = self.bounds
        if np.isfinite(high):
            return np.log(value - low) - np.log(high - value)
        return np.log(value - low) if np.isfinite(low) else value


class Scope:
    """The declarations that a model makes."""

    def __init__(self, replacements: Mapping[str, Prior]) -> None:
        self.replacements = replacements
        self.priors: dict[str, Prior] = {}
        self.bounds: dict[str, Bounds] = {}
        self.parameters: dict[str, Parameter] = {}
        self._made: dict[str, Array] = {}
        self._sizes: dict[str, Any] = {}
        self.inputs: dict[str, np.ndarray] = {}
        # Only the sampler needs these, so they are worked out only where this is not None.
        self.reparameterisations: dict[str, Reparameterisation] | None = None
        self.derived: dict[str, tuple[Array, tuple[Axis, ...]]] = {}
        self.shock_spreads: dict[str, Array] = {}
        self._shock_units: dict[str, Array] = {}

    def data(self, name: str, values: Any) -> Array:
        """A known number or vector."""
        self.inputs[name] = np.asarray(values, dtype=float)
        return self._data(name, self.inputs[name])

    def sample(
        self, name: str, prior: Prior, bounds: Bounds | None = None, axis: Axis | None = None
    ) -> Array:
        """A parameter, under `prior` unless the user replaced it.

        `bounds` is its valid range, by default the support of `prior`. With an `axis` it is a
        vector of independent values.
        """
        if bounds is None:
            bounds = prior.support
        if name in self._made:
            return self._made[name]
        self.bounds[name] = bounds
        prior = self.priors[name] = self.replacements.get(name, prior)
        prior.check_within(name, bounds)
        if isinstance(prior, Fixed):
            return self.data(name, prior.value if axis is None else np.full(axis.size, prior.value))
        limits = bounds if isinstance(prior, Normal) else prior.support
        arguments = {
            key: self.data(f"{name}_prior_{key}", value) for key, value in prior.arguments().items()
        }
        self._declare(name, Parameter(prior, limits, axis))
        self._made[name] = self._sample(name, prior, arguments, limits, axis)
        return self._made[name]

    def shocks(self, name: str, spread: Array, axis: Axis, centring: float = 0.5) -> Array:
        """Independent Normal(0, spread) values.

        They are sampled as x ~ Normal(0, spread^c), and scaled by spread^(1 − c). `centring`, c,
        changes only the sampler's work: near 1 suits values that the data pin down, and near 0
        values that they do not.
        """
        sampled_spread = spread ** self.data(f"{name}_centring", centring)
        self._declare(name, Parameter(None, REAL, axis))
        unit = self._shock_units[name] = spread / sampled_spread
        self.shock_spreads[name] = sampled_spread
        self._made[name] = self._shocks(name, sampled_spread, axis)
        return self._made[name] * unit

    def spread_of(self, name: str) -> Array:
        """The `spread` that these shocks were given."""
        return self.shock_spreads[name] * self._shock_units[name]

    def align(self, name: str, offset: Callable[[], Array], steep: bool = False) -> None:
        """Says that the counts pin down log(`name`) + offset, or for shocks `name` + offset.

        The sampler then moves in that sum, which straightens a curved ridge and leaves the
        posterior as it was. The offset must not depend on `name`, nor on anything aligned later.
        `steep` marks a cliff where the sum is near 0, which the sampler crosses in smaller steps.
        """
        if self.reparameterisations is None or name not in self.parameters:
            return
        if name in self._shock_units:
            self.reparameterisations[name] = Shift(offset() / self._shock_units[name], steep)
        elif self.parameters[name].bounds == POSITIVE:
            self.reparameterisations[name] = Shift(offset(), steep)

    def chart(self, name: str, values: Callable[[Array], tuple[Array, Array]]) -> None:
        """Has the sampler move in z, from which shocks or an unconstrained value are worked out.

        `values(z)` must be one-to-one, and give them with the log determinant of its Jacobian. A z
        of 0 should suit the counts. It may depend on the same as an offset of `align`.
        """
        if self.reparameterisations is None or name not in self.parameters:
            return
        coordinate = self._coordinate(name)
        found, log_volume = values(coordinate)
        if (unit := self._shock_units.get(name)) is not None:
            found, log_volume = found / unit, log_volume - self._sizes[name] * xp.log(unit)
        self.reparameterisations[name] = Chart(coordinate, found, log_volume)

    def align_pair(self, name: str, other: str, log_size: Callable[[Array], Array]) -> None:
        """Says that the counts pin down `name` × e^log_size(`other` / `name`).

        The sampler then moves in the logs of that and of the ratio.
        """
        pair = [self.parameters.get(each) for each in (name, other)]
        if self.reparameterisations is None or not all(
            one and one.bounds == POSITIVE for one in pair
        ):
            return
        medians = [self.priors[each].quantile(np.array(0.5), POSITIVE) for each in (name, other)]
        coordinate = self._coordinate(other)
        log_ratio = coordinate + self.data(f"{other}_log_ratio", np.log(medians[1] / medians[0]))
        self.reparameterisations[name] = Shift(log_size(xp.exp(log_ratio)), steep=False)
        value = xp.log(self._made[name]) + log_ratio
        self.reparameterisations[other] = Chart(coordinate, value, 0 * xp.total(coordinate))

    def _coordinate(self, name: str) -> Array:
        made = self._made[name]
        return made.type() if is_symbolic(made) else np.zeros_like(made)

    def with_value(self, name: str, value: Array) -> Self:
        """A view of this scope in which a parameter has the given value."""
        view = copy.copy(self)
        view._made = self._made | {name: value}
        return view

    def length(self, name: str, size: int) -> Any:
        """A known whole number, to slice with."""
        value = self.data(name, size)
        return value.astype("int64") if is_symbolic(value) else size

    def _declare(self, name: str, parameter: Parameter) -> None:
        self.parameters[name] = parameter
        if parameter.size is not None:
            self._sizes[name] = self.length(f"{name}_size", parameter.size)

    def observe(
        self, name: str, likelihood: Likelihood, axis: Axis, values: Any, *inputs: Array
    ) -> None:
        """Says that `values` were drawn from `likelihood`, given `inputs`."""
        raise NotImplementedError

    def derive(self, name: str, value: Array, *axes: Axis) -> None:
        """Names a result, which a PyMC model then records with its draws."""
        self.derived[name] = (value, axes)

    def _data(self, name: str, values: np.ndarray) -> Array:
        raise NotImplementedError

    def _sample(
        self,
        name: str,
        prior: Prior,
        arguments: dict[str, Array],
        bounds: Bounds,
        axis: Axis | None,
    ) -> Array:
        raise NotImplementedError

    def _shocks(self, name: str, spread: Array, axis: Axis) -> Array:
        raise NotImplementedError


class DrawScope(Scope):
    """Runs a model over draws. Whatever the draws lack comes from the prior.

    So no draws give the prior predictive, and a longer run draws its future shocks afresh.
    """

    def __init__(
        self, replacements: Mapping[str, Prior], given: Draws, count: int, seed: int
    ) -> None:
        super().__init__(replacements)
        self.given, self.count, self.seed = given, count, seed
        self.values: Draws = {}
        self.observations: dict[str, tuple[Likelihood, np.ndarray, tuple[Array, ...]]] = {}

    def twin(self) -> "DrawScope":
        """A scope with the same draws and the same random numbers."""
        return DrawScope(self.replacements, self.given, self.count, self.seed)

    def generator(self, label: str) -> np.random.Generator:
        return generator(self.seed, label)

    def observe(
        self, name: str, likelihood: Likelihood, axis: Axis, values: Any, *inputs: Array
    ) -> None:
        self.observations[name] = (likelihood, self.data(f"{name}_observed", values), inputs)

    def log_likelihood(self, name: str) -> np.ndarray:
        likelihood, values, inputs = self.observations[name]
        return likelihood.log_density(values, *inputs)

    def total_log_likelihood(self) -> np.ndarray:
        """For each draw, over every observed series."""
        return sum(
            (self.log_likelihood(n).sum(-1) for n in self.observations), np.zeros(self.count)
        )

    def replicate(self, name: str) -> np.ndarray:
        likelihood, _, inputs = self.observations[name]
        return likelihood.draw(self.generator(name), *inputs)

    def _data(self, name: str, values: np.ndarray) -> Array:
        return values

    def _complete(
        self, name: str, axis: Axis | None, fresh: Callable[[tuple[int, int]], Array]
    ) -> Array:
        wanted = 1 if axis is None else axis.size
        known = self.given.get(name, np.empty((self.count, 0)))[:, :wanted]
        if known.shape[1] < wanted:
            # Filled a column at a time, so that a longer horizon leaves earlier days unchanged.
            known = np.hstack([known, fresh((wanted - known.shape[1], self.count))])
        self.values[name] = known
        return known

    def _sample(
        self,
        name: str,
        prior: Prior,
        arguments: dict[str, Array],
        bounds: Bounds,
        axis: Axis | None,
    ) -> Array:
        return self._complete(
            name, axis, lambda shape: prior.quantile(self.generator(name).random(shape).T, bounds)
        )

    def _shocks(self, name: str, spread: Array, axis: Axis) -> Array:
        def fresh(shape: tuple[int, int]) -> Array:
            # Where each shock has a spread of its own, the missing ones are the last.
            last = np.atleast_1d(spread)[..., -shape[0] :]
            return last * self.generator(name).standard_normal(shape).T

        return self._complete(name, axis, fresh)
