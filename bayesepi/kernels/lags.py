"""Sums over the recent past, for kernels whose days depend on earlier days.

A `history` starts with as many zeros as its weights have places, so that no sum is cut short.
"""

import numpy as np

from bayesepi.kernels.compiling.kernel import Vector, allocating_helper, exact_helper
from bayesepi.kernels.compiling.vectors import dot_runs, padded


@allocating_helper
def lag_weights(weights: Vector, places: int) -> tuple[Vector, Vector]:
    """Those of lags 1 and more, filled out with zeros: from the shortest, and from the longest."""
    onward, backward = np.zeros(places), np.zeros(places)
    for lag in range(1, weights.size):
        onward[lag - 1] = backward[places - lag] = weights[lag]
    return onward, backward


@exact_helper
def places_for(size: int) -> int:
    return padded(max(size - 1, 1))


@exact_helper
def from_earlier(backward: Vector, history: Vector, day: int) -> float:
    """Σ w(lag) x(day − lag)."""
    return dot_runs(backward, 0, history, day, backward.size)


@exact_helper
def from_later(onward: Vector, pulls: Vector, day: int) -> float:
    """Σ w(lag) pulls(day + lag), its adjoint. The pulls must end with as many zeros."""
    return dot_runs(onward, 0, pulls, day + 1, onward.size)


@allocating_helper
def by_lag(size: int, pulls: Vector, history: Vector, places: int) -> Vector:
    """The gradient of Σ pulls(day) `from_earlier`(day), by each of that many weights."""
    gradient, days = np.zeros(size), history.size - places
    for lag in range(1, size):
        summed = 0.0
        for day in range(days):
            summed += pulls[day] * history[np.uint64(places + day - lag)]
        gradient[lag] = summed
    return gradient
