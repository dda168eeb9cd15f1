"""Checks on the blocks' arguments. A kernel reads raw memory, so lengths are checked before it.

What PyTensor knows when the graph is built is checked then, and the rest when the graph runs.
"""

from itertools import zip_longest

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array, is_symbolic
from bayesepi.backends import import_pytensor
from bayesepi.errors import InputError


def as_array(name: str, values: Array) -> Array:
    """Numbers as NumPy floats, with NaN where they are masked. A list of variables is stacked."""
    if is_symbolic(values):
        return values
    if isinstance(values, list | tuple) and is_symbolic(*values):
        return import_pytensor().tensor.stack(values)
    if np.asarray(values).dtype.kind in "mM":
        raise InputError(f"{name} takes numbers, not dates. Count the days from the first, as 0.")
    return np.ma.filled(np.asanyarray(values, dtype=float), np.nan)


def _shape(values: Array) -> tuple[int | None, ...]:
    return values.type.shape if is_symbolic(values) else np.shape(values)


def length_of(path: Array) -> Array:
    """Of the last axis: a number if it is known yet, and otherwise a PyTensor variable."""
    known = _shape(path)[-1]
    return path.shape[-1] if known is None else known


def with_length(path: Array, length: Array) -> Array:
    """Tells PyTensor the length of the last axis, which it then checks."""
    if not is_symbolic(path, length):
        return path
    return import_pytensor().tensor.specify_shape(path, [*[None] * (path.ndim - 1), length])


def as_path(name: str, values: Array, length: Array = None) -> Array:
    """An argument with values along its last axis: `length` of them, if that is given."""
    values = as_array(name, values)
    if values.ndim == 0 or (length is None and _shape(values)[-1] == 0):
        raise InputError(f"{name} needs at least one value along its last axis. Give a vector.")
    if length is None:
        return values
    if not is_symbolic(length) and _shape(values)[-1] not in (None, length):
        raise InputError(
            f"{name} has {_shape(values)[-1]} values along its last axis, and needs {length}."
        )
    return with_length(values, length)


def _as_column(values: Array) -> Array:
    """`pm.Data` may change its shape, so PyTensor has to be told that a column stays one."""
    is_column = hasattr(values, "get_value") and values.get_value().shape[1:][-1:] == (1,)
    return with_length(values, 1) if is_column else values


def as_number(name: str, value: Array) -> Array:
    """An argument that holds for all days: a scalar, or a column with a value for each row."""
    value = _as_column(as_array(name, value))
    if _shape(value)[-1:] not in ((), (1,)):
        raise InputError(
            f"{name} is one number for all days. To give one for each row, pass {name}[..., None]."
        )
    return value


def as_daily(name: str, values: Array, days: Array) -> Array:
    """An argument with a value for each of this many days, or one that holds for all."""
    values = _as_column(as_array(name, values))
    is_number = _shape(values)[-1:] in ((), (1,))
    return values + xp.zeros(days) if is_number else as_path(name, values, days)


def within(name: str, positions: Array, path: Array) -> Array:
    """Gives `path` back, once it is known that `positions` lie along its last axis."""
    length = length_of(path)
    if is_symbolic(positions, length):
        holds = (positions.min() >= 0) & (length - 1 >= positions.max())
        message = f"{name} must lie between 0 and the last position. Give a longer path."
        return import_pytensor().raise_op.CheckAndRaise(InputError, message)(path, holds)
    if not (positions.min() >= 0 and positions.max() <= length - 1):
        raise InputError(
            f"{name} run from {positions.min():g} to {positions.max():g}, but the path has "
            f"positions 0 to {length - 1}. Give {np.ceil(positions.max()) + 1:g} values."
        )
    return path


def check_leading_axes(**arguments: Array) -> None:
    shapes = {name: _shape(values) for name, values in arguments.items()}
    for sizes in zip_longest(*(shape[-2::-1] for shape in shapes.values())):
        if len(set(sizes) - {None, 1}) > 1:
            listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape[1:])
            raise InputError(
                f"The axes before the last do not broadcast: {listing}. Put days last, and "
                "regions or draws before them."
            )
