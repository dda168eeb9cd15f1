"""The time-delay recurrences of Shao, Chen, Cheng and Chen 2020.

I, J and G are the paper's cumulative infected, confirmed and isolated. I − J and G are computed as
sums over recent days, since subtracting the totals would lose all precision after an outbreak.
"""

import math

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, helper
from bayesepi.kernels.lags import gradient_of_value, gradient_of_weights, lagged_sum


@helper
def _softplus(value: float) -> float:
    return max(value, 0.0) + math.log1p(math.exp(-abs(value)))


@helper
def _infectiousness(
    serial: Vector, infections: Vector, t: int, at_large: float
) -> tuple[float, int]:
    """The total infectiousness of those at large, taken to be the most recently infected.

    This is the paper's Σ f1(t − s) U(s, t). Also gives the longest lag that any of them has.
    """
    pressure = 0.0
    for lag in range(1, min(serial.size, t + 1)):
        if at_large < infections[t - lag]:
            return pressure + serial[lag] * at_large, lag
        pressure += serial[lag] * infections[t - lag]
        at_large -= infections[t - lag]
    return pressure, serial.size


@Kernel
def isolate(
    transmission: Vector,
    isolation: Vector,
    unconfirmed: Vector,
    held: Vector,
    serial: Vector,
    start: Vector,
    softness: Vector,
) -> Vector:
    """New infections ΔI, those at large A, the unconfirmed I − J, and G, end to end.

    `unconfirmed[k]` is the share not yet confirmed k days after infection, and `held[k]` the share
    of the newly isolated who count in G after k days. `start` holds the seed and the share never
    confirmed. With a `serial` interval of more than one entry, infectiousness follows it.
    A = max(I − J − G, 0), rounded off over `softness` × (I − J) so that its gradient is smooth.
    """
    days = transmission.size
    result, isolating = np.zeros(4 * days), np.zeros(days)
    infections = result[:days]
    infections[0] = infected = start[0]
    for t in range(1, days):
        waiting = lagged_sum(unconfirmed, infections, t) + start[1] * infected
        isolated = lagged_sum(held, isolating, t)
        width = softness[0] * waiting + 1e-100
        at_large = width * _softplus((waiting - isolated) / width)
        pressure = (
            at_large if serial.size == 1 else _infectiousness(serial, infections, t, at_large)[0]
        )
        infections[t] = min(transmission[t] * pressure, 1e100)
        infected += infections[t]
        isolating[t] = isolation[t] * at_large
        result[days + t], result[2 * days + t], result[3 * days + t] = at_large, waiting, isolated
    return result


@isolate.adjoint(6)
def _isolate_adjoint(
    transmission: Vector,
    isolation: Vector,
    unconfirmed: Vector,
    held: Vector,
    serial: Vector,
    start: Vector,
    softness: Vector,
    result: Vector,
    d_out: Vector,
) -> tuple:
    days = transmission.size
    d_transmission, d_isolation, d_start = np.zeros(days), np.zeros(days), np.zeros(2)
    d_serial, d_infection, infected = np.zeros(serial.size), np.zeros(days), np.zeros(days)
    d_waiting, d_isolated = np.zeros(days), np.zeros(days)
    infections, isolating = result[:days], np.zeros(days)
    for t in range(1, days):
        isolating[t] = isolation[t] * result[days + t]
        infected[t] = infected[t - 1] + infections[t - 1]
    d_infected = 0.0
    for t in range(days - 1, 0, -1):
        at_large, waiting, isolated = result[days + t], result[2 * days + t], result[3 * days + t]
        d_new = (
            d_out[t] + d_infection[t] + d_infected + gradient_of_value(unconfirmed, d_waiting, t)
        )
        d_isolating = gradient_of_value(held, d_isolated, t)
        d_pressure = d_new * transmission[t]
        d_isolation[t] = d_isolating * at_large
        d_at_large = d_out[days + t] + d_isolating * isolation[t]
        if serial.size == 1:
            d_transmission[t] = d_new * at_large
            d_at_large += d_pressure
        else:
            pressure, last = _infectiousness(serial, infections, t, at_large)
            d_transmission[t] = d_new * pressure
            margin, left = serial[last] if last < serial.size else 0.0, at_large
            for lag in range(1, min(last, t + 1)):
                d_serial[lag] += d_pressure * infections[t - lag]
                d_infection[t - lag] += d_pressure * (serial[lag] - margin)
                left -= infections[t - lag]
            if last < serial.size:
                d_serial[last] += d_pressure * left
            d_at_large += d_pressure * margin
        width = softness[0] * waiting + 1e-100
        score = (waiting - isolated) / width
        slope = 1 / (1 + math.exp(-score))
        widening = softness[0] * (at_large / width - score * slope)
        d_waiting[t] = d_out[2 * days + t] + d_at_large * (slope + widening)
        d_isolated[t] = d_out[3 * days + t] - d_at_large * slope
        d_start[1] += d_waiting[t] * infected[t]
        d_infected += d_waiting[t] * start[1]
    d_start[0] = (
        d_out[0] + d_infection[0] + d_infected + gradient_of_value(unconfirmed, d_waiting, 0)
    )
    d_unconfirmed = gradient_of_weights(unconfirmed.size, infections, d_waiting)
    d_held = gradient_of_weights(held.size, isolating, d_isolated)
    return d_transmission, d_isolation, d_unconfirmed, d_held, d_serial, d_start
