"""A delay's daily pmf, worked out afresh from each draw of its parameters."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.parameters import OpenModel, Parameters
from bayesepi.blocks.shapes import as_number, with_length
from bayesepi.blocks.transmission import convolve
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.families import Continuous
from bayesepi.errors import InputError, unknown
from bayesepi.kernels.paths import share_between_days
from bayesepi.priors import Normal, Prior

# A pmf is cut off where this much of it has come. R is more sensitive than reports are to a tail.
_DELAY_MASS, _GENERATION_MASS = 0.998, 0.9999
# An uncertain delay's pmf is this much longer, for the draws that are slower than its median.
_ROOM_TO_LENGTHEN = 1.3


def delay_pmf(
    delay: Delay | str, name: str = "delay", *, length: int | None = None, **values: Array
) -> Array:
    """The probability of a delay of 0, 1, 2, ... calendar days, for `convolve`.

    Each parameter of the delay that is a prior becomes a variable of the open `pm.Model`, such as
    `delay_mean`. Both events are taken as known only to the day, which keeps the mean.

    Parameters
    ----------
    delay : Delay or str
        From `bayesepi.delays`, which has the CCDC delays.
    name : str
        The start of its variables' names.
    length : int, optional
        The lags to keep; by default enough for 99.8% of it. The result sums to 1. With `values`,
        it must be given.
    **values : number or array, (..., 1)
        Your own variable in place of a parameter, such as `mean=` one for each region.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     incubation = be.blocks.delay_pmf(be.delays.CCDC_INCUBATION, "incubation")
    >>> model.free_RVs
    [incubation_mu, incubation_sigma]
    """
    return partial_sums(OpenModel(), name, as_delay(delay), length, values)[-1]


def generation_pmf(
    delay: Delay | str, name: str = "generation_time", *, length: int | None = None, **values: Array
) -> Array:
    """The probability of a generation time of 1, 2, 3, ... days, for `renewal`.

    What would fall on day 0 is moved in a way that keeps the mean.

    Parameters
    ----------
    delay : Delay or str
        Its priors become variables of the open `pm.Model`, as in `delay_pmf`.
    name : str
        The start of their names.
    length : int, optional
        The lags to keep; by default enough for 99.99% of it. With `values`, it must be given.
    **values : number or array, (..., 1)
        Your own variable in place of a parameter.

    Examples
    --------
    >>> pmf = be.blocks.generation_pmf("gamma(mean=5, sd=2)")
    >>> round(float(pmf @ np.arange(1, len(pmf) + 1)), 2)
    5.0
    """
    if length is not None and length < 2:
        raise InputError(f"A generation time's pmf needs a length of 2 or more, not {length}.")
    with_day_0 = length and length + 1
    return from_lag_1(generation_from_lag_0(OpenModel(), as_delay(delay), name, with_day_0, values))


def partial_sums(
    parameters: Parameters,
    name: str,
    delay: Delay,
    length: int | None = None,
    values: Mapping[str, Array] | None = None,
) -> list[Array]:
    """The pmfs of a delay's first part, of its first two, and so on up to the whole."""
    if values and not isinstance(delay, Continuous):
        raise InputError(
            f"{delay} has no parameters of its own to replace. Give each continuous part to "
            "delay_pmf with one length, and add them with convolve."
        )
    if values and length is None:
        raise InputError(
            "Give length=, the number of days to keep, since your values may make the delay longer."
        )
    if length is not None and length < 2:
        raise InputError(f"A delay's pmf needs a length of 2 or more, not {length}.")
    length, parts = length or pmf_length(delay), delay.parts
    names = [f"{name}{n}" for n in range(1, len(parts) + 1)] if len(parts) > 1 else [name]
    sums: list[Array] = []
    for part_name, part in zip(names, parts, strict=True):
        pmf = _part_pmf(parameters, part_name, part, length, values or {})
        pmf = convolve(sums[-1], pmf) if sums else pmf
        sums.append(pmf / xp.total(pmf))
    return sums


def _days_holding(delay: Delay, mass: float) -> int:
    return int(np.searchsorted(np.cumsum(delay.probabilities()), mass)) + 1


@cache
def pmf_length(delay: Delay) -> int:
    days = _days_holding(delay, _DELAY_MASS)
    return max(round(days * _ROOM_TO_LENGTHEN) if delay.is_uncertain else days, 2)


