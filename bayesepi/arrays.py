"""Array functions that take PyTensor variables or NumPy draws, so an equation is written once.

Days run along the last axis, and any axes before it are draws, locations or both. A parameter is a
scalar in a graph of one location; anywhere else it has a last axis of length 1, to broadcast.
"""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

Array = Any


def is_symbolic(*values: Array) -> bool:
    return any(hasattr(value, "owner") for value in values)


def _module_for(*values: Array) -> Any:
    return importlib.import_module("pytensor.tensor") if is_symbolic(*values) else np


def _elementwise(name: str, numeric: Callable[..., Any], formula: str) -> Callable[..., Array]:
    def apply(*values: Array) -> Array:
        return (getattr(_module_for(*values), name) if is_symbolic(*values) else numeric)(*values)

    apply.__name__ = apply.__qualname__ = name
    apply.__doc__ = (
        f"{formula}, for each entry.\n\nParameters\n----------\n"
        "*values : array or PyTensor variable\n    x, and y where the formula has it."
    )
    return apply


exp = _elementwise("exp", np.exp, "e^x")
expm1 = _elementwise("expm1", np.expm1, "e^x − 1")
log = _elementwise("log", np.log, "ln x")
log1p = _elementwise("log1p", np.log1p, "ln(1 + x)")
sqrt = _elementwise("sqrt", np.sqrt, "√x")
tanh = _elementwise("tanh", np.tanh, "tanh x")
maximum = _elementwise("maximum", np.maximum, "max(x, y)")
minimum = _elementwise("minimum", np.minimum, "min(x, y)")
sigmoid = _elementwise("sigmoid", special.expit, "1 / (1 + e^(−x))")
softplus = _elementwise("softplus", lambda value: np.logaddexp(0.0, value), "ln(1 + e^x)")


def _is_graph_vector(values: Array) -> bool:
    return is_symbolic(values) and values.ndim <= 1


def total(values: Array) -> Array:
    """The sum along the last axis, shaped like a parameter."""
    if _is_graph_vector(values):
        return values.sum()
    return _module_for(values).sum(values, axis=-1, keepdims=True)


def cumulative(values: Array) -> Array:
    return _module_for(values).cumsum(values, axis=-1)


def differences(values: Array) -> Array:
    """The inverse of `cumulative`."""
    return values - join(0.0, values[..., :-1])


def item(values: Array, index: int) -> Array:
    """One entry along the last axis, shaped like a parameter."""
    return values[index] if _is_graph_vector(values) else values[..., index][..., None]


def reshaped(values: Array, *shape: Any, axes: int = 1) -> Array:
    """With this shape in place of its last `axes` axes."""
    return values.reshape((*(values.shape[n] for n in range(values.ndim - axes)), *shape))


def arange(start: Array, stop: Array) -> Array:
    return _module_for(start, stop).arange(start, stop)


def zeros(length: Array) -> Array:
    return _module_for(length).zeros((length,))


def leading_zeros(*paths: Array) -> Array:
    """Symbolic zeros with a last axis of length 1, which broadcast any of these to the others."""
    shape: list[Any] = [1] * max(path.ndim for path in paths)
    for path in paths:
        for axis in range(-path.ndim, -1):
            if (known := path.type.shape[axis]) != 1 and (known or shape[axis] == 1):
                shape[axis] = known or path.shape[axis]
    return _module_for(*paths).zeros(shape)


def join(*parts: Array) -> Array:
    """Parameters and paths end to end, along the last axis."""
    if not is_symbolic(*parts):
        arrays = [np.atleast_1d(np.asarray(part, dtype=float)) for part in parts]
        leading = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        return np.concatenate([np.broadcast_to(a, (*leading, a.shape[-1])) for a in arrays], -1)
    tensor = _module_for(*parts)
    pieces = [tensor.as_tensor(part).astype("float64") for part in parts]
    if all(piece.ndim == 0 for piece in pieces):
        return tensor.stack(pieces)
    pieces = [tensor.atleast_1d(piece) for piece in pieces]
    if any(piece.ndim > 1 for piece in pieces):
        padding = leading_zeros(*pieces)
        pieces = [piece + padding for piece in pieces]
    return tensor.concatenate(pieces, axis=-1)
