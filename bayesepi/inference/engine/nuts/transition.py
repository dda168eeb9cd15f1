"""One chain of NUTS as machine code, with steps that shorten where the density is sharp.

The tree is multinomial NUTS (Betancourt 2017). Each of its steps is split into 1, 2, 4, ... parts
until it conserves energy, and is kept only if the way back would be split alike: WALNUTS
(Bou-Rabee, Carpenter, Kleppe and Liu 2025). So a cliff or a funnel's neck slows only the steps that
meet it. The chain moves in z, where the density's point is centre + z @ axes.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayesepi.inference.engine import interpreter
from bayesepi.inference.engine.interpreter import DENSITY, DENSITY_LINES, VALUE_LINES, VALUES
from bayesepi.kernels.compiling.native import (
    NativeFunction,
    call_entry,
    compile_native,
    doubles_at,
    helper,
    integers_at,
    past,
)

Pointer = Any
# A task is integers. First come addresses: the interpreter, the program and its scratch space; the
# centre, then the upper triangular axes; the regions to hop between; the leaps; and working rows.
RUN, PROGRAM, SCRATCH, AXES, REGIONS, LEAPS, WORK = range(7)
SIZE, REGION_COUNT, LEAP_COUNT, ITERATIONS, DEEPEST, RANDOM, GRADIENTS = range(7, 14)
# Each iteration reads a row of momenta, and writes a row of these, z, its gradient and the model's
# free values.
LP, ENERGY, STEPS, DIVERGING, ACCEPTANCE, STEP_SIZE, TREE_STEPS, STATISTICS = range(8)
MOST_DEPTH = 10
# A phase point is a row of z, the gradient, the momentum and the log density.
_BACK, _FRONT, _CHOSEN, _PROPOSED, _TRIAL, _RETURN, _TREES = range(7)
ROWS = _TREES + MOST_DEPTH + 2
_MOST_PARTS = 64
_ENERGY_TOLERANCE, _DIVERGENCE = 1.5, 1000.0
_KEPT, _ONE_WAY, _DIVERGED = range(3)
_JITTER = 0.2
_HOPS_TRIED, _LEAPS_TRIED = 6, 3


@helper
def _uniform(task: Pointer) -> float:
    """SplitMix64 (Steele, Lea and Flood 2014)."""
    state = np.uint64(task[RANDOM]) + np.uint64(0x9E3779B97F4A7C15)
    task[RANDOM] = np.int64(state)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((state ^ (state >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@helper
def _row(task: Pointer, index: int) -> Pointer:
    return past(doubles_at(task[WORK]), (3 * task[SIZE] + 1) * index)


@helper
def _copy(size: int, target: Pointer, source: Pointer) -> None:
    for i in range(size):
        target[i] = source[i]


@helper
def _add(size: int, target: Pointer, factor: float, source: Pointer) -> None:
    for i in range(size):
        target[i] += factor * source[i]


@helper
def _dot(size: int, left: Pointer, right: Pointer) -> float:
    summed = 0.0
    for i in range(size):
        summed += left[i] * right[i]
    return summed


@helper
def _place(task: Pointer, phase: Pointer) -> None:
    """Puts the density's point for this z at the start of the scratch space."""
    size, axes, point = task[SIZE], doubles_at(task[AXES]), doubles_at(task[SCRATCH])
    _copy(size, point, axes)
    for i in range(size):
        first = i & ~3  # Whole registers are quicker than the zeros that they take in.
        _add(size - first, past(point, first), phase[i], past(axes, (i + 1) * size + first))


@helper
def _evaluate(task: Pointer, phase: Pointer) -> None:
    size, axes, header = task[SIZE], doubles_at(task[AXES]), integers_at(task[PROGRAM])
    _place(task, phase)
    call_entry(task[RUN], task[PROGRAM], task[SCRATCH], header[DENSITY_LINES], 0)
    found = past(doubles_at(task[SCRATCH]), header[DENSITY])
    for i in range(size):
        first = i & ~3
        axis = past(axes, (i + 1) * size + first)
        phase[size + i] = _dot(size - first, past(found, 1 + first), axis)
    phase[3 * size] = found[0]
    task[GRADIENTS] += 1


@helper
def _energy(size: int, phase: Pointer) -> float:
    momentum = past(phase, 2 * size)
    energy = _dot(size, momentum, momentum) / 2 - phase[3 * size]
    return energy if math.isfinite(energy) else math.inf


