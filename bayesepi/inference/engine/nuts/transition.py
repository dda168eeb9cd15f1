"""One chain of NUTS as machine code, with steps that shorten where the density is sharp.

The tree is multinomial NUTS (Betancourt 2017). Each of its steps is split into 1, 2, 4, ... parts
until it conserves energy, and is kept only if the way back would be split alike: WALNUTS
(Bou-Rabee, Carpenter, Kleppe and Liu 2025). So a cliff or a funnel's neck slows only the steps that
meet it. Before each tree come any Metropolis jumps between modes: see `jumps`.

The chain moves in whitened coordinates z, with a unit mass matrix. The density's point is
centre + z @ factor, which is the same as having the inverse mass matrix factorᵀ factor.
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
# The entries of `task`, an array of integers. First the addresses of: the interpreter, its program
# and scratch array; the centre followed by the upper triangular factor; the two tables of `jumps`;
# and the work space.
RUN, PROGRAM, SCRATCH, FACTOR, REGIONS, SHIFTS, WORK = range(7)
SIZE, REGION_COUNT, SHIFT_COUNT, ITERATIONS, TREEDEPTH, RANDOM, GRADIENTS = range(7, 14)
# Each iteration records these statistics, then z, its gradient and PyMC's unconstrained values.
# `STEPS` counts all its gradients, and `TREE_STEPS` the tree's steps before any are split.
LP, ENERGY, STEPS, DIVERGING, ACCEPTANCE, STEP_SIZE, TREE_STEPS, STATISTICS = range(8)
# Healthy trees here take tens of steps, so this only bounds the time that a stuck chain wastes.
MAX_TREEDEPTH = 8
# The rows of the work space. Most hold a point in phase space: z, its gradient, the momentum and
# the log density. From `_TREES` on they are a stack of subtrees: see `_join`.
_BACK, _FRONT, _CHOSEN, _PROPOSED, _TRIAL, _RETURN, _TREES = range(7)
ROWS = _TREES + MAX_TREEDEPTH + 2
# A step is split while its energy error is above the tolerance, at which its weight would change
# 4.5-fold. The limit on parts bounds the work at a discontinuity, where splitting cannot help.
_ENERGY_TOLERANCE, _MOST_PARTS = 1.5, 64
# The energy error that PyMC and Stan call a divergence.
_DIVERGENCE = 1000.0
_KEPT, _IRREVERSIBLE, _DIVERGED = range(3)
# The step size varies by this share, so that no trajectory length resonates with the posterior.
_JITTER = 0.2
# Tries per iteration. Each costs one gradient, so these add less than a tree does.
_REGION_JUMPS, _SHIFT_JUMPS = 6, 3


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
def _unwhiten(task: Pointer, phase: Pointer) -> None:
    """Puts the density's point for this z at the start of the scratch space."""
    size, factor, point = task[SIZE], doubles_at(task[FACTOR]), doubles_at(task[SCRATCH])
    _copy(size, point, factor)
    for i in range(size):
        first = i & ~3  # Starting on a multiple of 4 vectorises better, and only adds zeros.
        _add(size - first, past(point, first), phase[i], past(factor, (i + 1) * size + first))


@helper
def _evaluate(task: Pointer, phase: Pointer) -> None:
    size, factor, header = task[SIZE], doubles_at(task[FACTOR]), integers_at(task[PROGRAM])
    _unwhiten(task, phase)
    call_entry(task[RUN], task[PROGRAM], task[SCRATCH], header[DENSITY_LINES], 0)
    result = past(doubles_at(task[SCRATCH]), header[DENSITY])
    for i in range(size):
        first = i & ~3
        row = past(factor, (i + 1) * size + first)
        phase[size + i] = _dot(size - first, past(result, 1 + first), row)
    phase[3 * size] = result[0]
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
    """Extends an end of the trajectory. Gives the outcome, and the unsplit step's acceptance."""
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
            return _IRREVERSIBLE, acceptance
    _copy(3 * task[SIZE] + 1, edge, trial)
    return _KEPT, acceptance


@helper
def _join(size: int, older: Pointer, newer: Pointer) -> bool:
    """Joins two subtrees into `older`, and says whether they make a U-turn.

    A subtree is held as its first momentum, its last, and the sum of all. As in Stan, each is also
    checked together with the nearest step of the other.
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
def _begin_subtree(size: int, subtree: Pointer, phase: Pointer) -> None:
    for part in range(3):
        _copy(size, past(subtree, part * size), past(phase, 2 * size))


@helper
def _transition(task: Pointer, length: float, record: Pointer) -> None:
    """One NUTS transition from the chosen point, whose momentum has just been drawn."""
    size, chosen, whole = task[SIZE], _row(task, _CHOSEN), _row(task, _TREES)
    width = 3 * size + 1
    for side in range(2):
        _copy(width, _row(task, side), chosen)
    _begin_subtree(size, whole, chosen)
    start, total, steps, accepted, outcome = _energy(size, chosen), 1.0, 0, 0.0, _KEPT
    for depth in range(task[TREEDEPTH]):
        side = _FRONT if _uniform(task) < 0.5 else _BACK
        edge, weights, stacked, has_turned = _row(task, side), 0.0, 0, False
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
            stacked, paired = stacked + 1, leaf
            _begin_subtree(size, _row(task, _TREES + stacked), edge)
            while paired % 2 == 0 and not has_turned:
                has_turned = _join(
                    size, _row(task, _TREES + stacked - 1), _row(task, _TREES + stacked)
                )
                stacked, paired = stacked - 1, paired // 2
            if has_turned:
                break
        if outcome != _KEPT or has_turned:
            break
        if _uniform(task) * total < weights:
            _copy(width, chosen, _row(task, _PROPOSED))
        total += weights
        if _join(size, whole, _row(task, _TREES + stacked)):
            break
    record[LP], record[ENERGY], record[TREE_STEPS] = chosen[3 * size], _energy(size, chosen), steps
    record[DIVERGING], record[ACCEPTANCE] = outcome == _DIVERGED, accepted / steps


@helper
def _region(task: Pointer, index: int) -> Pointer:
    """A row of `jumps.fit_regions`."""
    size = task[SIZE]
    return past(doubles_at(task[REGIONS]), index * (2 + 2 * size * (size + 1)))


@helper
def _membership(task: Pointer, phase: Pointer, index: int) -> float:
    """The probability of assigning z to this region: a softmax of the regions' linear scores."""
    size, region, summed = task[SIZE], _region(task, index), 0.0
    score = region[1] + _dot(size, past(region, 2), phase)
    for other in range(task[REGION_COUNT]):
        region = _region(task, other)
        summed += math.exp(region[1] + _dot(size, past(region, 2), phase) - score)
    return 1 / summed


