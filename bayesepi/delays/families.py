"""Continuous delays. Any parameter may be a number or a prior from `bayesepi.priors`."""

import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesepi import arrays as xp
from bayesepi import priors
from bayesepi.arrays import Array
from bayesepi.delays.base import LONGEST_DAYS, Delay
from bayesepi.errors import InputError
from bayesepi.priors import POSITIVE, REAL, Bounds, Fixed, Prior, as_prior

Value = float | Prior


class Continuous(Delay):
    """A delay with a density on the positive numbers."""

    family: ClassVar[str]
    _forms: ClassVar[tuple[tuple[str, ...], ...]] = ()

    # Between its two parameters, on the scales on which their priors are normal.
    correlation = 0.0

    def __init__(self, correlation: float = 0.0, **given: Value | None) -> None:
        present = {name: value for name, value in given.items() if value is not None}
        if self._forms and tuple(present) not in self._forms:
            forms = ", or ".join(" and ".join(form) for form in self._forms)
            raise InputError(f"A {self.family} delay needs {forms}.")
        self._arguments = {name: self._checked(name, value) for name, value in present.items()}
        self.correlation = correlation and self._checked_correlation(correlation)
        if not self.distribution(np.array([LONGEST_DAYS]), **self.medians())[0] > 0.999:
            raise InputError(
                f"The delay {self} often exceeds {LONGEST_DAYS} days. Give it in days, and check "
                "whether its parameters are on the log scale."
            )

    def _checked_correlation(self, correlation: float) -> float:
        are_normal = all(
            isinstance(prior, priors.Normal if self.bounds(name) == REAL else priors.LogNormal)
            and prior.support == self.bounds(name)
            for name, prior in self._arguments.items()
        )
        if not (are_normal and isinstance(correlation, Real) and -1 < correlation < 1):
            raise InputError(
                "A delay's correlation lies between -1 and 1, and needs a lognormal prior on each "
                "parameter, or for mu a normal one."
            )
        return float(correlation)

    def _checked(self, name: str, value: Value) -> Value:
        value = as_prior(value) if hasattr(value, "owner") or hasattr(value, "to_pymc") else value
        value = value.value if isinstance(value, Fixed) else value
        if isinstance(value, Prior):
            value.check_within(f"The delay's {name}", self.bounds(name))
            return value
        if not isinstance(value, Real) or not self.bounds(name)[0] < value < math.inf:
            rule = "a finite number" if self.bounds(name) == REAL else "a number above 0"
            raise InputError(f"The {name} of a {self.family} delay must be {rule}, not {value!r}.")
        return float(value)

    @property
    def arguments(self) -> dict[str, Value]:
        """Its numbers and priors, by name."""
        return dict(self._arguments)

    def bounds(self, name: str) -> Bounds:
        """A parameter's valid range.

        Parameters
        ----------
        name : str
        """
        return REAL if name.startswith(("mu", "weight", "centre")) else POSITIVE

    def medians(self) -> dict[str, float]:
        """Its parameters by name, with each prior at its median."""
        return {
            name: float(value.quantile(0.5, self.bounds(name)))
            if isinstance(value, Prior)
            else value
            for name, value in self._arguments.items()
        }

    def fixed(self) -> Delay:
        copy = object.__new__(type(self))
        copy._arguments = dict(self.medians())
        return copy

    def _texts(self, precision: str) -> dict[str, str]:
        return {
            name: value.spec(precision) if isinstance(value, Prior) else format(value, precision)
            for name, value in self._arguments.items()
        }

    def spec(self, precision: str = "") -> str:
        inner = ", ".join(f"{name}={text}" for name, text in self._texts(precision).items())
        inner += f", correlation={self.correlation:{precision}}" * bool(self.correlation)
        return f"{self.family}({inner})"

    def distribution(self, days: np.ndarray, **values: Any) -> np.ndarray:
        """The distribution function F, for given parameters.

        Parameters
        ----------
        days : array
        **values
            A value for each parameter.
        """
        raise NotImplementedError

    def density(self, days: Array, **values: Array) -> Array:
        """The density up to a constant, for a PyMC graph or for draws.

        Parameters
        ----------
        days : array
        **values
            A value for each parameter.
        """
        raise NotImplementedError

    def cdf(self, days: Any) -> np.ndarray:
        """The chance that the delay is at most this long.

        Parameters
        ----------
        days : float or array
        """
        return self.distribution(
            np.maximum(np.asarray(days, dtype=float), 1e-300), **self.medians()
        )

    @cached_property
    def _probabilities(self) -> np.ndarray:
        # With both events known only to the day, P(n) = G(n + 1) − G(n), where G(t) is the mean
        # of F over [t − 1, t]. Unlike F(n + 1) − F(n), this keeps the mean.
        length = int((self.cdf(np.arange(LONGEST_DAYS)) < 1 - 1e-7).sum()) + 1
        nodes, weights = np.polynomial.legendre.leggauss(64)
        averages = self.cdf(np.arange(length)[:, None] + (nodes + 1) / 2) @ weights / 2
        pmf = np.maximum(np.diff(averages, prepend=0), 0)
        return pmf / pmf.sum()

    def probabilities(self) -> np.ndarray:
        return self._probabilities.copy()


