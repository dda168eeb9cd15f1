"""The time-delay recurrences of Shao, Chen, Cheng and Chen 2020.

The paper's running totals I − J and G are written here as sums over the recent past, which is the
same thing without the cancellation that would follow a finished outbreak.
"""

import math

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, helper
from bayesepi.kernels.lags import by_lag, from_earlier, from_later, lag_weights, places_for


@helper
def _softplus(value: float) -> float:
    return max(value, 0.0) + math.log1p(math.exp(-abs(value)))


@helper
def _youngest(serial: Vector, infections: Vector, t: int, at_large: float) -> tuple[float, int]:
    """Σ f1(t − s) U(s, t), and the lag at which those still at large run out."""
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
    """New infections ΔI, those at large A, the unconfirmed I − J, and G, a block of days each.

    `unconfirmed[k]` is the share not yet confirmed k days after infection, and `held[k]` the share
    of Q = ℓA that counts in G after k days. `start` holds the seed and the share who are never
    confirmed. With a `serial` interval of more than one entry, infectiousness follows it.
    A = max(I − J − G, 0), rounded off over `softness` × (I − J) so that its gradient is smooth.
    """
    days = transmission.size
    places = places_for(max(unconfirmed.size, held.size))
    to_wait, to_hold = lag_weights(unconfirmed, places)[1], lag_weights(held, places)[1]
    result, past, isolating = np.zeros(4 * days), np.zeros(places + days), np.zeros(places + days)
    infections = result[:days]
    infections[0] = past[places] = infected = start[0]
    for t in range(1, days):
        waiting = from_earlier(to_wait, past, t) + start[1] * infected
        isolated = from_earlier(to_hold, isolating, t)
        width = softness[0] * waiting + 1e-100
        at_large = width * _softplus((waiting - isolated) / width)
        pressure = at_large if serial.size == 1 else _youngest(serial, infections, t, at_large)[0]
        infections[t] = past[places + t] = min(transmission[t] * pressure, 1e100)
        infected += infections[t]
        isolating[places + t] = isolation[t] * at_large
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
    pull: Vector,
) -> tuple:
    days = transmission.size
    by_transmission, by_isolation, by_start = np.zeros(days), np.zeros(days), np.zeros(2)
    places = places_for(max(unconfirmed.size, held.size))
    to_wait, to_hold = lag_weights(unconfirmed, places)[0], lag_weights(held, places)[0]
    by_serial, by_infection, infected = np.zeros(serial.size), np.zeros(days), np.zeros(days)
    waiting_pulls, held_pulls = np.zeros(days + places), np.zeros(days + places)
    infections, past, isolating = result[:days], np.zeros(places + days), np.zeros(places + days)
    past[places] = infections[0]
    for t in range(1, days):
        past[places + t], isolating[places + t] = infections[t], isolation[t] * result[days + t]
        infected[t] = infected[t - 1] + infections[t - 1]
    by_infected = 0.0
    for t in range(days - 1, 0, -1):
        at_large, waiting, isolated = result[days + t], result[2 * days + t], result[3 * days + t]
        by_new = pull[t] + by_infection[t] + by_infected + from_later(to_wait, waiting_pulls, t)
        by_isolating = from_later(to_hold, held_pulls, t)
        by_pressure = by_new * transmission[t]
        by_isolation[t] = by_isolating * at_large
        by_at_large = pull[days + t] + by_isolating * isolation[t]
        if serial.size == 1:
            by_transmission[t] = by_new * at_large
            by_at_large += by_pressure
        else:
            pressure, last = _youngest(serial, infections, t, at_large)
            by_transmission[t] = by_new * pressure
            margin, left = serial[last] if last < serial.size else 0.0, at_large
            for lag in range(1, min(last, t + 1)):
                by_serial[lag] += by_pressure * infections[t - lag]
                by_infection[t - lag] += by_pressure * (serial[lag] - margin)
                left -= infections[t - lag]
            if last < serial.size:
                by_serial[last] += by_pressure * left
            by_at_large += by_pressure * margin
        width = softness[0] * waiting + 1e-100
        score = (waiting - isolated) / width
        slope = 1 / (1 + math.exp(-score))
        by_waiting = by_at_large * (slope + softness[0] * (at_large / width - score * slope))
        waiting_pulls[t] = by_waiting = by_waiting + pull[2 * days + t]
        held_pulls[t] = pull[3 * days + t] - by_at_large * slope
        by_start[1] += by_waiting * infected[t]
        by_infected += by_waiting * start[1]
    by_start[0] = pull[0] + by_infection[0] + by_infected + from_later(to_wait, waiting_pulls, 0)
    by_unconfirmed = by_lag(unconfirmed.size, waiting_pulls, past, places)
    by_held = by_lag(held.size, held_pulls, isolating, places)
    return by_transmission, by_isolation, by_unconfirmed, by_held, by_serial, by_start
