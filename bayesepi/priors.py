"""Prior distributions as small values. Each prints as the text that `with_priors` accepts."""

import math
from dataclasses import astuple, dataclass, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from bayesepi.errors import InputError
from bayesepi.specs import parse_spec

__all__ = ["Beta", "Fixed", "Gamma", "HalfNormal", "LogNormal", "Normal", "Prior", "Uniform"]

Bounds = tuple[float, float]
REAL: Bounds = (-math.inf, math.inf)
POSITIVE: Bounds = (0.0, math.inf)
UNIT: Bounds = (0.0, 1.0)


@dataclass(frozen=True)
class Prior:
    """A distribution for one parameter. Names and arguments follow PyMC's.

    Examples
    --------
    >>> print(be.priors.LogNormal.around(5, 0.2))
    lognormal(mu=1.609, sigma=0.2)
    """

    _positive: ClassVar[tuple[str, ...]] = ()
    _support: ClassVar[Bounds] = POSITIVE

    def __post_init__(self) -> None:
        for name, value in self.arguments().items():
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} of a {self.family} prior must be a finite number.")
            if name in self._positive and value <= 0:
                raise InputError(f"{name} of a {self.family} prior must be above 0, not {value}.")
            object.__setattr__(self, name, float(value))

    def __str__(self) -> str:
        return self.spec(".4g")

    @property
    def family(self) -> str:
        """Its name in text, such as 'lognormal'."""
        return type(self).__name__.lower()

    @property
    def support(self) -> Bounds:
        """The least and greatest values that it allows."""
        return self._support

    def arguments(self) -> dict[str, float]:
        """Its numbers, by name."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def spec(self, precision: str = "") -> str:
        """The text form, which `with_priors` accepts.

        Parameters
        ----------
        precision : str
            A number format such as '.3g'; by default exact.
        """
        inner = ", ".join(f"{key}={value:{precision}}" for key, value in self.arguments().items())
        return f"{self.family}({inner})"

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        """The value below which this share of the prior lies.

        Parameters
        ----------
        level : float or array
        bounds : pair of float
            The parameter's valid range.
        """
        raise NotImplementedError

    def log_density(self, value: Any) -> Any:
        """The log density inside the support, up to a constant.

        Parameters
        ----------
        value : float or array
        """
        raise NotImplementedError

    def check_within(self, name: str, bounds: Bounds) -> None:
        """Raise `InputError` if the prior reaches outside a parameter's range.

        Parameters
        ----------
        name : str
            The parameter, for the message.
        bounds : pair of float
            The parameter's valid range.
        """
        if self.support[0] < bounds[0] or self.support[1] > bounds[1]:
            fitting = "beta(2, 2)" if bounds == UNIT else "lognormal(0, 1)"
            raise InputError(
                f"{name} lies between {bounds[0]:g} and {bounds[1]:g}, but {self} reaches "
                f"outside that. Use a prior inside that range, such as {fitting}."
            )


def _special() -> Any:
    # Deferred so that reading a file does not wait for SciPy.
    from scipy import special

    return special


@dataclass(frozen=True)
class Normal(Prior):
    """Normal, truncated to the parameter's range where it has one.

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation.
    """

    mu: float
    sigma: float
    _positive = ("sigma",)
    _support = REAL

    def _mass_below(self, bounds: Bounds) -> Any:
        return _special().ndtr((np.array(bounds) - self.mu) / self.sigma)

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        low, high = self._mass_below(bounds)
        return self.mu + self.sigma * _special().ndtri(low + level * (high - low))

    def log_density(self, value: Any) -> Any:
        return -0.5 * ((value - self.mu) / self.sigma) ** 2

    def check_within(self, name: str, bounds: Bounds) -> None:
        if np.diff(self._mass_below(bounds))[0] < 1e-3:
            Prior.check_within(self, name, bounds)


@dataclass(frozen=True)
class LogNormal(Prior):
    """The log of the parameter is normal.

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation of the log.
    """

    mu: float
    sigma: float
    _positive = ("sigma",)

    @classmethod
    def around(cls, median: float, sigma: float) -> "LogNormal":
        """The lognormal with this median.

        Parameters
        ----------
        median : float
        sigma : float
            The standard deviation of the log.
        """
        return cls(math.log(median), sigma)

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        return np.exp(self.mu + self.sigma * _special().ndtri(level))

    def log_density(self, value: Any) -> Any:
        return -np.log(value) - 0.5 * ((np.log(value) - self.mu) / self.sigma) ** 2


@dataclass(frozen=True)
class HalfNormal(Prior):
    """The size of a normal value with mean 0.

    Parameters
    ----------
    sigma : float
        That normal's standard deviation.
    """

    sigma: float
    _positive = ("sigma",)

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        return self.sigma * _special().ndtri((1 + level) / 2)

    def log_density(self, value: Any) -> Any:
        return -0.5 * (value / self.sigma) ** 2


@dataclass(frozen=True)
class Gamma(Prior):
    """Gamma, with mean alpha / beta.

    Parameters
    ----------
    alpha, beta : float
        The shape and the rate.
    """

    alpha: float
    beta: float
    _positive = ("alpha", "beta")

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        return _special().gammaincinv(self.alpha, level) / self.beta

    def log_density(self, value: Any) -> Any:
        return (self.alpha - 1) * np.log(value) - self.beta * value


@dataclass(frozen=True)
class Beta(Prior):
    """Beta, for a share between 0 and 1.

    Parameters
    ----------
    alpha, beta : float
        The mean is alpha / (alpha + beta).
    """

    alpha: float
    beta: float
    _positive = ("alpha", "beta")
    _support = UNIT

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        return _special().betaincinv(self.alpha, self.beta, level)

    def log_density(self, value: Any) -> Any:
        return (self.alpha - 1) * np.log(value) + (self.beta - 1) * np.log1p(-value)


@dataclass(frozen=True)
class Uniform(Prior):
    """Flat between two ends.

    Parameters
    ----------
    lower, upper : float
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise InputError(f"In {self}, lower must be below upper. Swap them.")

    @property
    def support(self) -> Bounds:
        return astuple(self)

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        return self.lower + level * (self.upper - self.lower)

    def log_density(self, value: Any) -> Any:
        return np.zeros_like(value)


