"""One Runge–Kutta integrator, with its exact discrete adjoint, for any table of flows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.kernels.compiling.kernel import Kernel, Vector, allocating_helper, helper

TALLIES = ("infections", "removals")
# A day is split until no rate moves more than this share of a compartment in one step.
_LARGEST_MOVE = 0.25
MOST_STEPS = 100
# Rates per day are held to this, at which the most steps are still stable.
FASTEST = 80.0
_COLUMNS = 7
_NODES = (0.0, 0.5, 0.5, 1.0)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


@dataclass(frozen=True)
class Flow:
    """People moving at `factor` × `rate` per head of `source`. None is outside the population.

    An infection's rate is also multiplied by the infectious share. A flow may add, times `weight`,
    to one of the daily `TALLIES`.
    """

    source: str | None
    target: str | None
    rate: str
    infection: bool = False
    tally: str | None = None
    factor: float = 1.0
    weight: float = 1.0


@dataclass(frozen=True)
class System:
    """A compartment model, in shares of the population."""

    compartments: tuple[str, ...]
    infectious: tuple[str, ...]
    flows: tuple[Flow, ...]

    @property
    def rates(self) -> list[str]:
        return list(dict.fromkeys(flow.rate for flow in self.flows))

    def table(self) -> np.ndarray:
        """The infectious indicator of each compartment, then a row for each flow.

        Slots run: compartments, tallies, a constant 1 that births draw on, and a sink.
        """
        slots: list[str | None] = [*self.compartments, *TALLIES]
        one, sink = len(slots), len(slots) + 1
        rows = [
            (
                slots.index(flow.source) if flow.source else one,
                slots.index(flow.target) if flow.target else sink,
                slots.index(flow.tally) if flow.tally else sink,
                self.rates.index(flow.rate),
                flow.infection,
                flow.factor,
                flow.weight,
            )
            for flow in self.flows
        ]
        indicator = [name in self.infectious for name in self.compartments]
        return np.concatenate([indicator, np.ravel(rows)]).astype(float)

    def solve(
        self, start: Array, rates: Mapping[str, Array], days: int, table: Array = None
    ) -> dict[str, Array]:
        """Each compartment at the end of each day, and each day's tallies, from daily rates."""
        table = self.table() if table is None else table
        flat = integrate(start, xp.join(*(rates[name] for name in self.rates)), table)
        names = (*self.compartments, *TALLIES)
        return {name: flat[..., n * days : (n + 1) * days] for n, name in enumerate(names)}


@helper
def steps_for(fastest: float) -> int:
    wanted = fastest / _LARGEST_MOVE
    return max(math.ceil(wanted), 1) if wanted < MOST_STEPS else MOST_STEPS


@allocating_helper
def _unpack(table: Vector, size: int) -> tuple:
    rows = table[size:].reshape(-1, _COLUMNS)
    links = np.zeros((len(rows), 5), dtype=np.uint64)
    for flow in range(len(rows)):
        for column in range(5):
            links[flow, column] = rows[flow, column]
    return links, rows, np.zeros((9, size + 4)), np.zeros(len(rows))


@helper
def _prepare_day(
    state: Vector, rates: Vector, day: int, days: int, table: Vector, parts: tuple
) -> int:
    """Sets the day's rate for each flow, and returns the number of steps that it needs."""
    links, rows, _, speeds = parts
    pressure, fastest, growth = 0.0, 0.0, 0.0
    for i in range(state.size - 4):
        pressure += table[i] * state[i]
    for flow in range(len(links)):
        speeds[flow] = min(rows[flow, 5] * rates[int(links[flow, 3]) * days + day], FASTEST)
        fastest = max(fastest, speeds[flow] * (pressure if links[flow, 4] else 1.0))
        growth += speeds[flow] * state[links[flow, 0]] if links[flow, 4] else 0.0
    return steps_for(max(fastest, growth))


