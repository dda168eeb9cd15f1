"""The renewal equation, and the reproduction number that goes with a growth rate."""

import math

import numpy as np

from bayesepi.arrays import Array
from bayesepi.kernels.compiling.kernel import Kernel, Vector
from bayesepi.kernels.compiling.special import exp
from bayesepi.kernels.lags import by_lag, from_earlier, from_later, lag_weights, places_for

# Stands in for a population too large to deplete, and keeps forecasts finite.
BOUNDLESS = 1e14
# Below this, 1 − e^(−x) rounds to x.
_TINY = 1e-17


@Kernel
def discount(growth: Vector, weights: Vector) -> Vector:
    """Σ weights[k] × e^(−growth × k). Over a generation time, this is 1 / R (Euler–Lotka)."""
    result, factors = np.zeros(growth.size), np.empty(growth.size)
    for i in range(growth.size):
        factors[i] = exp(-growth[i])
    for k in range(weights.size - 1, -1, -1):
        weight = weights[k]
        for i in range(growth.size):
            result[i] = result[i] * factors[i] + weight
    return result


@discount.adjoint(2)
def _discount_adjoint(growth: Vector, weights: Vector, result: Vector, pull: Vector) -> tuple:
    by_growth, by_weight = np.zeros(growth.size), np.zeros(weights.size)
    for i in range(growth.size):
        factor, power, slope = math.exp(-growth[i]), pull[i], 0.0
        for k in range(weights.size):
            by_weight[k] += power
            slope -= k * weights[k] * power
            power *= factor
        by_growth[i] = slope
    return by_growth, by_weight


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
    `active_share` a of each day's infections transmit. `population` holds N, and S after the
    history.
    """
    infections = np.zeros(history.size + reproduction.size)
    places, susceptible = places_for(generation.size), population[1]
    weights, infectious = lag_weights(generation, places)[1], np.zeros(places + infections.size)
    for t in range(infections.size):
        day = t - history.size
        if day < 0:
            infections[t] = history[t]
        else:
            force = reproduction[day] * from_earlier(weights, infectious, t) + imports[day]
            share = force / population[0]
            infections[t] = susceptible * (share if share < _TINY else -math.expm1(-share))
            susceptible -= infections[t]
        infectious[places + t] = infections[t] * active_share[t]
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
    pull: Vector,
) -> tuple:
    by_reproduction, by_import = np.zeros(reproduction.size), np.zeros(imports.size)
    by_history, by_share = np.zeros(history.size), np.zeros(infections.size)
    places, left = places_for(generation.size), np.zeros(infections.size)
    onward, backward = lag_weights(generation, places)
    infectious, by_pressure = np.zeros(places + left.size), np.zeros(left.size + places)
    susceptible, by_susceptible, by_population = population[1], 0.0, np.zeros(2)
    for t in range(infections.size):
        infectious[places + t] = infections[t] * active_share[t]
        susceptible -= infections[t] if t >= history.size else 0.0
        left[t] = susceptible
    for t in range(infections.size - 1, -1, -1):
        day = t - history.size
        by_infectious = from_later(onward, by_pressure, t)
        by_share[t] = by_infectious * infections[t]
        by_infection = pull[t] + by_infectious * active_share[t]
        if day < 0:
            by_history[t] = by_infection
            continue
        by_infection -= by_susceptible
        by_susceptible += by_infection * infections[t] / max(left[t] + infections[t], 1e-300)
        by_force = by_infection * left[t] / population[0]
        by_import[day] = by_force
        by_reproduction[day] = by_force * from_earlier(backward, infectious, t)
        by_population[0] -= by_reproduction[day] * reproduction[day] + by_force * imports[day]
        by_pressure[t] = by_force * reproduction[day]
    by_generation = by_lag(generation.size, by_pressure, infectious, places)
    by_population[0], by_population[1] = by_population[0] / population[0], by_susceptible
    return by_reproduction, by_history, by_generation, by_import, by_share, by_population


def growth_rate(log_r: Array, weights: np.ndarray) -> np.ndarray:
    """The r at which `discount` is 1 / R, by Newton's method on a convex function."""
    log_r, days = np.asarray(log_r, dtype=float), np.arange(weights.shape[-1])
    # R cannot reach 1 / w(0), at which a day's infections would sustain themselves.
    log_r = np.minimum(log_r, -np.log(weights[..., :1] + 1e-9) - 0.01)
    growth = log_r / (weights * days).sum(-1, keepdims=True)
    for _ in range(20):
        total = discount(growth, weights)
        step = (np.log(total) + log_r) * total / discount(growth, weights * days)
        growth = growth + step
        if not (np.abs(step) > 1e-12).any():
            break
    return growth
