"""Kernels for the model of reporting delays."""

import math

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, helper
from bayesepi.kernels.compiling.special import digamma, log_gamma

# Up to here a product is cheap, and avoids the cancellation between two large log-gammas.
_LONGEST_PRODUCT = 8


@Kernel
def wander(innovations: Vector, persistence: Vector, width: Vector) -> Vector:
    """`width` interleaved AR(1) paths: x[k] = ρ x[k − width] + √(1 − ρ²) innovations[k]."""
    path, step = innovations.copy(), int(width[0])
    innovation_sd = math.sqrt(1 - persistence[0] ** 2)
    for k in range(step, innovations.size):
        path[k] = persistence[0] * path[k - step] + innovation_sd * innovations[k]
    return path


@wander.adjoint(1)
def _wander_adjoint(
    innovations: Vector, persistence: Vector, width: Vector, path: Vector, d_out: Vector
) -> tuple:
    gradient, step = d_out.copy(), int(width[0])
    innovation_sd = math.sqrt(1 - persistence[0] ** 2)
    for k in range(innovations.size - 1, step - 1, -1):
        gradient[k - step] += persistence[0] * gradient[k]
        gradient[k] *= innovation_sd
    return (gradient,)


@helper
def _log_rising(base: float, count: float) -> float:
    """log Γ(base + count) − log Γ(base)."""
    if count > _LONGEST_PRODUCT:
        return log_gamma(base + count) - log_gamma(base)
    product = 1.0
    for k in range(int(count)):
        product *= base + k
    return math.log(product)


@helper
def _log_rising_derivative(base: float, count: float) -> float:
    if count > _LONGEST_PRODUCT:
        return digamma(base + count) - digamma(base)
    total = 0.0
    for k in range(int(count)):
        total += 1 / (base + k)
    return total


@Kernel
def beta_binomial(
    probabilities: Vector, sizes: Vector, successes: Vector, trials: Vector
) -> Vector:
    """The log probability, less log C(trials, successes), for Beta(size p, size (1 − p))."""
    result = np.empty(trials.size)
    for i in range(trials.size):
        result[i] = (
            _log_rising(sizes[i] * probabilities[i], successes[i])
            + _log_rising(sizes[i] * (1 - probabilities[i]), trials[i] - successes[i])
            - _log_rising(sizes[i], trials[i])
        )
    return result


@beta_binomial.adjoint(2)
def _beta_binomial_adjoint(
    probabilities: Vector,
    sizes: Vector,
    successes: Vector,
    trials: Vector,
    result: Vector,
    d_out: Vector,
) -> tuple:
    d_probability, d_size = np.empty(trials.size), np.empty(trials.size)
    for i in range(trials.size):
        p, size = probabilities[i], sizes[i]
        first = _log_rising_derivative(size * p, successes[i])
        second = _log_rising_derivative(size * (1 - p), trials[i] - successes[i])
        d_probability[i] = d_out[i] * size * (first - second)
        both = _log_rising_derivative(size, trials[i])
        d_size[i] = d_out[i] * (p * first + (1 - p) * second - both)
    return d_probability, d_size
