"""The sum Σ w(lag) x(t − lag) over lags of 1 or more, and its adjoints, for use in recurrences."""

import numpy as np

from bayesepi.kernels.compiling.kernel import Vector, allocating_helper, helper


@helper
def lagged_sum(weights: Vector, values: Vector, t: int) -> float:
    total = 0.0
    for lag in range(1, min(weights.size, t + 1)):
        total += weights[np.uint64(lag)] * values[np.uint64(t - lag)]
    return total


@helper
def gradient_of_value(weights: Vector, d_sums: Vector, t: int) -> float:
    """With respect to x(t), given the gradients with respect to the later days' sums."""
    total = 0.0
    for lag in range(1, min(weights.size, d_sums.size - t)):
        total += weights[np.uint64(lag)] * d_sums[np.uint64(t + lag)]
    return total


@allocating_helper
def gradient_of_weights(size: int, values: Vector, d_sums: Vector) -> Vector:
    d_weights = np.zeros(size)
    for lag in range(1, size):
        total = 0.0
        for t in range(lag, d_sums.size):
            total += d_sums[np.uint64(t)] * values[np.uint64(t - lag)]
        d_weights[lag] = total
    return d_weights