class LogNormal(Continuous):
    """A lognormal delay. Give one pair of parameters.

    Parameters
    ----------
    mu, sigma : float or Prior, optional
        The mean and standard deviation of the log delay.
    mean, sd : float or Prior, optional
        The mean and standard deviation, in days.
    correlation : float
        Between two priors' normal scores, as `fit_delay` gives it.
    """

    family = "lognormal"
    _forms = (("mu", "sigma"), ("mean", "sd"))

    def __init__(
        self,
        mu: Value | None = None,
        sigma: Value | None = None,
        *,
        mean: Value | None = None,
        sd: Value | None = None,
        correlation: float = 0.0,
    ) -> None:
        super().__init__(correlation, mu=mu, sigma=sigma, mean=mean, sd=sd)

    @staticmethod
    def _z_score(days: Array, values: dict[str, Array]) -> Array:
        if "mu" in values:
            return (xp.log(days) - values["mu"]) / values["sigma"]
        variance = xp.log1p((values["sd"] / values["mean"]) ** 2)
        return (xp.log(days) - xp.log(values["mean"]) + variance / 2) / xp.sqrt(variance)

    def distribution(self, days: np.ndarray, **values: Any) -> np.ndarray:
        return special.ndtr(self._z_score(days, values))

    def density(self, days: Array, **values: Array) -> Array:
        return xp.exp(-0.5 * self._z_score(days, values) ** 2) / days


class Gamma(Continuous):
    """A gamma delay. Give one pair of parameters.

    Parameters
    ----------
    mean, sd : float or Prior, optional
        The mean and standard deviation, in days.
    shape, scale : float or Prior, optional
        The mean is shape × scale.
    correlation : float
        Between two priors' normal scores, as `fit_delay` gives it.

    Examples
    --------
    >>> be.delays.Gamma(mean=be.priors.LogNormal.around(5, 0.2), sd=2).is_uncertain
    True
    """

    family = "gamma"
    _forms = (("mean", "sd"), ("shape", "scale"))

    def __init__(
        self,
        mean: Value | None = None,
        sd: Value | None = None,
        *,
        shape: Value | None = None,
        scale: Value | None = None,
        correlation: float = 0.0,
    ) -> None:
        super().__init__(correlation, mean=mean, sd=sd, shape=shape, scale=scale)

    @staticmethod
    def _shape_and_mean(values: dict[str, Array]) -> tuple[Array, Array]:
        if "shape" in values:
            return values["shape"], values["shape"] * values["scale"]
        return (values["mean"] / values["sd"]) ** 2, values["mean"]

    def distribution(self, days: np.ndarray, **values: Any) -> np.ndarray:
        shape, mean = self._shape_and_mean(values)
        return special.gammainc(shape, days * shape / mean)

    def density(self, days: Array, **values: Array) -> Array:
        shape, mean = self._shape_and_mean(values)
        return xp.exp(shape * (xp.log(days) - xp.log(mean) - days / mean + 1)) / days


