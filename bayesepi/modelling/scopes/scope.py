"""Where a model gets its parameters and data.

A model is one function of a scope. Run on the scope in `graph.py` it writes the PyMC model; run on
a `DrawScope` it computes with NumPy over draws, and so forecasts. Every number that depends on the
counts or on a setting must pass through `data`, which is `pm.Data`: otherwise the cached density
would carry it over to other counts.
"""

import copy
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayesepi.arrays import Array, is_symbolic
from bayesepi.errors import InputError
from bayesepi.priors import (
    POSITIVE,
    REAL,
    Bounds,
    Fixed,
    LogNormal,
    Prior,
    exact_log_density,
    overlap,
)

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
    # The two axes of a matrix, whose entries are labelled as if it were flattened.
    factors: tuple["Axis", ...] = ()

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def dimensions(self) -> tuple["Axis", ...]:
        return self.factors or (self,)

    def by(self, rows: "Axis") -> "Axis":
        """This axis again for each of the `rows`, such as locations.

        The rows vary fastest, so that the knots of a forecast come after all those of the fit.
        """
        labels = [f"{label}, {row}" for label in self.labels for row in rows.labels]
        return Axis(f"{self.name}_by_{rows.name}", labels, (self, rows))


@dataclass(frozen=True)
class Parameter:
    """A sampled value, or one for each entry of `axis`. Innovations have no prior of their own."""

    prior: Prior | None
    bounds: Bounds
    axis: Axis | None

    @property
    def size(self) -> int | None:
        return None if self.axis is None else self.axis.size

    @property
    def shape(self) -> tuple[int, ...]:
        """In the PyMC model. Draws are kept flat."""
        return tuple(axis.size for axis in self.axis.dimensions) if self.axis else ()

    def constrain(self, free: np.ndarray) -> np.ndarray:
        """From the sampler's unbounded space, by PyMC's default transforms."""
        low, high = self.bounds
        if np.isfinite(low) and np.isfinite(high):
            return low + (high - low) / (1 + np.exp(-free))
        if np.isfinite(high):
            return high - np.exp(free)
        return low + np.exp(free) if np.isfinite(low) else free

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        low, high = self.bounds
        if np.isfinite(low) and np.isfinite(high):
            return np.log(value - low) - np.log(high - value)
        if np.isfinite(high):
            return np.log(high - value)
        return np.log(value - low) if np.isfinite(low) else value


class Jumps(NamedTuple):
    """With this `chance`, an innovation has a further normal term of this standard deviation."""

    chance: Array
    sd: Array


