"""Kernels that turn a few knots or phases into a daily path, and shape daily paths."""

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector
from bayesepi.kernels.compiling.special import sigmoid


@Kernel
def autoregress(shocks: Vector, persistence: Vector) -> Vector:
    """x[k] = persistence × x[k − 1] + shocks[k]."""
    path = np.zeros(shocks.size)
    level = 0.0
    for k in range(shocks.size):
        level = persistence[0] * level + shocks[k]
        path[k] = level
    return path


@autoregress.adjoint(2)
def _autoregress_adjoint(shocks: Vector, persistence: Vector, path: Vector, pull: Vector) -> tuple:
    gradient, by_persistence = np.zeros(shocks.size), np.zeros(persistence.size)
    carried = 0.0
    for k in range(shocks.size - 1, -1, -1):
        by_persistence[0] += carried * path[k]
        carried = persistence[0] * carried + pull[k]
        gradient[k] = carried
    return gradient, by_persistence


@Kernel
def interpolate(knots: Vector, positions: Vector) -> Vector:
    """Straight lines between knots; position 1.5 is halfway from knot 1 to knot 2."""
    path = np.zeros(positions.size)
    for t in range(positions.size):
        left = min(int(positions[t]), knots.size - 1)
        right = min(left + 1, knots.size - 1)
        path[t] = knots[left] + (positions[t] - left) * (knots[right] - knots[left])
    return path


@interpolate.adjoint(1)
def _interpolate_adjoint(knots: Vector, positions: Vector, path: Vector, pull: Vector) -> tuple:
    gradient, left, whole, right = np.zeros(knots.size + 1), 0, 0.0, 0.0
    for t in range(positions.size):
        # Summed in registers for as long as the knots stay the same.
        if min(int(positions[t]), knots.size - 1) != left:
            gradient[left] += whole - right
            gradient[left + 1] += right
            left, whole, right = min(int(positions[t]), knots.size - 1), 0.0, 0.0
        whole, right = whole + pull[t], right + (positions[t] - left) * pull[t]
    gradient[left] += whole - right
    gradient[left + 1] += right
    gradient[knots.size - 1] += gradient[knots.size]
    return (gradient[: knots.size],)


@Kernel
def count_passed(changes: Vector, days: Vector) -> Vector:
    """How many of the changes have come by each day. It has no gradient."""
    passed = np.zeros(days.size)
    for k in range(changes.size):
        for t in range(days.size):
            passed[t] += days[t] >= changes[k]
    return passed


@Kernel
def smooth_steps(levels: Vector, changes: Vector, days: Vector) -> Vector:
    """Moves from one level to the next around each change, over a few days."""
    path = np.full(days.size, levels[0])
    for k in range(changes.size):
        rise, change = levels[k + 1] - levels[k], changes[k]
        for t in range(days.size):
            path[t] += rise * sigmoid(days[t] - change)
    return path


@smooth_steps.adjoint(2)
def _smooth_steps_adjoint(
    levels: Vector, changes: Vector, days: Vector, path: Vector, pull: Vector
) -> tuple:
    by_level, by_change = np.zeros(levels.size), np.zeros(changes.size)
    for t in range(days.size):
        by_level[0] += pull[t]
    for k in range(changes.size):
        after, around, change = 0.0, 0.0, changes[k]
        for t in range(days.size):
            passed = sigmoid(days[t] - change)
            after += pull[t] * passed
            around += pull[t] * passed * (1 - passed)
        by_level[k + 1] += after
        by_level[k] -= after
        by_change[k] = (levels[k] - levels[k + 1]) * around
    return by_level, by_change


@Kernel
def sums_to(daily: Vector, times: Vector) -> Vector:
    """The sum of the days before each of these rising times, with a share of the day it is in."""
    sums, summed, day = np.zeros(times.size), 0.0, 0
    for k in range(times.size):
        while day + 1 <= times[k] and day + 1 < daily.size:
            summed, day = summed + daily[day], day + 1
        sums[k] = summed + (times[k] - day) * daily[day]
    return sums


@sums_to.adjoint(2)
def _sums_to_adjoint(daily: Vector, times: Vector, sums: Vector, pull: Vector) -> tuple:
    by_day, by_time, later, day = np.zeros(daily.size), np.zeros(times.size), 0.0, 0
    for k in range(times.size):
        later += pull[k]
    for k in range(times.size):
        while day + 1 <= times[k] and day + 1 < daily.size:
            by_day[day] += later
            day += 1
        by_day[day] += (times[k] - day) * pull[k]
        by_time[k], later = daily[day] * pull[k], later - pull[k]
    return by_day, by_time


@Kernel
def convolve(values: Vector, weights: Vector, days: Vector) -> Vector:
    """Σ weights[k] × values[t − k], for each t in a run of consecutive `days`."""
    result, first = np.zeros(days.size), int(days[0]) if days.size else 0
    for k in range(weights.size):
        weight, shift = weights[k], first - k
        for i in range(max(-shift, 0), min(values.size - shift, days.size)):
            result[np.uint64(i)] += weight * values[np.uint64(i + shift)]
    return result


@convolve.adjoint(2)
def _convolve_adjoint(
    values: Vector, weights: Vector, days: Vector, result: Vector, pull: Vector
) -> tuple:
    by_value, by_weight, first = (
        np.zeros(values.size),
        np.zeros(weights.size),
        int(days[0]) if days.size else 0,
    )
    for k in range(weights.size):
        weight, shift, summed = weights[k], first - k, 0.0
        for i in range(max(-shift, 0), min(values.size - shift, days.size)):
            by_value[np.uint64(i + shift)] += weight * pull[np.uint64(i)]
            summed += pull[np.uint64(i)] * values[np.uint64(i + shift)]
        by_weight[k] = summed
    return by_value, by_weight


@Kernel
def share_between_days(masses: Vector, times: Vector, keep: Vector) -> Vector:
    """Daily probabilities from masses at exact times, when both ends are known only to the day.

    A delay of 2.3 days spans 2 calendar days with probability 0.7, and 3 otherwise. Days are
    weighted by `keep`, and the result sums to 1.
    """
    daily = np.zeros(keep.size)
    for i in range(times.size):
        day = int(times[i])
        daily[day] += masses[i] * (day + 1 - times[i]) * keep[day]
        daily[day + 1] += masses[i] * (times[i] - day) * keep[day + 1]
    summed = 0.0
    for day in range(keep.size):
        summed += daily[day]
    for day in range(keep.size):
        daily[day] /= summed
    return daily


@share_between_days.adjoint(1)
def _share_between_days_adjoint(
    masses: Vector, times: Vector, keep: Vector, daily: Vector, pull: Vector
) -> tuple:
    centre, summed = 0.0, 0.0
    for day in range(keep.size):
        centre += pull[day] * daily[day]
    gradient = np.zeros(masses.size)
    for i in range(times.size):
        day = int(times[i])
        early, late = (day + 1 - times[i]) * keep[day], (times[i] - day) * keep[day + 1]
        summed += masses[i] * (early + late)
        gradient[i] = early * (pull[day] - centre) + late * (pull[day + 1] - centre)
    for i in range(times.size):
        gradient[i] /= summed
    return (gradient,)