@cache
def _quadrature(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points within each day, closer together near zero, where a density may be steep."""
    edges = np.concatenate([[0, 1 / 64, 1 / 8], np.arange(1, length)])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _part_pmf(
    parameters: Parameters, name: str, delay: Delay, length: int, given: Mapping[str, Array]
) -> Array:
    if not (isinstance(delay, Continuous) and (given or delay.is_uncertain)):
        pmf = delay.probabilities()[:length]
        return parameters.data(f"{name}_chances", np.pad(pmf, (0, length - len(pmf))))
    for key in given.keys() - delay.arguments.keys():
        raise unknown("parameter of this delay named", key, delay.arguments)
    values = {}
    for key, value in delay.arguments.items():
        if key in given:
            values[key] = as_number(key, given[key])
        elif delay.correlation and values and not given:
            values[key] = _correlated(parameters, name, delay, *values.values())
        elif isinstance(value, Prior):
            values[key] = parameters.sample(f"{name}_{key}", value, delay.bounds(key))
        else:
            values[key] = parameters.data(f"{name}_{key}", value)
    times, weights = _quadrature(length if given else min(length, pmf_length(delay)))
    # A wide prior's draw may have no density at any of these times. This tiny floor, in the shape
    # of the median delay, then keeps 0 / 0 away.
    floor = parameters.data(f"{name}_floor", 1e-100 * delay.density(times, **delay.medians()))
    times = parameters.data(f"{name}_{delay.family}_times", times)
    masses = (delay.density(times, **values) + floor) * parameters.data(f"{name}_weights", weights)
    days = parameters.data(f"{name}_days", np.ones(length))
    return with_length(share_between_days(masses, times, days), days.shape[-1])


def _correlated(parameters: Parameters, name: str, delay: Continuous, first: Array) -> Array:
    """A delay's second parameter, under its prior's distribution given the first."""
    arguments: dict[str, Any] = delay.arguments
    (_, before), (key, prior) = arguments.items()
    normal = first if isinstance(before, Normal) else xp.log(first)
    slope = delay.correlation * prior.sigma / before.sigma
    intercept = parameters.data(f"{name}_intercept", prior.mu - slope * before.mu)
    mu = intercept + parameters.data(f"{name}_slope", slope) * normal
    sigma = parameters.data(f"{name}_residual", prior.sigma * (1 - delay.correlation**2) ** 0.5)
    given = {"mu": mu, "sigma": sigma}
    return parameters.sample(f"{name}_{key}", prior, delay.bounds(key), conditional=given)


def generation_from_lag_0(
    parameters: Parameters,
    delay: Delay,
    name: str = "generation_time",
    length: int | None = None,
    values: Mapping[str, Array] | None = None,
) -> Array:
    """A generation time's pmf with day 0, since someone may be infected and infect on one day."""
    if length is None and not values:
        length = max(_days_holding(delay, _GENERATION_MASS), pmf_length(delay), 3)
    pmf = partial_sums(parameters, name, delay, length, values)[-1]
    is_continuous = any(isinstance(part, Continuous) for part in delay.parts)
    return _sharpened(pmf) if is_continuous else pmf


def _sharpened(pmf: Array) -> Array:
    """Takes back the variance of 1/6 that whole days add, which would lower R by r² / 12.

    Each day takes a twelfth of its neighbours' harmonic mean from both of them. That keeps the
    total and the mean, and leaves no day below zero.
    """
    before, after = pmf[..., :-2], pmf[..., 2:]
    taken = before * after / (before + after + 1e-12) / 6
    return pmf + 2 * xp.join(0.0, taken, 0.0) - xp.join(taken, 0.0, 0.0) - xp.join(0.0, 0.0, taken)


def from_lag_1(pmf: Array) -> Array:
    """A pmf from lag 0, as one from lag 1 with the same mean.

    Day 0's mass moves to day 1, and as much again moves a day earlier from days 2 and on.
    """
    same_day, later = xp.item(pmf, 0), xp.join(pmf[..., 2:], 0.0)
    moved = later * xp.minimum(same_day / (xp.total(later) + 1e-300), 1.0)
    first = xp.item(pmf, 1) + same_day + xp.item(moved, 0)
    return xp.join(first, (later - moved)[..., :-1] + moved[..., 1:])


def mean_days(pmf: Array) -> Array:
    """Σ k P(k), for a pmf from lag 0."""
    return xp.total(pmf * xp.arange(0, pmf.shape[-1]))


def survival(pmf: Array) -> Array:
    """The probability that a delay is at least 0, 1, 2, ... days."""
    return xp.cumulative(pmf[..., ::-1])[..., ::-1]
