"""Delays inside a model: daily probabilities, recomputed from each draw of their parameters."""

from functools import cache

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.delays import Delay, as_delay
from bayesepi.delays.diseases import disease_named
from bayesepi.delays.families import Continuous
from bayesepi.kernels.paths import convolve, share_between_days
from bayesepi.modelling.scope import Scope
from bayesepi.priors import Prior


@cache
def delay_length(delay: Delay) -> int:
    """The days that hold all but 0.2% of a delay, with room for an uncertain one to lengthen."""
    days = int(np.searchsorted(np.cumsum(delay.probabilities()), 0.998)) + 1
    return max(round(days * 1.3) if delay.is_uncertain else days, 2)


@cache
def _quadrature(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points within each day, closer together near zero, where a density may be steep."""
    edges = np.concatenate([[0, 1 / 64, 1 / 8], np.arange(1, length)])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _part(scope: Scope, name: str, delay: Delay, length: int) -> Array:
    if not (isinstance(delay, Continuous) and delay.is_uncertain):
        chances = delay.probabilities()[:length]
        return scope.data(f"{name}_chances", np.pad(chances, (0, length - len(chances))))
    values = {
        key: scope.sample(f"{name}_{key}", value, delay.bounds(key))
        if isinstance(value, Prior)
        else scope.data(f"{name}_{key}", value)
        for key, value in delay.arguments.items()
    }
    times, weights = _quadrature(min(length, delay_length(delay)))
    times = scope.data(f"{name}_{delay.family}_times", times)
    masses = delay.density(times, **values) * scope.data(f"{name}_weights", weights)
    return share_between_days(masses, times, scope.data(f"{name}_days", np.ones(length)))


def delay_stages(scope: Scope, name: str, delay: Delay, length: int | None = None) -> list[Array]:
    """Daily probabilities of the first part, of the first two, and so on up to the whole."""
    length, parts = length or delay_length(delay), delay.parts
    names = [f"{name}{n}" for n in range(1, len(parts) + 1)] if len(parts) > 1 else [name]
    stages: list[Array] = []
    for part_name, part in zip(names, parts, strict=True):
        chances = _part(scope, part_name, part, length)
        if stages:
            chances = convolve(stages[-1], chances, scope.data(f"{name}_lags", np.arange(length)))
        stages.append(chances / xp.total(chances))
    return stages


def generation_weights(scope: Scope, delay: Delay) -> Array:
    """Daily probabilities of a generation time, which keep its mean.

    Day 0 keeps its share: someone may be infected and infect another on one calendar day.
    """
    length = int(np.searchsorted(np.cumsum(delay.probabilities()), 0.9999)) + 1
    chances = delay_stages(scope, "generation_time", delay, max(length, delay_length(delay), 3))[-1]
    is_continuous = any(isinstance(part, Continuous) for part in delay.parts)
    return _sharpened(chances) if is_continuous else chances


def _sharpened(chances: Array) -> Array:
    """Takes back the variance of 1/6 that whole days add, which would lower R by r² / 12.

    Each day takes a twelfth of its neighbours' harmonic mean from both of them. That keeps the
    total and the mean, and leaves no day below zero.
    """
    before, after = chances[..., :-2], chances[..., 2:]
    taken = before * after / (before + after + 1e-12) / 6
    return (
        chances + 2 * xp.join(0.0, taken, 0.0) - xp.join(taken, 0.0, 0.0) - xp.join(0.0, 0.0, taken)
    )


def from_next_day(weights: Array) -> Array:
    """The same mean with no mass on day 0, for a recurrence that looks only at earlier days.

    Day 0's share moves to day 1, and as much again moves a day earlier from days 2 and on.
    """
    same_day, later = xp.item(weights, 0), xp.join(weights[..., 2:], 0.0)
    moved = later * xp.minimum(same_day / (xp.total(later) + 1e-300), 1.0)
    first = xp.item(weights, 1) + same_day + xp.item(moved, 0)
    return xp.join(0.0 * same_day, first, (later - moved)[..., :-1] + moved[..., 1:])


def mean_days(chances: Array) -> Array:
    """Σ k P(k)."""
    return xp.total(chances * (xp.cumulative(1 + 0 * chances) - 1))


def reporting_delay(given: Delay | str | None, series: Series) -> Delay:
    return as_delay(given or disease_named(series.disease).delay)