@helper
def _step(state: Vector, length: float, table: Vector, parts: tuple) -> None:
    """Advances `state`, leaving the four stage states in work rows 0 to 3."""
    links, rows, work, speeds = parts
    size = state.size - 4
    for stage in range(4):
        pressure = 0.0
        for i in range(size):
            work[stage, i] = work[0, i] + length * _NODES[stage] * work[4, i] if stage else state[i]
            pressure += table[i] * work[stage, i]
        work[stage, size + 2] = 1.0
        for i in range(size + 4):
            work[4, i] = 0.0
        for flow in range(len(links)):
            flux = speeds[flow] * work[stage, links[flow, 0]] * (pressure if links[flow, 4] else 1)
            work[4, links[flow, 0]] -= flux
            work[4, links[flow, 1]] += flux
            work[4, links[flow, 2]] += flux * rows[flow, 6]
        for i in range(size + 2):
            state[i] += length * _WEIGHTS[stage] * work[4, i]


@helper
def _step_adjoint(
    by_state: Vector, by_speed: Vector, length: float, table: Vector, parts: tuple
) -> None:
    """Pulls `by_state` back through the step whose stages are in the work rows."""
    links, rows, work, speeds = parts
    size = by_state.size - 4
    for i in range(size + 2):
        work[5, i], work[6, i] = by_state[i], 0.0
    for stage in range(3, -1, -1):
        onward = _NODES[stage + 1] if stage < 3 else 0.0
        pressure, by_pressure = 0.0, 0.0
        for i in range(size + 2):
            work[7, i] = length * (_WEIGHTS[stage] * work[5, i] + onward * work[6, i])
            work[6, i] = 0.0
        for i in range(size):
            pressure += table[i] * work[stage, i]
        for flow in range(len(links)):
            source = links[flow, 0]
            by_flux = work[7, links[flow, 1]] - work[7, source]
            by_flux += work[7, links[flow, 2]] * rows[flow, 6]
            if links[flow, 4]:
                by_pressure += by_flux * speeds[flow] * work[stage, source]
                by_flux *= pressure
            by_speed[flow] += by_flux * work[stage, source]
            work[6, source] += by_flux * speeds[flow]
        for i in range(size):
            work[6, i] += by_pressure * table[i]
            by_state[i] += work[6, i]


@Kernel
def integrate(start: Vector, rates: Vector, table: Vector) -> Vector:
    """A block of days for each compartment and tally, from a block of days for each rate."""
    size = start.size
    parts = _unpack(table, size)
    days = rates.size // (int(parts[0][:, 3].max()) + 1)
    result, state = np.zeros((size + 2) * days), np.zeros(size + 4)
    for i in range(size):
        state[i] = start[i]
    for day in range(days):
        state[size] = state[size + 1] = 0.0
        steps = _prepare_day(state, rates, day, days, table, parts)
        for _ in range(steps):
            _step(state, 1 / steps, table, parts)
        for i in range(size + 2):
            result[i * days + day] = state[i]
    return result


@integrate.adjoint(2)
def _integrate_adjoint(
    start: Vector, rates: Vector, table: Vector, result: Vector, pull: Vector
) -> tuple:
    size = start.size
    parts = _unpack(table, size)
    links, rows, days = parts[0], parts[1], result.size // (size + 2)
    by_rate, by_speed = np.zeros(rates.size), np.zeros(len(links))
    state, by_state = np.zeros(size + 4), np.zeros(size + 4)
    starts = np.zeros((MOST_STEPS, size))
    for day in range(days - 1, -1, -1):
        by_state[size] = by_state[size + 1] = 0.0
        for i in range(size + 2):
            by_state[i] += pull[i * days + day]
        for i in range(size):
            state[i] = result[i * days + day - 1] if day else start[i]
        steps = _prepare_day(state, rates, day, days, table, parts)
        for step in range(steps):
            for i in range(size):
                starts[step, i] = state[i]
            _step(state, 1 / steps, table, parts)
        for step in range(steps - 1, -1, -1):
            if step < steps - 1:
                for i in range(size):
                    state[i] = starts[step, i]
                _step(state, 1 / steps, table, parts)
            _step_adjoint(by_state, by_speed, 1 / steps, table, parts)
        for flow in range(len(links)):
            if parts[3][flow] < FASTEST:
                by_rate[int(links[flow, 3]) * days + day] += by_speed[flow] * rows[flow, 5]
            by_speed[flow] = 0.0
    return by_state[:size], by_rate
