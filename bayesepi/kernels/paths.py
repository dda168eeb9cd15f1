"""Kernels that turn a few knots or phases into a daily path, and shape daily paths."""

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector
from bayesepi.kernels.compiling.special import sigmoid


@Kernel
def autoregress(innovations: Vector, persistence: Vector) -> Vector:
    """x[k] = persistence × x[k − 1] + innovations[k]."""
    path = np.zeros(innovations.size)
    level = 0.0
    for k in range(innovations.size):
        level = persistence[0] * level + innovations[k]
        path[k] = level
    return path


@autoregress.adjoint(2)
def _autoregress_adjoint(
    innovations: Vector, persistence: Vector, path: Vector, d_out: Vector
) -> tuple:
    gradient, d_persistence = np.zeros(innovations.size), np.zeros(persistence.size)
    carried = 0.0
    for k in range(innovations.size - 1, -1, -1):
        d_persistence[0] += carried * path[k]
        carried = persistence[0] * carried + d_out[k]
        gradient[k] = carried
    return gradient, d_persistence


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
def _interpolate_adjoint(knots: Vector, positions: Vector, path: Vector, d_out: Vector) -> tuple:
    gradient, left, whole, right = np.zeros(knots.size + 1), 0, 0.0, 0.0
    for t in range(positions.size):
        # Days between the same two knots are summed first, which spares writes to memory.
        if min(int(positions[t]), knots.size - 1) != left:
            gradient[left] += whole - right
            gradient[left + 1] += right
            left, whole, right = min(int(positions[t]), knots.size - 1), 0.0, 0.0
        whole, right = whole + d_out[t], right + (positions[t] - left) * d_out[t]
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
    """Moves from one level to the next along a logistic curve centred on each change point."""
    path = np.full(days.size, levels[0])
    for k in range(changes.size):
        rise, change = levels[k + 1] - levels[k], changes[k]
        for t in range(days.size):
            path[t] += rise * sigmoid(days[t] - change)
    return path


@smooth_steps.adjoint(2)
def _smooth_steps_adjoint(
    levels: Vector, changes: Vector, days: Vector, path: Vector, d_out: Vector
) -> tuple:
    d_level, d_change = np.zeros(levels.size), np.zeros(changes.size)
    for t in range(days.size):
        d_level[0] += d_out[t]
    for k in range(changes.size):
        after, around, change = 0.0, 0.0, changes[k]
        for t in range(days.size):
            passed = sigmoid(days[t] - change)
            after += d_out[t] * passed
            around += d_out[t] * passed * (1 - passed)
        d_level[k + 1] += after
        d_level[k] -= after
        d_change[k] = (levels[k] - levels[k + 1]) * around
    return d_level, d_change


@Kernel
def sums_to(daily: Vector, times: Vector) -> Vector:
    """The integral of a daily step function from 0 to each of these increasing times."""
    sums, total, day = np.zeros(times.size), 0.0, 0
    for k in range(times.size):
        while day + 1 <= times[k] and day + 1 < daily.size:
            total, day = total + daily[day], day + 1
        sums[k] = total + (times[k] - day) * daily[day]
    return sums


@sums_to.adjoint(2)
def _sums_to_adjoint(daily: Vector, times: Vector, sums: Vector, d_out: Vector) -> tuple:
    d_day, d_time, later, day = np.zeros(daily.size), np.zeros(times.size), 0.0, 0
    for k in range(times.size):
        later += d_out[k]
    for k in range(times.size):
        while day + 1 <= times[k] and day + 1 < daily.size:
            d_day[day] += later
            day += 1
        d_day[day] += (times[k] - day) * d_out[k]
        d_time[k], later = daily[day] * d_out[k], later - d_out[k]
    return d_day, d_time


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
    values: Vector, weights: Vector, days: Vector, result: Vector, d_out: Vector
) -> tuple:
    d_value, d_weight = np.zeros(values.size), np.zeros(weights.size)
    first = int(days[0]) if days.size else 0
    for k in range(weights.size):
        weight, shift, total = weights[k], first - k, 0.0
        for i in range(max(-shift, 0), min(values.size - shift, days.size)):
            d_value[np.uint64(i + shift)] += weight * d_out[np.uint64(i)]
            total += d_out[np.uint64(i)] * values[np.uint64(i + shift)]
        d_weight[k] = total
    return d_value, d_weight


@Kernel
def share_between_days(masses: Vector, times: Vector, keep: Vector) -> Vector:
    """A daily pmf from masses at exact times, when both ends are known only to the day.

    A delay of 2.3 days spans 2 calendar days with probability 0.7, and 3 otherwise. Days are
    weighted by `keep`, and the result sums to 1.
    """
    daily = np.zeros(keep.size)
    for i in range(times.size):
        day = int(times[i])
        daily[day] += masses[i] * (day + 1 - times[i]) * keep[day]
        daily[day + 1] += masses[i] * (times[i] - day) * keep[day + 1]
    total = 0.0
    for day in range(keep.size):
        total += daily[day]
    for day in range(keep.size):
        daily[day] /= total
    return daily


@share_between_days.adjoint(1)
def _share_between_days_adjoint(
    masses: Vector, times: Vector, keep: Vector, daily: Vector, d_out: Vector
) -> tuple:
    centre, total = 0.0, 0.0
    for day in range(keep.size):
        centre += d_out[day] * daily[day]
    gradient = np.zeros(masses.size)
    for i in range(times.size):
        day = int(times[i])
        early, late = (day + 1 - times[i]) * keep[day], (times[i] - day) * keep[day + 1]
        total += masses[i] * (early + late)
        gradient[i] = early * (d_out[day] - centre) + late * (d_out[day + 1] - centre)
    for i in range(times.size):
        gradient[i] /= total
    return (gradient,)


@Kernel
def carry_over(added: Vector, kept: Vector) -> Vector:
    """x[k] = kept[k] × x[k − 1] + added[k]."""
    path, level = np.zeros(added.size), 0.0
    for k in range(added.size):
        level = kept[k] * level + added[k]
        path[k] = level
    return path


@carry_over.adjoint(2)
def _carry_over_adjoint(added: Vector, kept: Vector, path: Vector, d_out: Vector) -> tuple:
    d_added, d_kept, carried = np.zeros(added.size), np.zeros(kept.size), 0.0
    for k in range(added.size - 1, -1, -1):
        d_added[k] = carried + d_out[k]
        d_kept[k] = d_added[k] * path[k - 1] if k else 0.0
        carried = kept[k] * d_added[k]
    return d_added, d_kept
