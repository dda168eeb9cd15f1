"""What each exported step means, in NumPy."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayesepi.errors import EngineError
from bayesepi.kernels.compiling.kernel import find_kernel
from bayesepi.kernels.compiling.passes import Pass

_SYNONYMS: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: reduce(np.add, terms),
    "mul": lambda *terms: reduce(np.multiply, terms),
    "sub": np.subtract,
    "truediv": np.divide,
    "intdiv": np.floor_divide,
    "neg": np.negative,
    "sqr": np.square,
    "pow": np.power,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "neq": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "invert": np.logical_not,
    "to_bool": lambda value: value != 0,
    "switch": np.where,
    "cumop": lambda values, axis: np.cumsum(values, *axis),
    "sigmoid": special.expit,
    "softplus": lambda value: np.logaddexp(0.0, value),
    "log1mexp": lambda value: np.log(-np.expm1(value)),
}
# These only rearrange entries, so the assembler can apply them to addresses. The number is how many
# of the first inputs are rearranged (None for all); the rest are indices or shapes.
MOVES: dict[str, int | None] = {
    "alloc": 1,
    "cast": 1,
    "dimshuffle": 1,
    "identity": 1,
    "join": None,
    "makevector": None,
    "reshape": 1,
    "second": None,
    "set": 2,
    "split": 1,
    "subtensor": 1,
}


def kernel_pass(settings: list[Any]) -> Pass:
    kernel = find_kernel(settings[0])
    return kernel.reverse if settings[1] else kernel.forward


def index_of(present: list[list[bool]], given: list[np.ndarray]) -> tuple[Any, ...]:
    """`present` says for each axis which of a slice's three parts, or a lone index, are given."""
    numbers = iter(given)
    indices = [[int(next(numbers)) if here else None for here in parts] for parts in present]
    return tuple(parts[0] if len(parts) == 1 else slice(*parts) for parts in indices)


def move(name: str, settings: Any, inputs: list[np.ndarray]) -> list[np.ndarray]:
    first, rest = inputs[0], inputs[1:]
    if name == "split":
        return np.split(first, np.cumsum(rest[0]).astype(int)[:-1], settings)
    if name == "set":
        first = first.copy()
        first[index_of(settings, rest[1:])] = rest[0]
    elif name == "subtensor":
        first = first[index_of(settings, rest)]
    elif name == "join":
        first = np.concatenate(inputs, settings)
    elif name == "makevector":
        first = np.hstack(inputs)
    elif name == "alloc":
        first = np.broadcast_to(first, [int(length) for length in rest])
    elif name == "second":
        first = np.broadcast_arrays(*inputs)[1]
    elif name == "reshape":
        first = first.reshape(rest[0].astype(int))
    elif name == "dimshuffle":
        kept = [axis for axis in settings if axis != "x"]
        shape = [1 if axis == "x" else first.shape[axis] for axis in settings]
        first = np.moveaxis(first, kept, range(len(kept))).reshape(shape)
    return [np.asarray(first)]


def evaluate(name: str, settings: Any, inputs: list[np.ndarray]) -> list[np.ndarray]:
    result: Any
    if name == "kernel":
        return kernel_pass(settings)(*inputs)
    if name == "makevector" and not inputs:
        return [np.empty(0)]
    if name in MOVES:
        return move(name, settings, inputs)
    if name == "incsubtensor":
        result = inputs[0].copy()
        result[index_of(settings, inputs[2:])] += inputs[1]
    elif name in ("shape", "shape_i"):
        result = inputs[0].shape if settings is None else inputs[0].shape[settings]
    else:
        function = _SYNONYMS.get(name) or getattr(np, name, None) or getattr(special, name, None)
        if function is None:
            raise unsupported(name)
        result = function(*inputs, **({"axis": tuple(settings["axes"])} if settings else {}))
    return [np.asarray(result, dtype=float)]


def unsupported(name: str) -> EngineError:
    return EngineError(f"lacks the operation {name!r}")
