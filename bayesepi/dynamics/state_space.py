"""A Kalman filter and smoother, for a linear Gaussian model written as a list of steps.

The state s starts at zero. Step i has a row v, a gate g, a value c and a noise variance q. With a
slot of 0 or more it sets s[slot] = g v·s + c + noise. With a slot of −1 it observes
c = v·s + noise. A ring of slots then holds a history of any length, with nothing to shift.

The recursions are those of Durbin and Koopman (2012), taking one scalar at a time. These kernels
run only on NumPy arrays, and so have no adjoint.
"""

import math

import numpy as np

from bayesepi.engine.kernel import Kernel, Vector, allocating_helper, exact_helper
from bayesepi.engine.vectors import LANES, add_run, dot_runs, padded


@allocating_helper
def _sparse(gates: Vector, rows: Vector, slots: Vector) -> tuple:
    """The state's padded size. Then each step's first term, and every term's column and g v."""
    size, starts, terms = rows.size // slots.size, np.zeros(slots.size + 1, np.uint32), 0
    for k in range(rows.size):
        terms += rows[k] != 0
    columns, weights, term = np.empty(terms + 1, np.uint32), np.empty(terms + 1), np.uint64(0)
    for i in range(slots.size):
        for j in range(size):
            weight = rows[np.uint64(i * size + j)]
            columns[term], weights[term] = j, gates[i] * weight
            term += np.uint64(weight != 0)
        starts[i + 1] = term
    return padded(size), starts, columns, weights


@exact_helper
def _gather(out: Vector, first: int, step: int, model: tuple, state: Vector, width: int) -> None:
    """Adds g v·s, where each entry of the state is a run of `width` numbers."""
    _, starts, columns, weights = model
    for term in range(starts[step], starts[step + 1]):
        add_run(out, first, state, columns[term] * width, width, weights[term])


@exact_helper
def _scatter(state: Vector, width: int, step: int, model: tuple, run: Vector, first: int) -> None:
    """The transpose of `_gather`."""
    _, starts, columns, weights = model
    for term in range(starts[step], starts[step + 1]):
        add_run(state, columns[term] * width, run, first, width, weights[term])


@exact_helper
def _set(out: Vector, first: int, run: Vector, start: int, size: int, factor: float) -> None:
    for block in range(0, size, LANES):
        for j in range(LANES):
            out[np.uint64(first + block + j)] = factor * run[np.uint64(start + block + j)]


@allocating_helper
def _gains(variances: Vector, slots: Vector, model: tuple) -> tuple:
    """For each observation in turn, Pv, where P is the state's covariance. Then each step's F."""
    size, starts, columns, weights = model
    covariance, spreads, seen = np.zeros(size * size), np.empty(slots.size), 0
    for slot in slots:
        seen += slot < 0
    gains, at, nothing = np.empty((seen + 1) * size), 0, np.zeros(size)
    for i in range(slots.size):
        slot, inherited = int(slots[i]), 0.0
        _set(gains, at, nothing, 0, size, 0.0)
        _gather(gains, at, i, model, covariance, size)
        for term in range(starts[i], starts[i + 1]):
            inherited += weights[term] * gains[np.uint64(at + columns[term])]
        spreads[i] = max(inherited, 0.0) + variances[i]
        if slot < 0:
            for j in range(size):
                add_run(covariance, j * size, gains, at, size, -gains[at + j] / spreads[i])
            at += size
            continue
        for j in range(size):
            covariance[np.uint64(j * size + slot)] = gains[np.uint64(at + j)]
        _set(covariance, slot * size, gains, at, size, 1.0)
        covariance[slot * size + slot] = spreads[i]
    return gains[:at], spreads


@allocating_helper
def _surprises(values: Vector, slots: Vector, model: tuple, found: tuple) -> Vector:
    """Each observation less its prediction from those before it.

    This and the next two take a run of values for each step, and work on all of them at once.
    """
    (gains, spreads), size, width = found, model[0], values.size // slots.size
    state, results, at = np.zeros(size * width), np.zeros(values.size), 0
    for i in range(slots.size):
        _gather(results, i * width, i, model, state, width)
        add_run(results, i * width, values, i * width, width, -1.0 if slots[i] < 0 else 1.0)
        if slots[i] < 0:
            _set(results, i * width, results, i * width, width, -1.0)
            for j in range(size):
                add_run(state, j * width, results, i * width, width, gains[at + j] / spreads[i])
            at += size
        else:
            _set(state, int(slots[i]) * width, results, i * width, width, 1.0)
    return results


@allocating_helper
def _scores(surprises: Vector, slots: Vector, model: tuple, found: tuple) -> Vector:
    """For each step, r such that its noise has the posterior mean q r. It takes their place."""
    (gains, spreads), size, width = found, model[0], surprises.size // slots.size
    scores, carried, nothing, at = surprises, np.zeros(size * width), np.zeros(width), gains.size
    for i in range(slots.size - 1, -1, -1):
        if slots[i] < 0:
            at -= size
            for j in range(size):
                add_run(scores, i * width, carried, j * width, width, -gains[at + j])
            _set(scores, i * width, scores, i * width, width, 1 / spreads[i])
        else:
            _set(scores, i * width, carried, int(slots[i]) * width, width, 1.0)
            _set(carried, int(slots[i]) * width, nothing, 0, width, 0.0)
        _scatter(carried, width, i, model, scores, i * width)
    return scores


