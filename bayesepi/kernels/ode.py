"""Fourth-order Runge–Kutta, with its exact discrete adjoint, for any compartment model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.kernels.compiling.kernel import Kernel, Vector, allocating_helper, helper

TALLIES = ("infections", "removals")
# A day is split until rate × step is below this, where a step's relative error is about 1e-5.
_LARGEST_MOVE = 0.25
# Bounds the work at the extreme rates that a sampler may try.
MOST_STEPS = 100
# Rates per day are capped here, so that even those steps are stable: rate × step is at most 0.8.
FASTEST = 80.0
# The columns of a flow's row in `System.table`.
_SOURCE, _TARGET, _TALLY, _RATE, _IS_INFECTION, _FACTOR, _WEIGHT, _COLUMNS = range(8)
# Rows 0 to 3 of the work space hold a step's four stages. These follow.
_DERIVATIVE, _D_END, _D_STAGE, _D_DERIVATIVE, _WORK_ROWS = range(4, 9)
# The Butcher tableau of the classic method.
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

        Rows index the state: compartments, tallies, a constant 1 as the source of births, a sink.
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
    """The flows' rows as indices and as numbers, a work space, and room for each flow's rate."""
    rows = table[size:].reshape(-1, _COLUMNS)
    links = np.zeros((len(rows), 5), dtype=np.uint64)
    for flow in range(len(rows)):
        for column in range(5):
            links[flow, column] = rows[flow, column]
    return links, rows, np.zeros((_WORK_ROWS, size + 4)), np.zeros(len(rows))


@helper
def _prepare_day(
    state: Vector, rates: Vector, day: int, days: int, table: Vector, parts: tuple
) -> int:
    """Sets the day's rate for each flow, and returns the number of steps that it needs."""
    links, rows, _, flow_rates = parts
    pressure, fastest, growth = 0.0, 0.0, 0.0
    for i in range(state.size - 4):
        pressure += table[i] * state[i]
    for flow in range(len(links)):
        flow_rates[flow] = min(
            rows[flow, _FACTOR] * rates[int(links[flow, _RATE]) * days + day], FASTEST
        )
        fastest = max(fastest, flow_rates[flow] * (pressure if links[flow, _IS_INFECTION] else 1.0))
        growth += (
            flow_rates[flow] * state[links[flow, _SOURCE]] if links[flow, _IS_INFECTION] else 0.0
        )
    return steps_for(max(fastest, growth))


@helper
def _step(state: Vector, length: float, table: Vector, parts: tuple) -> None:
    """Advances `state`, leaving the four stage states in work rows 0 to 3."""
    links, rows, work, flow_rates = parts
    size = state.size - 4
    for stage in range(4):
        pressure = 0.0
        for i in range(size):
            move = length * _NODES[stage] * work[_DERIVATIVE, i]
            work[stage, i] = work[0, i] + move if stage else state[i]
            pressure += table[i] * work[stage, i]
        work[stage, size + 2] = 1.0
        for i in range(size + 4):
            work[_DERIVATIVE, i] = 0.0
        for flow in range(len(links)):
            flux = flow_rates[flow] * work[stage, links[flow, _SOURCE]]
            flux *= pressure if links[flow, _IS_INFECTION] else 1
            work[_DERIVATIVE, links[flow, _SOURCE]] -= flux
            work[_DERIVATIVE, links[flow, _TARGET]] += flux
            work[_DERIVATIVE, links[flow, _TALLY]] += flux * rows[flow, _WEIGHT]
        for i in range(size + 2):
            state[i] += length * _WEIGHTS[stage] * work[_DERIVATIVE, i]


@helper
def _step_adjoint(
    d_state: Vector, d_flow_rate: Vector, length: float, table: Vector, parts: tuple
) -> None:
    """Takes the gradient `d_state` from the end of the step in the work rows to its start."""
    links, rows, work, flow_rates = parts
    size = d_state.size - 4
    for i in range(size + 2):
        work[_D_END, i], work[_D_STAGE, i] = d_state[i], 0.0
    for stage in range(3, -1, -1):
        onward = _NODES[stage + 1] if stage < 3 else 0.0
        pressure, d_pressure = 0.0, 0.0
        for i in range(size + 2):
            d_move = _WEIGHTS[stage] * work[_D_END, i] + onward * work[_D_STAGE, i]
            work[_D_DERIVATIVE, i] = length * d_move
            work[_D_STAGE, i] = 0.0
        for i in range(size):
            pressure += table[i] * work[stage, i]
        for flow in range(len(links)):
            source = links[flow, _SOURCE]
            d_flux = work[_D_DERIVATIVE, links[flow, _TARGET]] - work[_D_DERIVATIVE, source]
            d_flux += work[_D_DERIVATIVE, links[flow, _TALLY]] * rows[flow, _WEIGHT]
            if links[flow, _IS_INFECTION]:
                d_pressure += d_flux * flow_rates[flow] * work[stage, source]
                d_flux *= pressure
            d_flow_rate[flow] += d_flux * work[stage, source]
            work[_D_STAGE, source] += d_flux * flow_rates[flow]
        for i in range(size):
            work[_D_STAGE, i] += d_pressure * table[i]
            d_state[i] += work[_D_STAGE, i]


@Kernel
def integrate(start: Vector, rates: Vector, table: Vector) -> Vector:
    """Each compartment's and tally's days, end to end. `rates` is laid out in the same way."""
    size = start.size
    parts = _unpack(table, size)
    days = rates.size // (int(parts[0][:, _RATE].max()) + 1)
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
    start: Vector, rates: Vector, table: Vector, result: Vector, d_out: Vector
) -> tuple:
    size = start.size
    parts = _unpack(table, size)
    links, rows, days = parts[0], parts[1], result.size // (size + 2)
    d_rate, d_flow_rate = np.zeros(rates.size), np.zeros(len(links))
    state, d_state = np.zeros(size + 4), np.zeros(size + 4)
    starts = np.zeros((MOST_STEPS, size))
    for day in range(days - 1, -1, -1):
        d_state[size] = d_state[size + 1] = 0.0
        for i in range(size + 2):
            d_state[i] += d_out[i * days + day]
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
            _step_adjoint(d_state, d_flow_rate, 1 / steps, table, parts)
        for flow in range(len(links)):
            if parts[3][flow] < FASTEST:
                d_rate[int(links[flow, _RATE]) * days + day] += (
                    d_flow_rate[flow] * rows[flow, _FACTOR]
                )
            d_flow_rate[flow] = 0.0
    return d_state[:size], d_rate
