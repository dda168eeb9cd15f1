"""A Kalman filter and smoother, for a linear Gaussian model written as a list of scalar steps.

The state s starts at zero. Step i has a sparse row v, a gate g that multiplies it, a value c and a
noise variance q. If its slot is 0 or more, it is a transition: s[slot] = g v·s + c + noise. If its
slot is −1, it is an observation: c = v·s + noise. Reusing the slots in a ring keeps a window of
past values without shifting them.

The recursions and the letters P, F, r and N are those of Durbin and Koopman (2012), in their
univariate treatment. These kernels never enter a PyMC graph, and so have no adjoint.
"""

import math

import numpy as np

from bayesepi.kernels.compiling.kernel import (
    Kernel,
    Vector,
    allocating_helper,
    exact_helper,
    helper,
)

Matrix = np.ndarray


def nonzero_terms(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows in compressed sparse row form: `starts`, `columns` and `weights`."""
    places = np.flatnonzero(rows != 0)
    starts = np.searchsorted(places, rows.shape[1] * np.arange(len(rows) + 1))
    return starts.astype(float), (places % rows.shape[1]).astype(float), rows.ravel()[places]


@exact_helper
def _add(out: Vector, factor: float, values: Vector) -> None:
    for j in range(out.size):
        out[j] += factor * values[j]


@exact_helper
def _set(out: Vector, factor: float, values: Vector) -> None:
    for j in range(out.size):
        out[j] = factor * values[j]


@helper
def _dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for j in range(left.size):
        total += left[j] * right[j]
    return total


@exact_helper
def _add_product(out: Vector, factor: float, rows: tuple, step: int, matrix: Matrix) -> None:
    """out += factor × vᵀ matrix, for this step's row v."""
    starts, columns, weights = rows
    first, last = int(starts[step]), int(starts[step + 1])
    # Four terms to a pass over `out`, since starting a pass costs about as much as the pass.
    for at in range(first, last - 3, 4):
        a, b = matrix[columns[at]], matrix[columns[at + 1]]
        c, d = matrix[columns[at + 2]], matrix[columns[at + 3]]
        wa, wb, wc, wd = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
        for j in range(out.size):
            out[j] += factor * (wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j])
    for at in range(last - (last - first) % 4, last):
        _add(out, factor * weights[at], matrix[columns[at]])


@exact_helper
def _add_outer(matrix: Matrix, factor: float, rows: tuple, step: int, values: Vector) -> None:
    """matrix += factor × v valuesᵀ, for this step's row v."""
    starts, columns, weights = rows
    for term in range(starts[step], starts[step + 1]):
        _add(matrix[columns[term]], factor * weights[term], values)


@allocating_helper
def _indices(values: Vector) -> Vector:
    indices = np.empty(values.size, np.uint32)
    for i in range(values.size):
        indices[i] = np.int32(values[i])
    return indices


@allocating_helper
def _new_filter(rows: tuple, slots: Vector) -> tuple:
    """The state's covariance P, with its mean as one more column, and room for each step's results.

    Those are its gain Pv, followed by minus its prediction error, and that error's variance F.
    """
    size = int(max(rows[1].max() if rows[1].size else 0, slots.max())) + 1
    width = (size + 8) // 8 * 8  # Whole vector registers, which spares each loop a remainder.
    return np.zeros((size, width)), np.empty((slots.size, width)), np.empty(slots.size)