@allocating_helper
def _walk(moves: Vector, slots: Vector, model: tuple) -> Vector:
    """What each step sets, or would observe, given its c + noise. It takes their place."""
    width = moves.size // slots.size
    state = np.zeros(model[0] * width)
    for i in range(slots.size):
        _gather(moves, i * width, i, model, state, width)
        if slots[i] >= 0:
            _set(state, int(slots[i]) * width, moves, i * width, width, 1.0)
    return moves


@allocating_helper
def _filtered(variances: Vector, slots: Vector, values: Vector, model: tuple) -> tuple:
    """The log evidence, the gains, and the surprises as the first of each run of `LANES`."""
    found, runs, evidence = _gains(variances, slots, model), np.zeros(LANES * slots.size), 0.0
    for i in range(slots.size):
        runs[LANES * i] = values[i]
    surprises = _surprises(runs, slots, model, found)
    for i in range(slots.size):
        if slots[i] < 0:
            spread = found[1][i]
            evidence -= (math.log(2 * math.pi * spread) + surprises[LANES * i] ** 2 / spread) / 2
    return evidence, found, surprises


@Kernel
def log_evidence(
    variances: Vector, gates: Vector, rows: Vector, slots: Vector, values: Vector
) -> Vector:
    """The log density of the observations, with the states integrated out."""
    return np.full(1, _filtered(variances, slots, values, _sparse(gates, rows, slots))[0])


@Kernel
def noise_scores(
    variances: Vector, gates: Vector, rows: Vector, slots: Vector, values: Vector
) -> Vector:
    """r for each step, then N, then the log evidence, whose slope in q is (r² − N) / 2.

    A step's noise has the posterior mean q r and variance q − q² N.
    """
    model, count = _sparse(gates, rows, slots), slots.size
    evidence, found, surprises = _filtered(variances, slots, values, model)
    (gains, spreads), (size, starts, columns, weights) = found, model
    scores, result = _scores(surprises, slots, model, found), np.full(2 * count + 1, evidence)
    information, column, row = np.zeros(size * size), np.zeros(size), np.zeros(size)
    at = gains.size
    for i in range(count - 1, -1, -1):
        slot, first, last = int(slots[i]), starts[i], starts[i + 1]
        if slot < 0:
            at -= size
            for j in range(size):
                column[j] = -dot_runs(information, j * size, gains, at, size) / spreads[i]
            own = (1 - dot_runs(gains, at, column, 0, size)) / spreads[i]
        else:
            _set(column, 0, information, slot * size, size, 1.0)
            _set(information, slot * size, row, 0, size, 0.0)
            for j in range(size):
                information[np.uint64(j * size + slot)] = 0.0
            own, column[slot] = column[slot], 0.0
        result[i], result[count + i] = scores[LANES * i], own
        # The information grows by v cᵀ + c vᵀ + N v vᵀ, for the column c.
        for term in range(first, last):
            column[columns[term]] += weights[term] * own / 2
        _scatter(information, size, i, model, column, 0)
        if last - first < LANES:
            for term in range(first, last):
                for j in range(size):
                    information[np.uint64(j * size + columns[term])] += weights[term] * column[j]
            continue
        for term in range(first, last):
            row[columns[term]] = weights[term]
        for j in range(size):
            add_run(information, j * size, row, 0, size, column[j])
        row[:] = 0.0
    return result


@Kernel
def smooth_draws(
    variances: Vector, gates: Vector, normals: Vector, rows: Vector, slots: Vector, values: Vector
) -> Vector:
    """A posterior draw of every step's result, for each block of standard normal numbers.

    A draw from the prior is moved by the smoothed mean of what it fails to explain. So a block of
    zeros gives the posterior mean.
    """
    model, count, blocks = _sparse(gates, rows, slots), slots.size, normals.size // slots.size
    found, width = _gains(variances, slots, model), padded(blocks)
    moves, unexplained = np.zeros(count * width), np.zeros(count * width)
    for i in range(count):
        spread, value = math.sqrt(variances[i]), values[i] if slots[i] >= 0 else 0.0
        for block in range(blocks):
            moves[np.uint64(i * width + block)] = (
                value + spread * normals[np.uint64(block * count + i)]
            )
    simulated = _walk(moves.copy(), slots, model)
    for i in range(count):
        for block in range(blocks if slots[i] < 0 else 0):
            unexplained[i * width + block] = values[i] - simulated[i * width + block]
    scores = _scores(_surprises(unexplained, slots, model, found), slots, model, found)
    for i in range(count):
        add_run(moves, i * width, scores, i * width, width, variances[i])
        if slots[i] < 0:
            _set(moves, i * width, moves, i * width, width, 0.0)
    results, draws = _walk(moves, slots, model), np.empty(normals.size)
    for block in range(blocks):
        for i in range(count):
            draws[np.uint64(block * count + i)] = results[np.uint64(i * width + block)]
    return draws
