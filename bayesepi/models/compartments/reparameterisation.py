"""The sampler's coordinates for the compartment models.

The counts pin down their own growth and level, and each of those depends on several rates at once.
These functions solve the equations roughly, taking the smoothed counts as the truth, so that each
coordinate measures how far the model is from the counts in one way.
"""

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.time_varying import phase_innovations
from bayesepi.counts.series import Series
from bayesepi.kernels.compiling.kernel import Kernel, Vector
from bayesepi.kernels.paths import sums_to
from bayesepi.modelling.phases import Schedule
from bayesepi.modelling.process import as_cases
from bayesepi.modelling.scopes.reparameterisation import Coordinates
from bayesepi.modelling.timeline import Timeline
from bayesepi.models.compartments.outbreak import Latency, Outbreak

# Of the softplus that keeps a rate above 0.
_SHARPNESS = 8
# Keeps the rough share that is susceptible above 0.
_LEAST_LEFT = 1e-3


def _smoothed(series: Series, timeline: Timeline) -> np.ndarray:
    return Timeline(series).level_on(timeline.series, np.arange(timeline.series.span))


def _phase_ends(schedule: Schedule, evenly: bool = False) -> Array:
    """The day after each phase of the counts. `evenly` spaces estimated change points evenly.

    Where the rates do not vary there is one end, after the first days, which stand for all.
    """
    span, data = schedule.timeline.series.span, schedule.scope.data
    if not schedule.varies:
        return data("phase_ends", [min(max(span // 8, 3), span)])
    ends = data("phase_ends", [*schedule.starts[1 : len(schedule.labels)], span])
    return (
        ends
        if evenly or schedule.estimated is None
        else xp.join(schedule.estimated, ends[..., -1:])
    )


def _phase_means(schedule: Schedule, daily: Array, evenly: bool = False) -> Array:
    ends = _phase_ends(schedule, evenly)
    means = xp.differences(sums_to(daily, ends)) / xp.differences(ends)
    return means if schedule.varies else xp.item(means, 0)


def _plus_growth(rate: Array, growth: Array) -> Array:
    """rate + growth, bent to stay above zero."""
    return rate * (xp.softplus(_SHARPNESS * (1 + growth / rate)) / _SHARPNESS + 0.01)


def total_removals(
    coordinates: Coordinates, name: str, schedule: Schedule, active: Series, relative_rates: Array
) -> None:
    """Samples the total that leaves the active cases, in place of their central rate."""
    seen = coordinates.data("seen_active", _smoothed(active, schedule.timeline))
    by_phase = relative_rates * _phase_means(schedule, seen) * xp.differences(_phase_ends(schedule))
    coordinates.shift(name, xp.log(xp.total(by_phase)))


def total_deaths(
    coordinates: Coordinates, timeline: Timeline, deaths: Series, removed: Array
) -> None:
    """Samples the model's total of deaths over the counts', in place of the fatal share."""
    seen = coordinates.data("seen_deaths", _smoothed(deaths, timeline).sum())
    share = seen / timeline.past_total(coordinates.scope, removed)
    coordinates.transform("fatal_share", lambda z: (z + xp.log(share), 0 * xp.total(z)))


def _cases_so_far(outbreak: Outbreak) -> np.ndarray:
    cases = as_cases(outbreak.timeline).series
    return (cases.opening + np.cumsum(_smoothed(cases, outbreak.timeline))) * (
        cases.role == "cases"
    )


def _susceptible(outbreak: Outbreak, unevenness: Array = 1.0) -> Array:
    """Roughly, on each day. Where risks are uneven, cases use it up that many times faster."""
    so_far, data = _cases_so_far(outbreak), outbreak.scope.data
    later = unevenness * data("later_cases", so_far - so_far[0])
    return xp.maximum(1 - (data("first_cases", so_far[0]) + later) / outbreak.scale, 0.05)


def growth_and_level(
    coordinates: Coordinates,
    outbreak: Outbreak,
    susceptible: Array = None,
    latency: Latency | None = None,
) -> None:
    """Samples αs / (γ + r) in place of α, and the total of cases in place of I(0).

    r is the counts' growth rate, and s the `susceptible` share, so that ratio is near 1.
    """
    schedule = outbreak.schedule
    if schedule.varies and outbreak.transmission_name not in outbreak.scope.priors:
        return  # It follows from a prior on the first phase, and so from the phases' innovations.
    susceptible = _susceptible(outbreak) if susceptible is None else susceptible
    daily_growth = coordinates.data("seen_growth", np.gradient(np.log(outbreak.level)))
    growth = _phase_means(schedule, daily_growth, evenly=True)
    needed = inflow = _plus_growth(outbreak.removal, growth)
    if latency is not None:  # The α of `Latency.growth`.
        needed = (
            inflow
            * _plus_growth(latency.onset, growth)
            / (latency.onset + latency.transmits * inflow)
        )
    offsets = xp.log(_phase_means(schedule, susceptible) / needed)
    coordinates.shift(outbreak.transmission_name, schedule.first(offsets))
    if schedule.varies:
        _level_by_phase(coordinates, outbreak, growth, xp.log(inflow), offsets)
        return
    rate, removal = schedule.daily(outbreak.transmission) * susceptible, outbreak.daily_removal
    implied = rate - removal if latency is None else latency.growth(rate, removal)
    infected = xp.exp(xp.minimum(xp.cumulative(implied) - implied / 2, 300.0))
    coordinates.shift("initial_infected", xp.log(xp.total(rate * infected)))


def _level_by_phase(
    coordinates: Coordinates, outbreak: Outbreak, growth: Array, log_inflow: Array, offsets: Array
) -> None:
    """Samples log(the model's level / the counts') as each phase ends, in place of its α."""
    schedule, removal, name = outbreak.schedule, outbreak.removal, outbreak.transmission_name
    # New cases are (γ + r)I, and so jump with γ where active cases do not.
    jumps = 0.0 if outbreak.observes_prevalence else log_inflow - xp.item(log_inflow, 0)

    def innovations(levels: Array) -> tuple[Array, Array]:
        even, lengths = (xp.differences(_phase_ends(schedule, evenly)) for evenly in (True, False))
        implied = (growth * even + xp.differences(levels - jumps)) / lengths
        bent = _SHARPNESS * (1 + implied / removal)
        inflow = removal * xp.softplus(bent) / _SHARPNESS
        departures = xp.log(inflow / coordinates.scope.value(name)) - log_inflow - offsets
        log_jacobian = xp.total(xp.log(xp.sigmoid(bent) / (inflow * lengths)))
        return phase_innovations(departures, schedule.pooling), log_jacobian

    coordinates.transform(f"{name}_phases", innovations)
    if not outbreak.observes_prevalence:
        coordinates.shift("initial_infected", xp.item(log_inflow, 0))


def network(
    coordinates: Coordinates, outbreak: Outbreak, degrees: Array, shares: Array, mean_degree: Array
) -> None:
    """Those with many contacts are infected first, so R falls ⟨k³⟩ / (⟨k²⟩⟨k⟩) times as fast."""
    second, third = (xp.total(degrees**power * shares) for power in (2, 3))
    growth_and_level(coordinates, outbreak, _susceptible(outbreak, third / second / mean_degree))


def slir(
    coordinates: Coordinates,
    outbreak: Outbreak,
    relative_risk: Array,
    uptake: Array,
    average_risk: Array,
) -> None:
    """As `growth_and_level`, with S + (β/α)L, over the average risk, as the susceptible share."""

    def log_odds(coordinate: Array) -> tuple[Array, Array]:
        """How fast the unprotected are used up is linear in the odds, and not in their log."""
        odds = xp.softplus(coordinate)
        return xp.log(odds), xp.log(xp.sigmoid(coordinate) / odds)

    coordinates.transform("initial_low_risk_share", log_odds)
    low_risk_share, daily = (
        coordinates.scope.value("initial_low_risk_share"),
        outbreak.schedule.daily,
    )
    so_far = _cases_so_far(outbreak)
    cases = coordinates.data("daily_cases", np.diff(so_far, prepend=so_far[0])) / outbreak.scale
    start = xp.item(_susceptible(outbreak), 0) * xp.join(1 - low_risk_share, low_risk_share)
    left = deplete(start, cases, daily(relative_risk), daily(uptake))
    growth_and_level(coordinates, outbreak, left / daily(average_risk))


@Kernel
def deplete(start: Vector, cases: Vector, risk: Vector, uptake: Vector) -> Vector:
    """Roughly S + (β/α)L on each day, were these the shares infected. `start` holds S and L."""
    high, low, left = start[0], start[1], np.empty(cases.size)
    for day in range(cases.size):
        left[day] = high + risk[day] * low + _LEAST_LEFT
        force = cases[day] / left[day]
        high = high / (1 + force + uptake[day])
        low = (low + uptake[day] * high) / (1 + risk[day] * force)
    return left


@deplete.adjoint(4)
def _deplete_adjoint(
    start: Vector, cases: Vector, risk: Vector, uptake: Vector, left: Vector, d_out: Vector
) -> tuple:
    days = cases.size
    d_case, d_risk, d_uptake = np.empty(days), np.empty(days), np.empty(days)
    # What each class keeps of itself over the day.
    high_kept, low_kept = np.empty(days), np.empty(days)
    for day in range(days):
        force = cases[day] / left[day]
        high_kept[day], low_kept[day] = 1 / (1 + force + uptake[day]), 1 / (1 + risk[day] * force)
    high, low, d_start = np.empty(days + 1), np.empty(days + 1), np.empty(2)
    high[0], low[0], d_high, d_low = start[0], start[1], 0.0, 0.0
    for day in range(days):
        high[day + 1] = high[day] * high_kept[day]
        low[day + 1] = (low[day] + uptake[day] * high[day + 1]) * low_kept[day]
    for day in range(days - 1, -1, -1):
        inverse = 1 / left[day]
        d_low *= low_kept[day]
        d_high = (d_high + d_low * uptake[day]) * high_kept[day]
        d_force = -d_high * high[day + 1] - d_low * low[day + 1] * risk[day]
        d_left = d_out[day] - d_force * cases[day] * inverse**2
        d_case[day], d_uptake[day] = d_force * inverse, (d_low - d_high) * high[day + 1]
        d_risk[day] = d_left * low[day] - d_low * low[day + 1] * cases[day] * inverse
        d_high, d_low = d_high + d_left, d_low + d_left * risk[day]
    d_start[0], d_start[1] = d_high, d_low
    return d_start, d_case, d_risk, d_uptake
