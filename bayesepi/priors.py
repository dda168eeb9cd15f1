"""Prior distributions as small values. Each prints as the text that `with_priors` accepts."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from bayesepi.errors import InputError
from bayesepi.specs import parse_spec

__all__ = ["Beta", "Fixed", "Gamma", "HalfNormal", "InverseGamma", "LogNormal", "Normal", "Prior"]
__all__ += ["StudentT", "Uniform", "Weibull"]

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
        given = [item for item in fields(self) if getattr(self, item.name) != item.default]
        given.sort(key=lambda item: item.kw_only is True)
        return {item.name: getattr(self, item.name) for item in given}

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


def overlap(first: Bounds, second: Bounds) -> Bounds:
    return max(first[0], second[0]), min(first[1], second[1])


@dataclass(frozen=True)
class Truncatable(Prior):
    """A family on all the real numbers, which is cut to a parameter's range and to any ends."""

    lower: float = field(default=-math.inf, kw_only=True)
    upper: float = field(default=math.inf, kw_only=True)

    def __repr__(self) -> str:
        return type(self).__name__ + self.spec().removeprefix(self.family)

    @property
    def support(self) -> Bounds:
        return self.lower, self.upper

    def _cdf(self, value: Any) -> Any:
        raise NotImplementedError

    def _inverse_cdf(self, level: Any) -> Any:
        raise NotImplementedError

    def _mass_below(self, bounds: Bounds) -> Any:
        return self._cdf(np.array(overlap(self.support, bounds)))

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        low, high = self._mass_below(bounds)
        return self._inverse_cdf(low + level * (high - low))

    def check_within(self, name: str, bounds: Bounds) -> None:
        if not np.diff(self._mass_below(bounds))[0] >= 1e-3:
            raise InputError(
                f"{name} lies between {bounds[0]:g} and {bounds[1]:g}, but {self} reaches "
                "outside that with nearly all its mass. Move it into that range."
            )


@dataclass(frozen=True, repr=False)
class Normal(Truncatable):
    """Normal, truncated to the parameter's range where it has one.

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation.
    lower, upper : float, optional
        Where else to truncate it.
    """

    mu: float
    sigma: float
    _positive = ("sigma",)

    def _cdf(self, value: Any) -> Any:
        return _special().ndtr((value - self.mu) / self.sigma)

    def _inverse_cdf(self, level: Any) -> Any:
        return self.mu + self.sigma * _special().ndtri(level)

    def log_density(self, value: Any) -> Any:
        return -0.5 * ((value - self.mu) / self.sigma) ** 2


@dataclass(frozen=True, repr=False)
class StudentT(Truncatable):
    """Student's t, truncated to the parameter's range where it has one.

    Parameters
    ----------
    nu, mu, sigma : float
        The degrees of freedom, the centre and the scale.
    lower, upper : float, optional
        Where else to truncate it.
    """

    nu: float
    mu: float
    sigma: float
    _positive = ("nu", "sigma")

    def _cdf(self, value: Any) -> Any:
        return _special().stdtr(self.nu, (value - self.mu) / self.sigma)

    def _inverse_cdf(self, level: Any) -> Any:
        return self.mu + self.sigma * _special().stdtrit(self.nu, level)

    def log_density(self, value: Any) -> Any:
        return -(self.nu + 1) / 2 * np.log1p(((value - self.mu) / self.sigma) ** 2 / self.nu)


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
class InverseGamma(Prior):
    """One over the parameter is gamma.

    Parameters
    ----------
    alpha, beta : float
        The shape and the scale.
    """

    alpha: float
    beta: float
    _positive = ("alpha", "beta")

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        return self.beta / _special().gammainccinv(self.alpha, level)

    def log_density(self, value: Any) -> Any:
        return -(self.alpha + 1) * np.log(value) - self.beta / value


