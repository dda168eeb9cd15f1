"""Kernels for the model of how counts fill in."""

import math

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, helper
from bayesepi.kernels.compiling.special import digamma, log_gamma


@Kernel
def wander(shocks: Vector, persistence: Vector, width: Vector) -> Vector:
    """Stationary AR(1) paths side by side: x[k] = ρ x[k − width] + √(1 − ρ²) shocks[k]."""
    path, step = shocks.copy(), int(width[0])
    fresh = math.sqrt(1 - persistence[0] ** 2)
    for k in range(step, shocks.size):
        path[k] = persistence[0] * path[k - step] + fresh * shocks[k]
    return path


@wander.adjoint(1)
def _wander_adjoint(
    shocks: Vector, persistence: Vector, width: Vector, path: Vector, pull: Vector
) -> tuple:
    gradient, step = pull.copy(), int(width[0])
    fresh = math.sqrt(1 - persistence[0] ** 2)
    for k in range(shocks.size - 1, step - 1, -1):
        gradient[k - step] += persistence[0] * gradient[k]
        gradient[k] *= fresh
    return (gradient,)


@helper
def _log_rising(base: float, count: float) -> float:
    """log Γ(base + count) − log Γ(base)."""
    if count > 8:
        return log_gamma(base + count) - log_gamma(base)
    product = 1.0
    for k in range(int(count)):
        product *= base + k
    return math.log(product)


@helper
def _log_rising_slope(base: float, count: float) -> float:
    if count > 8:
        return digamma(base + count) - digamma(base)
    summed = 0.0
    for k in range(int(count)):
        summed += 1 / (base + k)
    return summed


@Kernel
def beta_binomial(chances: Vector, sizes: Vector, successes: Vector, trials: Vector) -> Vector:
    """The log probability, less log C(trials, successes), for Beta(size p, size (1 − p))."""
    result = np.empty(trials.size)
    for i in range(trials.size):
        result[i] = (
            _log_rising(sizes[i] * chances[i], successes[i])
            + _log_rising(sizes[i] * (1 - chances[i]), trials[i] - successes[i])
            - _log_rising(sizes[i], trials[i])
        )
    return result


@beta_binomial.adjoint(2)
def _beta_binomial_adjoint(
    chances: Vector, sizes: Vector, successes: Vector, trials: Vector, result: Vector, pull: Vector
) -> tuple:
    by_chance, by_size = np.empty(trials.size), np.empty(trials.size)
    for i in range(trials.size):
        chance, size = chances[i], sizes[i]
        first = _log_rising_slope(size * chance, successes[i])
        second = _log_rising_slope(size * (1 - chance), trials[i] - successes[i])
        by_chance[i] = pull[i] * size * (first - second)
        both = _log_rising_slope(size, trials[i])
        by_size[i] = pull[i] * (chance * first + (1 - chance) * second - both)
    return by_chance, by_size