@dataclass(frozen=True)
class Fixed(Prior):
    """A known value, which is not sampled.

    Parameters
    ----------
    value : float
    """

    value: float

    @property
    def support(self) -> Bounds:
        return (self.value, self.value)

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        return np.full(np.shape(level), self.value)


FAMILIES: dict[str, type[Prior]] = {
    family.__name__.lower(): family
    for family in (Normal, LogNormal, HalfNormal, Gamma, Beta, Uniform, Fixed)
}


def as_prior(value: Prior | str | float) -> Prior:
    """A prior from itself, its text form, or a number to hold fixed."""
    read: Any = value
    if isinstance(value, str):
        read = parse_spec(value, "prior", FAMILIES, {}, "lognormal(mu=0, sigma=0.5)")
    if isinstance(read, Real):
        return Fixed(float(read))
    if not isinstance(read, Prior):
        raise InputError(
            f"{value!r} is not a prior. Use one from bayesepi.priors, or text like 'normal(0, 1)'."
        )
    return read


def exact_log_density(prior: Prior, values: np.ndarray, bounds: Bounds) -> np.ndarray:
    """`prior.log_density`, with the constant that makes it integrate to 1 within `bounds`."""
    log, special = np.log, _special()
    if isinstance(prior, Normal):
        area = log(prior.sigma * math.sqrt(2 * math.pi) * np.diff(prior._mass_below(bounds))[0])
    elif isinstance(prior, LogNormal):
        area = log(prior.sigma * math.sqrt(2 * math.pi))
    elif isinstance(prior, HalfNormal):
        area = log(prior.sigma * math.sqrt(math.pi / 2))
    elif isinstance(prior, Gamma):
        area = special.gammaln(prior.alpha) - prior.alpha * log(prior.beta)
    elif isinstance(prior, Beta):
        area = special.betaln(prior.alpha, prior.beta)
    else:
        area = log(prior.support[1] - prior.support[0])
    return prior.log_density(values) - area