class Scope:
    """The declarations that a model makes. `replacements` are the user's priors, by name."""

    def __init__(self, replacements: Mapping[str, Prior]) -> None:
        self.replacements = replacements
        self.priors: dict[str, Prior] = {}
        self.bounds: dict[str, Bounds] = {}
        # Other names that a user may give a prior for.
        self.accepted: list[str] = []
        # The names that have gone through `stand_in`, each of which fixes R0.
        self.stand_ins: set[str] = set()
        self.parameters: dict[str, Parameter] = {}
        self.inputs: dict[str, np.ndarray] = {}
        self.derived: dict[str, tuple[Array, tuple[Axis, ...]]] = {}
        # For innovations: the standard deviation as sampled, and the factor that then scales them.
        self.sampled_sds: dict[str, Array] = {}
        self.innovation_scales: dict[str, Array] = {}
        # The calls that `reparameterise` has put off, and what they gave, once they are made.
        self.deferred: list[tuple[Callable[..., None], tuple[Any, ...]]] = []
        self.reparameterisations: dict[str, Any] = {}
        self._values: dict[str, Array] = {}
        self._shapes: dict[str, tuple[Any, ...]] = {}

    def data(self, name: str, values: Any) -> Array:
        """A known number or array."""
        self.inputs[name] = np.asarray(values, dtype=float)
        return self._data(name, self.inputs[name])

    def length(self, name: str, size: int) -> Any:
        """A known whole number, to slice with."""
        value = self.data(name, size)
        return value.astype("int64") if is_symbolic(value) else size

    def sample(
        self,
        name: str,
        prior: Prior,
        bounds: Bounds | None = None,
        axis: Axis | None = None,
        *,
        conditional: Any = None,
    ) -> Array:
        """A parameter, under `prior` unless the user replaced it.

        `bounds` is its valid range, by default the support of `prior`. With an `axis` it is a
        vector of independent values, or with `axis.by(rows)` a matrix of (rows, axis).
        `conditional` has a lognormal prior's arguments as they are given other parameters.
        """
        if name not in self._values:
            bounds = self.bounds[name] = prior.support if bounds is None else bounds
            prior = self.priors[name] = self.replacements.get(name, prior)
            prior.check_within(name, bounds)
            conditional = None if name in self.replacements else conditional
            self._values[name] = self._declare_under(name, prior, bounds, axis, conditional)
        return _with_rows_first(self._values[name], axis)

    def _declare_under(
        self, name: str, prior: Prior, bounds: Bounds, axis: Axis | None, conditional: Any
    ) -> Array:
        parameter = Parameter(prior, overlap(prior.support, bounds), axis)
        if isinstance(prior, Fixed):
            return self.data(name, np.full(parameter.shape, prior.value))
        arguments = conditional or {
            key: self.data(f"{name}_prior_{key}", value) for key, value in prior.arguments().items()
        }
        self._declare(name, parameter)
        return self._sample(name, prior, arguments, parameter)

    @property
    def prior_names(self) -> list[str]:
        return list(dict.fromkeys([*self.priors, *self.accepted]))

    def accept(self, name: str, bounds: Bounds) -> None:
        """Lets the user give a prior for a quantity that is not sampled here, and checks it."""
        self.accepted.append(name)
        if name in self.replacements:
            self.priors[name], self.bounds[name] = self.replacements[name], bounds
            self.priors[name].check_within(name, bounds)
            if name == "r0" and not self.priors[name].quantile(0.5, bounds) > 0:
                raise InputError("r0 must be above 0.")

    def stand_in(self, name: str, *others: str) -> tuple[str, Array] | None:
        """Whichever of `others` the user gave a prior for, and its value.

        Each is a positive quantity that fixes the parameter `name`, as R0 does a transmission
        rate. The model then works `name` out from it, and does not sample that.
        """
        self.accepted.append(name)
        self.stand_ins |= {name, *others}
        for other in others:
            self.accept(other, POSITIVE)
        given = [each for each in dict.fromkeys([name, *others]) if each in self.replacements]
        if len(given) > 1:
            raise InputError(
                f"{given[0]} follows from {given[1]} and the other parameters, so they cannot both "
                "have a prior. Keep one of the two."
            )
        if given in ([], [name]):
            return None
        return given[0], self.sample(given[0], self.replacements[given[0]], POSITIVE)

    def determine(self, name: str, value: Array) -> Array:
        """Gives a parameter this value, wherever it would have been sampled."""
        self._values[name] = value
        return value

    def innovations(
        self, name: str, sd: Array, axis: Axis, centring: float = 0.5, jumps: Jumps | None = None
    ) -> Array:
        """Independent Normal(0, sd) values, partly non-centred, and perhaps with rare `jumps`.

        They are sampled as Normal(0, sd^c), and scaled by sd^(1 − c). `centring`, c, changes only
        the sampler's work: near 1 suits values that the data pin down, and near 0 the others.
        """
        if name not in self.parameters or self.parameters[name].size != axis.size:
            sampled_sd = self.sampled_sds[name] = sd ** self.data(f"{name}_centring", centring)
            scale = self.innovation_scales[name] = sd / sampled_sd
            jumps = jumps and Jumps(jumps.chance, jumps.sd / scale)
            self._declare(name, Parameter(None, REAL, axis))
            self._values[name] = self._innovations(name, sampled_sd, self.parameters[name], jumps)
        rows, scale = _with_rows_first(self._values[name], axis), self.innovation_scales[name]
        return rows * (scale[..., None] if axis.factors else scale)

    def _declare(self, name: str, parameter: Parameter) -> None:
        self.parameters[name] = parameter
        sizes = enumerate(parameter.shape)
        self._shapes[name] = tuple(self.length(f"{name}_size{n}", size) for n, size in sizes)

    def value(self, name: str) -> Array:
        """A parameter that has been declared, as it is sampled."""
        return self._values[name]

    def with_value(self, name: str, value: Array) -> Self:
        """A view of this scope in which a parameter has the given value."""
        view = copy.copy(self)
        view._values = self._values | {name: value}
        return view

    def reparameterise(self, function: Callable[..., None], *arguments: Any) -> None:
        """Has the engine call `function(coordinates, *arguments)`, once all is declared.

        It changes how the sampler moves and not the model: see `reparameterisation.py`.
        """
        self.deferred.append((function, arguments))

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
        self, name: str, prior: Prior, arguments: dict[str, Array], parameter: Parameter
    ) -> Array:
        raise NotImplementedError

    def _innovations(
        self, name: str, sd: Array, parameter: Parameter, jumps: Jumps | None
    ) -> Array:
        raise NotImplementedError