@helper
def _leapfrog(task: Pointer, start: Pointer, phase: Pointer, length: float, parts: int) -> float:
    """Leaves the end in `phase`, and gives the size of the change in energy."""
    size, step, error = task[SIZE], length / parts, 0.0
    gradient, momentum, before = past(phase, size), past(phase, 2 * size), _energy(size, start)
    _copy(3 * size, phase, start)
    for _ in range(parts):
        _add(size, momentum, step / 2, gradient)
        _add(size, phase, step, momentum)
        _evaluate(task, phase)
        _add(size, momentum, step / 2, gradient)
        error = abs(_energy(size, phase) - before)
        if not error < _DIVERGENCE:
            return math.inf
    return error


@helper
def _step(task: Pointer, edge: Pointer, length: float) -> tuple[int, float]:
    """Moves an edge of the tree. It also gives how well one whole step conserved energy."""
    trial, parts = _row(task, _TRIAL), 1
    error = _leapfrog(task, edge, trial, length, parts)
    acceptance = math.exp(-error)
    while error > _ENERGY_TOLERANCE and parts < _MOST_PARTS:
        parts *= 2
        error = _leapfrog(task, edge, trial, length, parts)
    if error == math.inf:
        return _DIVERGED, acceptance
    while parts > 1:
        parts //= 2
        if _leapfrog(task, trial, _row(task, _RETURN), -length, parts) <= _ENERGY_TOLERANCE:
            return _ONE_WAY, acceptance
    _copy(3 * task[SIZE] + 1, edge, trial)
    return _KEPT, acceptance


@helper
def _join(size: int, older: Pointer, newer: Pointer) -> bool:
    """Joins two runs of steps into `older`, and says whether they turn back on themselves.

    A run is its first momentum, its last, and their sum. As in Stan, each run is also checked with
    the nearest step of the other.
    """
    first, middle, summed = older, past(older, size), past(older, 2 * size)
    after, last, more = newer, past(newer, size), past(newer, 2 * size)
    least = min(
        _dot(size, first, summed) + _dot(size, first, after),
        _dot(size, after, summed) + _dot(size, after, after),
        _dot(size, middle, more) + _dot(size, middle, middle),
        _dot(size, last, more) + _dot(size, last, middle),
    )
    _add(size, summed, 1.0, more)
    _copy(size, middle, last)
    return min(least, _dot(size, first, summed), _dot(size, last, summed)) <= 0


@helper
def _begin_run(size: int, run: Pointer, phase: Pointer) -> None:
    for part in range(3):
        _copy(size, past(run, part * size), past(phase, 2 * size))


@helper
def _transition(task: Pointer, length: float, record: Pointer) -> None:
    """Moves the chosen point, whose momentum is fresh."""
    size, chosen, whole = task[SIZE], _row(task, _CHOSEN), _row(task, _TREES)
    width = 3 * size + 1
    for side in range(2):
        _copy(width, _row(task, side), chosen)
    _begin_run(size, whole, chosen)
    start, total, steps, accepted, outcome = _energy(size, chosen), 1.0, 0, 0.0, _KEPT
    for depth in range(task[DEEPEST]):
        side = _FRONT if _uniform(task) < 0.5 else _BACK
        edge, weights, runs, has_turned = _row(task, side), 0.0, 0, False
        _copy(size, whole, past(_row(task, _FRONT + _BACK - side), 2 * size))
        _copy(size, past(whole, size), past(edge, 2 * size))
        for leaf in range(1, (1 << depth) + 1):
            outcome, acceptance = _step(task, edge, length if side == _FRONT else -length)
            steps, accepted = steps + 1, accepted + acceptance
            if outcome != _KEPT:
                break
            weight = math.exp(min(start - _energy(size, edge), 600.0))
            weights += weight
            if _uniform(task) * weights < weight:
                _copy(width, _row(task, _PROPOSED), edge)
            runs, paired = runs + 1, leaf
            _begin_run(size, _row(task, _TREES + runs), edge)
            while paired % 2 == 0 and not has_turned:
                has_turned = _join(size, _row(task, _TREES + runs - 1), _row(task, _TREES + runs))
                runs, paired = runs - 1, paired // 2
            if has_turned:
                break
        if outcome != _KEPT or has_turned:
            break
        if _uniform(task) * total < weights:
            _copy(width, chosen, _row(task, _PROPOSED))
        total += weights
        if _join(size, whole, _row(task, _TREES + runs)):
            break
    record[LP], record[ENERGY], record[TREE_STEPS] = chosen[3 * size], _energy(size, chosen), steps
    record[DIVERGING], record[ACCEPTANCE] = outcome == _DIVERGED, accepted / steps


@helper
def _region(task: Pointer, index: int) -> Pointer:
    """A log volume; a score's offset and slopes; a mean; the map to a unit ball; and that back."""
    size = task[SIZE]
    return past(doubles_at(task[REGIONS]), index * (2 + 2 * size * (size + 1)))


