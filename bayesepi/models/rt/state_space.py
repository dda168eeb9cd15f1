"""A Kalman filter and smoother, for a linear Gaussian model written as a list of steps.

The state s starts at zero. Step i has a row v, a gate g, a value c and a noise variance q. With a
slot of 0 or more it sets s[slot] = g v·s + c + noise. With a slot of −1 it observes
c = v·s + noise. A ring of slots then holds a history of any length, with nothing to shift.

The rows are given by their `nonzero_terms`.

The recursions are those of Durbin and Koopman (2012), taking one scalar at a time. These kernels
run only on NumPy arrays, and so have no adjoint.
"""

import math

import numpy as np

from bayesepi.kernels.compiling.kernel import Kernel, Vector, allocating_helper, exact_helper
from bayesepi.kernels.compiling.vectors import (
    LANES,
    add_run,
    dot_runs,
    gather_rows,
    padded,
    scatter_rows,
)


def nonzero_terms(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each row's terms start, then every term's slot and weight."""
    places = np.flatnonzero(rows != 0)
    starts = np.searchsorted(places, rows.shape[1] * np.arange(len(rows) + 1))
    return starts.astype(float), (places % rows.shape[1]).astype(float), rows.ravel()[places]


@allocating_helper
def _model(starts: Vector, columns: Vector, weights: Vector, slots: Vector) -> tuple:
    """The state's size; the list of its slots; the terms; and the width of the filter's rows."""
    used, size = np.empty(int(starts[slots.size]) + 1, np.uint32), np.uint32(0)
    for term in range(used.size - 1):
        used[term] = np.int32(columns[term])
        size = max(size, used[term])
    every = np.empty(max(int(size), int(slots.max())) + 1, np.uint32)
    for slot in range(every.size):
        every[slot] = slot
    return every.size, every, starts, used, weights, padded(every.size + 1)


@exact_helper
def _gather(run: Vector, at: int, state: Vector, step: int, model: tuple, gate: float) -> None:
    """Adds g v·s to a run, where each entry of the state is such a run."""
    _, _, starts, columns, weights, width = model
    first, last = int(starts[step]), int(starts[step + 1])
    gather_rows(run, at, state, width, (columns, first, weights, first, last - first), gate)


@exact_helper
def _scatter(run: Vector, at: int, state: Vector, step: int, model: tuple, gate: float) -> None:
    """The transpose of `_gather`."""
    _, _, starts, columns, weights, width = model
    first, last = int(starts[step]), int(starts[step + 1])
    scatter_rows(run, at, state, width, (columns, first, weights, first, last - first), gate)


@exact_helper
def _gather_all(
    run: Vector, at: int, state: Vector, gains: Vector, first: int, model: tuple, factor: float
) -> None:
    """`_gather`, with one observation's gains for v."""
    gather_rows(run, at, state, model[5], (model[1], 0, gains, first, model[0]), factor)


@exact_helper
def _scatter_all(
    run: Vector, at: int, state: Vector, gains: Vector, first: int, model: tuple, factor: float
) -> None:
    scatter_rows(run, at, state, model[5], (model[1], 0, gains, first, model[0]), factor)


@exact_helper
def _set(out: Vector, first: int, run: Vector, start: int, size: int, factor: float) -> None:
    for block in range(0, size, LANES):
        for j in range(LANES):
            out[np.uint64(first + block + j)] = factor * run[np.uint64(start + block + j)]


@allocating_helper
def _start(slots: Vector, model: tuple) -> tuple:
    """The filter's memory: P, the state's covariance, with its mean as one more column.

    Then, for each observation in turn, Pv and minus the surprise; and each step's F.
    """
    width, seen = model[5], 0
    for slot in slots:
        seen += slot < 0
    return np.zeros(model[0] * width), np.empty((seen + 1) * width), np.empty(slots.size)


@allocating_helper
def _filter(first: int, last: int, steps: tuple, model: tuple, memory: tuple) -> float:
    """Takes these steps, and gives the log density of their observations."""
    (variances, gates, slots, values), (covariance, gains, spreads) = steps, memory
    size, _, starts, used, weights, width = model
    nothing, at, evidence = np.zeros(width), 0, 0.0
    for i in range(first, last):
        slot, inherited = int(slots[i]), 0.0
        _set(gains, at, nothing, 0, width, 0.0)
        _gather(gains, at, covariance, i, model, gates[i])
        for term in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            inherited += weights[term] * gains[np.uint64(at + used[term])]
        spreads[i] = spread = max(gates[i] * inherited, 0.0) + variances[i]
        if slot < 0:
            gains[at + size] -= values[i]
            evidence -= (math.log(2 * math.pi * spread) + gains[at + size] ** 2 / spread) / 2
            _scatter_all(gains, at, covariance, gains, at, model, -1 / spread)
            at += width
            continue
        _set(covariance, slot * width, gains, at, width, 1.0)
        for j in range(size):
            covariance[np.uint64(j * width + slot)] = gains[np.uint64(at + j)]
        covariance[slot * width + slot] = spread
        covariance[slot * width + size] += values[i]
    return evidence


@Kernel
def log_evidence(
    variances: Vector,
    gates: Vector,
    starts: Vector,
    columns: Vector,
    weights: Vector,
    slots: Vector,
    values: Vector,
) -> Vector:
    """The log density of the observations, with the states integrated out.

    There is one for each block of variances and gates. Steps that begin all alike are taken once.
    """
    model, count = _model(starts, columns, weights, slots), slots.size
    shared, memory, result = count, _start(slots, model), np.empty(variances.size // count)
    for at in range(count, variances.size, count):
        for i in range(shared):
            if variances[at + i] != variances[i] or gates[at + i] != gates[i]:
                shared = i
                break
    before = _filter(0, shared, (variances, gates, slots, values), model, memory)
    for block in range(result.size):
        steps = variances[block * count :], gates[block * count :], slots, values
        resumed = memory[0].copy(), memory[1], memory[2]
        result[block] = before + _filter(shared, count, steps, model, resumed)
    return result


@Kernel
def noise_scores(
    variances: Vector,
    gates: Vector,
    starts: Vector,
    columns: Vector,
    weights: Vector,
    slots: Vector,
    values: Vector,
) -> Vector:
    """r for each step, then N, then the log evidence, whose slope in q is (r² − N) / 2.

    A step's noise has the posterior mean q r and variance q − q² N.
    """
    model, count = _model(starts, columns, weights, slots), slots.size
    memory, result = _start(slots, model), np.empty(2 * count + 1)
    result[-1] = _filter(0, count, (variances, gates, slots, values), model, memory)
    (_, gains, spreads), (size, _, _, used, _, width) = memory, model
    # The state's information is `half` plus its transpose, so that only rows are added to.
    half, carried, column = np.zeros(size * width), np.zeros(width), np.zeros(width)
    at, nothing = gains.size - width, np.zeros(width)
    for i in range(count - 1, -1, -1):
        slot = int(slots[i])
        if slot < 0:
            at, precision = at - width, 1 / spreads[i]
            for j in range(size):
                column[j] = -precision * dot_runs(half, j * width, gains, at, width)
            _gather_all(column, 0, half, gains, at, model, -precision)
            own = precision * (1 - dot_runs(gains, at, column, 0, width))
            score = -precision * (gains[at + size] + dot_runs(gains, at, carried, 0, width))
        else:
            _set(column, 0, half, slot * width, width, 1.0)
            for j in range(size):
                column[j] += half[np.uint64(j * width + slot)]
                half[np.uint64(j * width + slot)] = 0.0
            _set(half, slot * width, nothing, 0, width, 0.0)
            own, score, column[slot], carried[slot] = column[slot], carried[slot], 0.0, 0.0
        result[i], result[count + i] = score, own
        # The information grows by v cᵀ + c vᵀ + N v vᵀ, for the column c.
        for term in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            column[used[term]] += weights[term] * (gates[i] * own / 2)
            carried[used[term]] += weights[term] * (gates[i] * score)
        _scatter(column, 0, half, i, model, gates[i])
    return result


@allocating_helper
def _walk(moves: Vector, gates: Vector, slots: Vector, model: tuple) -> Vector:
    """What each step sets, or would observe, given its c + noise. It takes their place.

    This and the next take a run of values for each step, and work on all of them at once.
    """
    width = model[5]
    state = np.zeros(model[0] * width)
    for i in range(slots.size):
        _gather(moves, i * width, state, i, model, gates[i])
        if slots[i] >= 0:
            _set(state, int(slots[i]) * width, moves, i * width, width, 1.0)
    return moves


@allocating_helper
def _scores(runs: Vector, gates: Vector, slots: Vector, model: tuple, memory: tuple) -> Vector:
    """For each step, r such that its noise has the posterior mean q r. It takes the place of c."""
    (_, gains, spreads), stride, width = memory, padded(model[0] + 1), model[5]
    state, nothing, at = np.zeros(model[0] * width), np.zeros(width), 0
    for i in range(slots.size):
        sign = -1.0 if slots[i] < 0 else 1.0
        _gather(runs, i * width, state, i, model, sign * gates[i])
        if slots[i] < 0:
            _scatter_all(runs, i * width, state, gains, at, model, 1 / spreads[i])
            at += stride
        else:
            _set(state, int(slots[i]) * width, runs, i * width, width, 1.0)
    carried = np.zeros(state.size)
    for i in range(slots.size - 1, -1, -1):
        if slots[i] < 0:
            at -= stride
            _gather_all(runs, i * width, carried, gains, at, model, -1.0)
            _set(runs, i * width, runs, i * width, width, 1 / spreads[i])
        else:
            _set(runs, i * width, carried, int(slots[i]) * width, width, 1.0)
            _set(carried, int(slots[i]) * width, nothing, 0, width, 0.0)
        _scatter(runs, i * width, carried, i, model, gates[i])
    return runs


@Kernel
def smooth_draws(
    variances: Vector,
    gates: Vector,
    normals: Vector,
    kept: Vector,
    starts: Vector,
    columns: Vector,
    weights: Vector,
    slots: Vector,
    values: Vector,
) -> Vector:
    """The `kept` steps' results: their posterior mean, then a draw for each block of normals.

    A draw from the prior is moved by the smoothed mean of what it fails to explain.
    """
    model, count = _model(starts, columns, weights, slots), slots.size
    memory, blocks = _start(slots, model), normals.size // count
    _filter(0, count, (variances, gates, slots, values), model, memory)
    width = padded(blocks + 1)
    wide, moves = (*model[:5], width), np.zeros(count * width)
    for i in range(count):
        spread, value = math.sqrt(variances[i]), values[i] if slots[i] >= 0 else 0.0
        moves[i * width] = value
        for block in range(blocks):
            noise = spread * normals[np.uint64(block * count + i)]
            moves[np.uint64(i * width + block + 1)] = value + noise
    unexplained = _walk(moves.copy(), gates, slots, wide)
    for i in range(count):
        for at in range(np.uint64(i * width), np.uint64((i + 1) * width)):
            unexplained[at] = values[i] - unexplained[at] if slots[i] < 0 else 0.0
    scores = _scores(unexplained, gates, slots, wide, memory)
    for i in range(count):
        add_run(moves, i * width, scores, i * width, width, variances[i])
        if slots[i] < 0:
            _set(moves, i * width, moves, i * width, width, 0.0)
    results, draws = _walk(moves, gates, slots, wide), np.empty((blocks + 1) * kept.size)
    for i in range(kept.size):
        for block in range(blocks + 1):
            draws[np.uint64(block * kept.size + i)] = results[int(kept[i]) * width + block]
    return draws
