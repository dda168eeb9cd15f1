"""The renewal equation, and the reproduction number that goes with a growth rate."""

import math

import numpy as np

from bayesepi.arrays import Array
from bayesepi.kernels.compiling.kernel import Kernel, Vector
from bayesepi.kernels.lags import gradient_of_value, gradient_of_weights, lagged_sum

# Stands in for a population too large to deplete, and keeps forecasts finite.
BOUNDLESS = 1e14
# Below this, 1 − e^(−x) rounds to x.
_TINY = 1e-17


@Kernel
def laplace_transform(growth: Vector, weights: Vector) -> Vector:
    """Σ weights[k] × e^(−growth × k). Over a generation time, this is 1 / R (Euler–Lotka)."""
    result, factors = np.zeros(growth.size), np.empty(growth.size)
    for i in range(growth.size):
        factors[i] = math.exp(-growth[i])
    for k in range(weights.size - 1, -1, -1):
        weight = weights[k]
        for i in range(growth.size):
            result[i] = result[i] * factors[i] + weight
    return result


@laplace_transform.adjoint(2)
def _laplace_transform_adjoint(
    growth: Vector, weights: Vector, result: Vector, d_out: Vector
) -> tuple:
    d_growth, d_weight = np.zeros(growth.size), np.zeros(weights.size)
    for i in range(growth.size):
        factor, power, slope = math.exp(-growth[i]), d_out[i], 0.0
        for k in range(weights.size):
            d_weight[k] += power
            slope -= k * weights[k] * power
            power *= factor
        d_growth[i] = slope
    return d_growth, d_weight


@Kernel
def renew(
    reproduction: Vector,
    history: Vector,
    generation: Vector,
    imports: Vector,
    active_share: Vector,
    population: Vector,
) -> Vector:
    """Daily infections: the given history, then a day for each reproduction number.

    I(t) = S(t) (1 − e^(−F / N)), with F = R(t) Σ w(k) a(t − k) I(t − k) + imports(t). Only the
    `active_share` a of each day's infections transmit. `population` holds the size N, and the
    number S still susceptible when the history ends.
    """
    infections = np.zeros(history.size + reproduction.size)
    infectious, susceptible = np.zeros(infections.size), population[1]
    for t in range(infections.size):
        day = t - history.size
        if day < 0:
            infections[t] = history[t]
        else:
            force = reproduction[day] * lagged_sum(generation, infectious, t) + imports[day]
            share = force / population[0]
            infections[t] = susceptible * (share if share < _TINY else -math.expm1(-share))
            susceptible -= infections[t]
        infectious[t] = infections[t] * active_share[t]
    return infections


@renew.adjoint(6)
def _renew_adjoint(
    reproduction: Vector,
    history: Vector,
    generation: Vector,
    imports: Vector,
    active_share: Vector,
    population: Vector,
    infections: Vector,
    d_out: Vector,
) -> tuple:
    d_reproduction, d_import = np.zeros(reproduction.size), np.zeros(imports.size)
    d_history, d_share = np.zeros(history.size), np.zeros(infections.size)
    infectious, remaining = np.zeros(infections.size), np.zeros(infections.size)
    d_lagged_sum = np.zeros(infections.size)
    susceptible, d_susceptible, d_population = population[1], 0.0, np.zeros(2)
    for t in range(infections.size):
        infectious[t] = infections[t] * active_share[t]
        susceptible -= infections[t] if t >= history.size else 0.0
        remaining[t] = susceptible
    for t in range(infections.size - 1, -1, -1):
        day = t - history.size
        d_infectious = gradient_of_value(generation, d_lagged_sum, t)
        d_share[t] = d_infectious * infections[t]
        d_infection = d_out[t] + d_infectious * active_share[t]
        if day < 0:
            d_history[t] = d_infection
            continue
        d_infection -= d_susceptible
        d_susceptible += d_infection * infections[t] / max(remaining[t] + infections[t], 1e-300)
        d_force = d_infection * remaining[t] / population[0]
        d_import[day] = d_force
        d_reproduction[day] = d_force * lagged_sum(generation, infectious, t)
        d_population[0] -= d_reproduction[day] * reproduction[day] + d_force * imports[day]
        d_lagged_sum[t] = d_force * reproduction[day]
    d_generation = gradient_of_weights(generation.size, infectious, d_lagged_sum)
    d_population[0], d_population[1] = d_population[0] / population[0], d_susceptible
    return d_reproduction, d_history, d_generation, d_import, d_share, d_population


def growth_rate(log_r: Array, weights: np.ndarray) -> np.ndarray:
    """The r at which `laplace_transform` is 1 / R, by Newton's method on a convex function."""
    log_r, days = np.asarray(log_r, dtype=float), np.arange(weights.shape[-1])
    # R cannot reach 1 / w(0), at which a day's infections would sustain themselves.
    log_r = np.minimum(log_r, -np.log(weights[..., :1] + 1e-9) - 0.01)
    growth = log_r / (weights * days).sum(-1, keepdims=True)
    for _ in range(20):
        total = laplace_transform(growth, weights)
        step = (np.log(total) + log_r) * total / laplace_transform(growth, weights * days)
        growth = growth + step
        if not (np.abs(step) > 1e-12).any():
            break
    return growth