@helper
def _jump_to_region(task: Pointer) -> None:
    """Proposes the point that has the same standardised position in another region."""
    size, count = task[SIZE], task[REGION_COUNT]
    chosen, trial, unit = _row(task, _CHOSEN), _row(task, _TRIAL), _row(task, _RETURN)
    origin, membership = 0, _membership(task, chosen, 0)
    left = _uniform(task) - membership
    while left > 0 and origin < count - 1:
        origin += 1
        membership = _membership(task, chosen, origin)
        left -= membership
    destination = (origin + 1 + int(_uniform(task) * (count - 1))) % count
    source, target = _region(task, origin), _region(task, destination)
    _copy(size, trial, chosen)
    _add(size, trial, -1.0, past(source, 2 + size))
    for i in range(size):
        unit[i] = _dot(size, trial, past(source, 2 + size * (2 + i)))
    for i in range(size):
        trial[i] = target[2 + size + i] + _dot(size, unit, past(target, 2 + size * (2 + size + i)))
    _evaluate(task, trial)
    _accept(
        task, math.exp(target[0] - source[0]) * _membership(task, trial, destination) / membership
    )


@helper
def _jump_by_shift(task: Pointer, index: int) -> None:
    """Proposes to add or subtract one of the shifts between modes."""
    size, trial = task[SIZE], _row(task, _TRIAL)
    sign = 1.0 if _uniform(task) < 0.5 else -1.0
    _copy(size, trial, _row(task, _CHOSEN))
    _add(size, trial, sign, past(doubles_at(task[SHIFTS]), index * size))
    _evaluate(task, trial)
    _accept(task, 1.0)


@helper
def _accept(task: Pointer, correction: float) -> None:
    """Takes the trial point, or not. `correction` is the Hastings ratio, with any Jacobian."""
    size, chosen, trial = task[SIZE], _row(task, _CHOSEN), _row(task, _TRIAL)
    ratio = correction * math.exp(trial[3 * size] - chosen[3 * size])
    slope = _dot(size, past(trial, size), past(trial, size))
    if math.isfinite(slope + ratio) and _uniform(task) < ratio:
        _copy(3 * size + 1, chosen, trial)


def _chain(task_at: int, numbers_at: int, momenta_at: int, records_at: int) -> int:
    """`numbers` holds the step size, `target_accept`, the adaptation gain (0 for none), and z."""
    task, numbers = integers_at(task_at), doubles_at(numbers_at)
    size, chosen, header = task[SIZE], _row(task, _CHOSEN), integers_at(task[PROGRAM])
    _copy(size, chosen, past(numbers, 3))
    _evaluate(task, chosen)
    for iteration in range(task[ITERATIONS]):
        record = past(doubles_at(records_at), (STATISTICS + 3 * size) * iteration)
        before = task[GRADIENTS]
        for _ in range(_REGION_JUMPS if task[REGION_COUNT] > 1 else 0):
            _jump_to_region(task)
        for tried in range(_SHIFT_JUMPS * task[SHIFT_COUNT]):
            _jump_by_shift(task, tried // _SHIFT_JUMPS)
        _copy(size, past(chosen, 2 * size), past(doubles_at(momenta_at), size * iteration))
        _transition(task, numbers[0] * (1 + _JITTER * (2 * _uniform(task) - 1)), record)
        record[STEPS], record[STEP_SIZE] = task[GRADIENTS] - before, numbers[0]
        gain = numbers[2] / math.sqrt(iteration + 1)
        numbers[0] *= math.exp(gain * (record[ACCEPTANCE] - numbers[1]))
        _copy(2 * size, past(record, STATISTICS), chosen)
        _unwhiten(task, chosen)
        call_entry(task[RUN], task[PROGRAM], task[SCRATCH], header[VALUE_LINES], 0)
        values = past(doubles_at(task[SCRATCH]), header[VALUES])
        _copy(size, past(record, STATISTICS + 2 * size), values)
    return 0


@cache
def chain_function() -> NativeFunction:
    return compile_native("the_sampler", Path(__file__), lambda: _chain, Path(interpreter.__file__))