def _with_rows_first(values: Array, axis: Axis | None) -> Array:
    """PyMC holds a matrix as (time, location), and the blocks take time last."""
    return values.swapaxes(-1, -2) if axis and axis.factors else values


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
        self._arguments: dict[str, dict[str, Array]] = {}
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

    def log_prior(self, name: str) -> np.ndarray:
        """The log density of a parameter's draws, given any others on which its prior depends."""
        (prior, bounds), values = (
            (self.priors[name], self.parameters[name].bounds),
            self.values[name],
        )
        if not isinstance(prior, LogNormal):
            return exact_log_density(prior, values, bounds)
        mu, sigma = (self._arguments[name][key] for key in ("mu", "sigma"))
        return -(((np.log(values) - mu) / sigma) ** 2) / 2 - np.log(
            values * sigma * (2 * np.pi) ** 0.5
        )

    def replicate(self, name: str) -> np.ndarray:
        likelihood, _, inputs = self.observations[name]
        return likelihood.draw(self.generator(name), *inputs)

    def _data(self, name: str, values: np.ndarray) -> Array:
        return values

    def _complete(
        self, name: str, parameter: Parameter, fresh: Callable[[tuple[int, int]], Array]
    ) -> Array:
        wanted = parameter.size or 1
        known = self.given.get(name, np.empty((self.count, 0)))[:, :wanted]
        if known.shape[1] < wanted:
            # Filled a column at a time, so that a longer horizon leaves earlier days unchanged.
            known = np.hstack([known, fresh((wanted - known.shape[1], self.count))])
        self.values[name] = known
        return known.reshape(len(known), *(parameter.shape or (1,)))

    def _sample(
        self, name: str, prior: Prior, arguments: dict[str, Array], parameter: Parameter
    ) -> Array:
        self._arguments[name] = arguments

        def fresh(shape: tuple[int, int]) -> Array:
            levels = self.generator(name).random(shape).T
            if isinstance(prior, LogNormal):  # Its arguments may differ from draw to draw.
                return np.exp(arguments["mu"] + arguments["sigma"] * special.ndtri(levels))
            return prior.quantile(levels, parameter.bounds)

        return self._complete(name, parameter, fresh)

    def _innovations(
        self, name: str, sd: Array, parameter: Parameter, jumps: Jumps | None
    ) -> Array:
        def fresh(shape: tuple[int, int]) -> Array:
            # Where each has a standard deviation of its own, the missing ones are the last.
            last = np.atleast_1d(sd)[..., -shape[0] :]
            if jumps is not None:
                is_jump = jumps.chance > self.generator(f"{name} jumps").random(shape).T
                last = np.hypot(last, is_jump * jumps.sd)
            return last * self.generator(name).standard_normal(shape).T

        return self._complete(name, parameter, fresh)