@dataclass(frozen=True)
class Weibull(Prior):
    """Weibull, with F(x) = 1 − exp(−(x / beta)^alpha).

    Parameters
    ----------
    alpha, beta : float
        The shape and the scale.
    """

    alpha: float
    beta: float
    _positive = ("alpha", "beta")

    def quantile(self, level: Any, bounds: Bounds = REAL) -> Any:
        return self.beta * (-np.log1p(-level)) ** (1 / self.alpha)

    def log_density(self, value: Any) -> Any:
        return (self.alpha - 1) * np.log(value) - (value / self.beta) ** self.alpha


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
    for family in (
        *(Normal, LogNormal, HalfNormal, StudentT, Gamma, InverseGamma),
        *(Weibull, Beta, Uniform, Fixed),
    )
}
# By the name of PyTensor's operation, from its parameters, which are not always PyMC's.
_FROM_PYMC: dict[str, Callable[..., Prior]] = {
    "normal": Normal,
    "truncated_normal": lambda mu, sigma, lower, upper: Normal(mu, sigma, lower=lower, upper=upper),
    "lognormal": LogNormal,
    "halfnormal": lambda _, sigma: HalfNormal(sigma),
    "t": StudentT,
    "halfstudentt": lambda nu, sigma: StudentT(nu, 0, sigma, lower=0),
    "cauchy": lambda centre, scale: StudentT(1, centre, scale),
    "halfcauchy": lambda scale: StudentT(1, 0, scale, lower=0),
    "gamma": lambda shape, scale: Gamma(shape, 1 / scale),
    "exponential": lambda scale: Gamma(1, 1 / scale),
    "invgamma": InverseGamma,
    "weibull": Weibull,
    "beta": Beta,
    "uniform": Uniform,
    "diracdelta": Fixed,
}


def _from_pymc(variable: Any) -> Prior:
    from pytensor.graph.traversal import ancestors

    node = variable.owner
    name = getattr(node.op, "name", None) or type(node.op).__name__
    if name not in _FROM_PYMC:
        raise InputError(
            f"A prior cannot be PyMC's {name}. Choose the nearest of {', '.join(FAMILIES)}, "
            "exponential, cauchy, a half t or Cauchy, or a truncated normal."
        )
    parameters = node.op.dist_params(node)
    is_random = any(v.owner and hasattr(v.owner.op, "dist_params") for v in ancestors(parameters))
    if is_random or variable.ndim:
        raise InputError(
            "A prior is of one number, and its own parameters are numbers. For a hierarchy, write "
            "the model with bayesepi.blocks."
        )
    return _FROM_PYMC[name](
        *(float(parameter.eval(mode="FAST_COMPILE")) for parameter in parameters)
    )


def as_prior(value: Any) -> Prior:
    """A prior from itself, its text form, a PyMC or PreliZ distribution, or a number to fix."""
    if not getattr(value, "is_frozen", True):  # As PreliZ marks one that has no numbers yet.
        raise InputError(f"{type(value).__name__}() has no parameters. Give them, to make a prior.")
    read = value.to_pymc() if hasattr(value, "to_pymc") else value
    if isinstance(value, str):
        read = parse_spec(value, "prior", FAMILIES, {}, "lognormal(mu=0, sigma=0.5)")
    if isinstance(read, Real):
        return Fixed(float(read))
    if getattr(read, "owner", None) is not None:
        return _from_pymc(read)
    if not isinstance(read, Prior):
        raise InputError(
            f"{value!r} is not a prior. Use one from bayesepi.priors, text like 'normal(0, 1)', or "
            "a distribution such as pm.Normal.dist(0, 1)."
        )
    return read


def exact_log_density(prior: Prior, values: np.ndarray, bounds: Bounds) -> np.ndarray:
    """`prior.log_density`, with the constant that makes it integrate to 1 within `bounds`."""
    below, median, above = prior.quantile(0.5 + np.array([-1e-5, 0, 1e-5]), bounds)
    return prior.log_density(values) - prior.log_density(median) + np.log(2e-5 / (above - below))