@helper
def _belonging(task: Pointer, phase: Pointer, index: int) -> float:
    """The chance that z is taken to be in this region: a softmax of the regions' scores."""
    size, own, summed = task[SIZE], _region(task, index), 0.0
    score = own[1] + _dot(size, past(own, 2), phase)
    for other in range(task[REGION_COUNT]):
        region = _region(task, other)
        summed += math.exp(region[1] + _dot(size, past(region, 2), phase) - score)
    return 1 / summed


@helper
def _hop(task: Pointer) -> None:
    """A Metropolis move of the chosen point to the like place in another region."""
    size, count = task[SIZE], task[REGION_COUNT]
    chosen, trial, unit = _row(task, _CHOSEN), _row(task, _TRIAL), _row(task, _RETURN)
    here, chance = 0, _belonging(task, chosen, 0)
    left = _uniform(task) - chance
    while left > 0 and here < count - 1:
        here += 1
        chance = _belonging(task, chosen, here)
        left -= chance
    there = (here + 1 + int(_uniform(task) * (count - 1))) % count
    source, target = _region(task, here), _region(task, there)
    _copy(size, trial, chosen)
    _add(size, trial, -1.0, past(source, 2 + size))
    for i in range(size):
        unit[i] = _dot(size, trial, past(source, 2 + size * (2 + i)))
    for i in range(size):
        trial[i] = target[2 + size + i] + _dot(size, unit, past(target, 2 + size * (2 + size + i)))
    _evaluate(task, trial)
    _accept(task, math.exp(target[0] - source[0]) * _belonging(task, trial, there) / chance)


@helper
def _leap(task: Pointer, index: int) -> None:
    """A Metropolis move of the chosen point by one of the leaps, forwards or back."""
    size, trial = task[SIZE], _row(task, _TRIAL)
    sign = 1.0 if _uniform(task) < 0.5 else -1.0
    _copy(size, trial, _row(task, _CHOSEN))
    _add(size, trial, sign, past(doubles_at(task[LEAPS]), index * size))
    _evaluate(task, trial)
    _accept(task, 1.0)


@helper
def _accept(task: Pointer, correction: float) -> None:
    """Takes the trial point, or not. `correction` is the Hastings ratio, with any Jacobian."""
    size, chosen, trial = task[SIZE], _row(task, _CHOSEN), _row(task, _TRIAL)
    gain = correction * math.exp(trial[3 * size] - chosen[3 * size])
    slope = _dot(size, past(trial, size), past(trial, size))
    if math.isfinite(slope + gain) and _uniform(task) < gain:
        _copy(3 * size + 1, chosen, trial)


def _chain(task_at: int, numbers_at: int, momenta_at: int, records_at: int) -> int:
    """`numbers` holds the step size, its target acceptance, its gain (0 to hold it), and z."""
    task, numbers = integers_at(task_at), doubles_at(numbers_at)
    size, chosen, header = task[SIZE], _row(task, _CHOSEN), integers_at(task[PROGRAM])
    _copy(size, chosen, past(numbers, 3))
    _evaluate(task, chosen)
    for iteration in range(task[ITERATIONS]):
        record = past(doubles_at(records_at), (STATISTICS + 3 * size) * iteration)
        before = task[GRADIENTS]
        for _ in range(_HOPS_TRIED if task[REGION_COUNT] > 1 else 0):
            _hop(task)
        for tried in range(_LEAPS_TRIED * task[LEAP_COUNT]):
            _leap(task, tried // _LEAPS_TRIED)
        _copy(size, past(chosen, 2 * size), past(doubles_at(momenta_at), size * iteration))
        _transition(task, numbers[0] * (1 + _JITTER * (2 * _uniform(task) - 1)), record)
        record[STEPS], record[STEP_SIZE] = task[GRADIENTS] - before, numbers[0]
        gain = numbers[2] / math.sqrt(iteration + 1)
        numbers[0] *= math.exp(gain * (record[ACCEPTANCE] - numbers[1]))
        _copy(2 * size, past(record, STATISTICS), chosen)
        _place(task, chosen)
        call_entry(task[RUN], task[PROGRAM], task[SCRATCH], header[VALUE_LINES], 0)
        values = past(doubles_at(task[SCRATCH]), header[VALUES])
        _copy(size, past(record, STATISTICS + 2 * size), values)
    return 0


@cache
def chain_function() -> NativeFunction:
    return compile_native("the_sampler", Path(__file__), lambda: _chain, Path(interpreter.__file__))
