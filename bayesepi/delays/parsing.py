"""Delays from their text form."""

from typing import Any

from bayesepi import priors
from bayesepi.delays.base import Delay, Point, Probabilities
from bayesepi.delays.families import Gamma, LogNormal, NormalMixture, Weibull
from bayesepi.errors import InputError
from bayesepi.specs import parse_spec

NO_DELAY = Point(0)
_FAMILIES = {
    family.__name__.lower(): family
    for family in (Gamma, LogNormal, Weibull, NormalMixture, Point, Probabilities)
}


def as_delay(value: Any) -> Delay:
    """A delay from any form that the models accept.

    Parameters
    ----------
    value : Delay, DelayFit or str
        Text is such as 'gamma(mean=5, sd=2)', or 'none'.

    Examples
    --------
    >>> be.delays.as_delay("lognormal(1.4, 0.6) + point(2)")
    lognormal(mu=1.4, sigma=0.6) + point(2)
    """
    delay = getattr(value, "delay", value)
    if isinstance(value, str):
        if value.strip().lower() == "none":
            return NO_DELAY
        delay = parse_spec(value, "delay", _FAMILIES, priors.FAMILIES, "gamma(mean=5, sd=2)")
    if not isinstance(delay, Delay):
        raise InputError(
            f"{value!r} is not a delay. Use one from bayesepi.delays, "
            "or text like 'gamma(mean=5, sd=2)' or 'point(5)'."
        )
    return delay