class Weibull(Continuous):
    """A Weibull delay, F(t) = 1 − exp(−(t / scale)^shape). Give one pair of parameters.

    Parameters
    ----------
    shape, scale : float or Prior, optional
    mean, sd : float, optional
        In days. These cannot be priors.
    correlation : float
        Between two priors' normal scores, as `fit_delay` gives it.
    """

    family = "weibull"
    _forms = (("shape", "scale"),)

    def __init__(
        self,
        shape: Value | None = None,
        scale: Value | None = None,
        *,
        mean: float | None = None,
        sd: float | None = None,
        correlation: float = 0.0,
    ) -> None:
        if mean is not None or sd is not None:
            if shape or scale or not (isinstance(mean, Real) and isinstance(sd, Real)):
                raise InputError(
                    "A weibull delay needs shape and scale, or a mean and sd that are numbers."
                )
            self._checked("mean", mean), self._checked("sd", sd)
            # The squared coefficient of variation depends on the shape alone, so invert that.
            shapes = np.geomspace(200, 0.1, 20_000)
            ratios = special.gamma(1 + 2 / shapes) / special.gamma(1 + 1 / shapes) ** 2 - 1
            shape = float(np.interp((sd / mean) ** 2, ratios, shapes))
            scale = mean / math.gamma(1 + 1 / shape)
        super().__init__(correlation, shape=shape, scale=scale)

    def distribution(self, days: np.ndarray, **values: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            return -np.expm1(-((days / values["scale"]) ** values["shape"]))

    def density(self, days: Array, **values: Array) -> Array:
        log_hazard = values["shape"] * (xp.log(days) - xp.log(values["scale"]))
        return xp.exp(log_hazard - xp.exp(log_hazard)) / days


class NormalMixture(Continuous):
    """Σ weight × Normal(mean, sd), clipped at zero and scaled to a mass of 1 on positive days.

    Parameters
    ----------
    weights, means, sds : sequence of float or Prior
        An entry for each term. A weight may be negative, as in a fitted sum of Gaussians.
    """

    family = "normalmixture"

    def __init__(
        self, weights: Sequence[Value], means: Sequence[Value], sds: Sequence[Value]
    ) -> None:
        if not 0 < len(weights) == len(means) == len(sds):
            raise InputError("A normal mixture needs as many means and sds as it has weights.")
        columns = {"weight": weights, "centre": means, "sd": sds}
        super().__init__(
            0.0,
            **{f"{key}{n}": v for key, values in columns.items() for n, v in enumerate(values, 1)},
        )

    def spec(self, precision: str = "") -> str:
        texts = np.reshape(list(self._texts(precision).values()), (3, -1))
        lists = zip(("weights", "means", "sds"), texts, strict=True)
        return f"{self.family}({', '.join(name + '=[' + ', '.join(t) + ']' for name, t in lists)})"

    def density(self, days: Array, **values: Array) -> Array:
        components = (
            values[f"weight{n}"]
            / (values[f"sd{n}"] * math.sqrt(2 * math.pi))
            * xp.exp(-0.5 * ((days - values[f"centre{n}"]) / values[f"sd{n}"]) ** 2)
            for n in range(1, len(values) // 3 + 1)
        )
        return xp.maximum(sum(components), 0.0)

    def distribution(self, days: np.ndarray, **values: Any) -> np.ndarray:
        terms = range(1, len(values) // 3 + 1)
        longest = max(max(values[f"centre{n}"] + 8 * values[f"sd{n}"] for n in terms), 1)
        edges = np.linspace(0, longest, 20_001)
        masses = np.cumsum(self.density((edges[1:] + edges[:-1]) / 2, **values))
        if not masses[-1] * longest / 20_000 > 1e-6:
            raise InputError("The normal mixture has no mass on positive days. Check its means.")
        return np.interp(days, edges, np.concatenate([[0], masses / masses[-1]]))
