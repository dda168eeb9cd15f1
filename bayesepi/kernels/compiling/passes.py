"""A kernel's forward or reverse pass: cached machine code if that loads, or else plain Numba."""

import inspect
import logging
import math
from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numba
import numpy as np

from bayesepi.kernels.compiling.native import (
    CONSTANTS,
    ENTRY,
    NativeFunction,
    allocating_helper,
    compile_native,
    helper,
    integers_at,
    locate,
)

Vector = np.ndarray

log = logging.getLogger("bayesepi")


@allocating_helper
def _view(constants: int, scratch: int, slots: int, index: int, repeat: int) -> Vector:
    """A slot is three integers: an address, a length, and the stride between repeats."""
    slot = integers_at(slots + 24 * index)
    return numba.carray(locate(constants, scratch, slot[0] + repeat * slot[2]), slot[1])


@helper
def _store(values: Vector, target: Vector) -> int:
    for index in range(min(values.size, target.size)):
        target[index] = values[index]
    return values.size


class Pass:
    """A kernel's function or its adjoint, which returns that many `gradients`."""

    def __init__(self, function: Callable[..., Any], gradients: int = 0) -> None:
        self.function, self.gradients = function, gradients
        self.arity = len(inspect.signature(function).parameters)

    @cached_property
    def jitted(self) -> Any:
        return allocating_helper(self.function)

    @cached_property
    def plain(self) -> Any:
        """A function of vectors that Python or Numba can call. It uses no internals or cache."""
        names = [f"input_{index}" for index in range(self.arity)]
        arguments = ", ".join(f"contiguous({name})" for name in names)
        only = "[0]" if self.gradients == 1 else ""
        scope = {"run": self.jitted, "contiguous": np.ascontiguousarray}
        exec(f"def call({', '.join(names)}): return run({arguments}){only}", scope)
        return numba.njit(scope["call"])

    def over_rows(self, has_rows: tuple[bool, ...]) -> Any:
        """As `plain`, for each row of the inputs that are matrices."""
        names = [f"input_{index}" for index in range(self.arity)]
        row = ", ".join(f"{n}[row]" if rows else n for n, rows in zip(names, has_rows, strict=True))
        parts = [f"[{index}]" for index in range(self.gradients)] if self.gradients > 1 else [""]
        outputs = [f"output_{index}" for index in range(len(parts))]
        lines = [
            f"def call({', '.join(names)}):",
            f"  rows, row = len({names[has_rows.index(True)]}), 0",
            f"  result = run({row})",
            *(
                f"  {o} = empty((rows, result{p}.size))"
                for o, p in zip(outputs, parts, strict=True)
            ),
            "  for row in range(rows):",
            f"    result = run({row}) if row else result",
            *(f"    {o}[row] = result{p}" for o, p in zip(outputs, parts, strict=True)),
            f"  return {', '.join(outputs)}",
        ]
        scope = {"run": self.plain, "empty": np.empty}
        exec("\n".join(lines), scope)
        return numba.njit(scope["call"])

    def run_plain(self, *arrays: np.ndarray) -> list[np.ndarray]:
        """`plain` from Python, once for each index of the leading axes."""
        leading = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        broadcast = [np.broadcast_to(array, (*leading, array.shape[-1])) for array in arrays]
        rows = []
        for place in np.ndindex(leading):
            # Copied, since Numba would compile again for a read-only or strided array.
            results = self.plain(*(np.array(array[place], dtype=float) for array in broadcast))
            rows.append(results if self.gradients > 1 else [results])
        return [np.reshape(part, (*leading, part[0].size)) for part in zip(*rows, strict=True)]

    @cached_property
    def _has_native(self) -> bool:
        try:
            return bool(self.native.address)
        except Exception as error:
            log.debug("%s is compiled afresh: %r", self.function.__name__, error)
            return False

    @cached_property
    def native(self) -> NativeFunction:
        source = Path(inspect.getfile(self.function))
        helpers = [getattr(value, "py_func", None) for value in self.function.__globals__.values()]
        uses = sorted({Path(inspect.getfile(function)) for function in helpers if function})
        return compile_native(self.function.__name__.strip("_"), source, self._entry, *uses)

    def _entry(self) -> Callable[..., int]:
        """The pass in the form of `ENTRY`. It returns the length of its last result."""
        count = self.arity + max(self.gradients, 1)
        views = [f"view(constants, scratch, slots, {index}, repeat)" for index in range(count)]
        results = [f"result[{index}]" for index in range(self.gradients)] or ["result"]
        lines = [
            "def entry(constants, scratch, slots, repeats):",
            "  size = 0",
            "  for repeat in range(repeats):",
            f"    result = run({', '.join(views[: self.arity])})",
            *(f"    size = store({r}, {views[self.arity + i]})" for i, r in enumerate(results)),
            "  return size",
        ]
        scope = {"run": self.jitted, "view": _view, "store": _store, "__name__": __name__}
        exec("\n".join(lines), scope)
        return scope["entry"]

    def __call__(self, *inputs: Any, size: int | None = None) -> list[np.ndarray]:
        """Runs on vectors, or once for each index of the leading axes, which broadcast.

        The `size` of the result, if it is known, spares a run to find it.
        """
        arrays = [np.array(value, dtype=float, copy=None, ndmin=1) for value in inputs]
        if not self._has_native:
            return self.run_plain(*arrays)
        draws = np.broadcast_shapes(*{array.shape[:-1] for array in arrays})
        # The machine code takes an input as one shared row, or as a row for every index.
        arrays = [
            array
            if array.size == array.shape[-1]
            else np.broadcast_to(array, (*draws, array.shape[-1]))
            for array in arrays
        ]
        results = self._run_native(arrays, draws, size)
        return [result.reshape(*draws, result.shape[-1]) for result in results]

    def _run_native(
        self, arrays: list[np.ndarray], draws: tuple[int, ...], known: int | None
    ) -> list[np.ndarray]:
        # Passed as constants whose array starts at address 0, the inputs need no copying.
        arrays = [np.require(array, requirements=["C", "A"]) for array in arrays]
        slots = []
        for array in arrays:
            length = array.shape[-1]
            slots += [CONSTANTS + array.ctypes.data // 8, length, length * (array.size > length)]

        def run(sizes: list[int], repeats: int) -> tuple[int, list[np.ndarray]]:
            scratch, edges = np.empty((repeats, sum(sizes))), list(accumulate(sizes, initial=0))
            outputs = [n for a, b in pairwise(edges) for n in (a, b - a, edges[-1])]
            table = np.array(slots + outputs, dtype=np.int64)
            size = ENTRY(self.native.address)(0, scratch.ctypes.data, table.ctypes.data, repeats)
            return size, [scratch[:, a:b] for a, b in pairwise(edges)]

        sizes = [array.shape[-1] for array in arrays[: self.gradients]] or [known or run([0], 1)[0]]
        return run(sizes, math.prod(draws))[1]