@helper
def _filter(first: int, last: int, steps: tuple, rows: tuple, filtered: tuple) -> float:
    """Takes these steps, and gives the log density of their observations."""
    (variances, gates, slots, values), (starts, columns, weights) = steps, rows
    covariance, gains, error_variances = filtered
    size, evidence = len(covariance), 0.0
    for i in range(first, last):
        slot, gain, predicted = int(slots[i]), gains[i], 0.0
        gain[:] = 0.0
        _add_product(gain, gates[i], rows, i, covariance)
        for term in range(starts[i], starts[i + 1]):
            predicted += weights[term] * gain[columns[term]]
        error_variances[i] = variance = max(gates[i] * predicted, 0.0) + variances[i]
        if slot < 0:
            gain[size] -= values[i]
            evidence -= (math.log(2 * math.pi * variance) + gain[size] ** 2 / variance) / 2
            for j in range(size):
                _add(covariance[j], -gain[j] / variance, gain)
        else:
            for j in range(size):
                covariance[j, slot] = gain[j]
            _set(covariance[slot], 1.0, gain)
            covariance[slot, slot] = variance
            covariance[slot, size] += values[i]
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

    `variances` and `gates` may hold several sets end to end, and each set gets a result. The
    leading steps on which all sets agree are filtered only once.
    """
    rows, count = (_indices(starts), _indices(columns), weights), slots.size
    shared, filtered, result = count, _new_filter(rows, slots), np.empty(variances.size // count)
    for at in range(count, variances.size, count):
        for i in range(shared):
            if variances[at + i] != variances[i] or gates[at + i] != gates[i]:
                shared = i
                break
    before = _filter(0, shared, (variances, gates, slots, values), rows, filtered)
    for block in range(result.size):
        steps = variances[block * count :], gates[block * count :], slots, values
        resumed = filtered[0].copy(), filtered[1], filtered[2]
        result[block] = before + _filter(shared, count, steps, rows, resumed)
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
    """The disturbance smoother: r for each step, then N for each step, then the log evidence.

    A step's noise has the posterior mean q r and variance q − q² N. The derivative of the log
    evidence with respect to q is (r² − N) / 2.
    """
    starts, columns = _indices(starts), _indices(columns)
    rows, count = (starts, columns, weights), slots.size
    filtered, result = _new_filter(rows, slots), np.empty(2 * count + 1)
    result[-1] = _filter(0, count, (variances, gates, slots, values), rows, filtered)
    (_, gains, error_variances), (size, width) = filtered, filtered[0].shape
    # The state's N is `half` plus its transpose, so that updates need only add to rows.
    half, state_score, column = np.zeros((size, width)), np.zeros(width), np.zeros(width)
    for i in range(count - 1, -1, -1):
        slot, gain = int(slots[i]), gains[i]
        if slot < 0:
            precision = 1 / error_variances[i]
            for j in range(size):
                column[j] = -precision * _dot(half[j], gain)
            for j in range(size):
                _add(column, -precision * gain[j], half[j])
            information = precision * (1 - _dot(column, gain))
            score = -precision * (gain[size] + _dot(state_score, gain))
        else:
            for j in range(size):
                column[j] = half[slot, j] + half[j, slot]
                half[slot, j] = half[j, slot] = 0.0
            information, score = column[slot], state_score[slot]
            column[slot] = state_score[slot] = 0.0
        result[i], result[count + i] = score, information
        # The state's N grows by v columnᵀ + column vᵀ + information v vᵀ.
        for term in range(starts[i], starts[i + 1]):
            column[columns[term]] += weights[term] * (gates[i] * information / 2)
            state_score[columns[term]] += weights[term] * (gates[i] * score)
        _add_outer(half, gates[i], rows, i, column)
    return result


@helper
def _simulate(paths: Matrix, gates: Vector, slots: Vector, rows: tuple, state: Matrix) -> None:
    """Replaces each step's c + noise by the value that it sets or would observe.

    `paths` has a row for each step and a column for each draw.
    """
    state[:] = 0.0
    for i in range(slots.size):
        _add_product(paths[i], gates[i], rows, i, state)
        if slots[i] >= 0:
            _set(state[int(slots[i])], 1.0, paths[i])


@helper
def _smooth(
    paths: Matrix, gates: Vector, slots: Vector, rows: tuple, filtered: tuple, state: Matrix
) -> None:
    """Replaces each step's c by its r, with the filter's gains. Arranged as in `_simulate`."""
    _, gains, error_variances = filtered
    state[:] = 0.0
    for i in range(slots.size):
        _add_product(paths[i], -gates[i] if slots[i] < 0 else gates[i], rows, i, state)
        if slots[i] < 0:
            for j in range(len(state)):
                _add(state[j], gains[i, j] / error_variances[i], paths[i])
        else:
            _set(state[int(slots[i])], 1.0, paths[i])
    state[:] = 0.0
    for i in range(slots.size - 1, -1, -1):
        if slots[i] < 0:
            for j in range(len(state)):
                _add(paths[i], -gains[i, j], state[j])
            _set(paths[i], 1 / error_variances[i], paths[i])
        else:
            _set(paths[i], 1.0, state[int(slots[i])])
            state[int(slots[i])] = 0.0
        _add_outer(state, gates[i], rows, i, paths[i])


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
    """The `kept` steps' values: their posterior mean, then a draw for each set of normals.

    This is the simulation smoother: a draw from the prior, plus the smoothed mean of the
    differences between the observations and that draw's own.
    """
    rows, count = (_indices(starts), _indices(columns), weights), slots.size
    filtered, width = _new_filter(rows, slots), 1 + normals.size // count
    _filter(0, count, (variances, gates, slots, values), rows, filtered)
    paths, state = np.empty((count, width)), np.empty((len(filtered[0]), width))
    for i in range(count):
        sd, paths[i] = math.sqrt(variances[i]), values[i] if slots[i] >= 0 else 0.0
        for draw in range(1, width):
            paths[i, draw] += sd * normals[(draw - 1) * count + i]
    residuals = paths.copy()
    _simulate(residuals, gates, slots, rows, state)
    for i in range(count):
        for draw in range(width):
            residuals[i, draw] = values[i] - residuals[i, draw] if slots[i] < 0 else 0.0
    _smooth(residuals, gates, slots, rows, filtered, state)
    for i in range(count):
        _add(paths[i], variances[i], residuals[i])
        if slots[i] < 0:
            paths[i] = 0.0
    _simulate(paths, gates, slots, rows, state)
    draws = np.empty(width * kept.size)
    for i in range(kept.size):
        for draw in range(width):
            draws[draw * kept.size + i] = paths[int(kept[i]), draw]
    return draws
