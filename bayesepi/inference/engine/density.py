"""A model's log density on one set of data, run by the interpreter."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesepi.inference.engine.assembler import assemble
from bayesepi.inference.engine.interpreter import (
    DENSITY,
    DENSITY_LINES,
    SCRATCH_SIZE,
    VALUE_LINES,
    VALUES,
    interpreter,
)
from bayesepi.kernels.compiling.native import ENTRY

# Bounds `point_of`, whose result is only a starting point and need not be exact.
_MOST_PASSES = 40


class Density:
    """A log density and its gradient over a flat point in the sampler's coordinates."""

    def __init__(
        self, graph: dict[str, Any], data: Mapping[str, Any], shapes: Mapping[str, tuple[int, ...]]
    ) -> None:
        """`shapes` lists the parameters in the order in which the model declares them."""
        sizes = [int(np.prod(shape)) for shape in shapes.values()]
        self.size = sum(sizes)
        self.is_transformed = np.repeat([name in graph["transformed"] for name in shapes], sizes)
        self.program, self._kept = assemble(graph, data, shapes)
        self.address = interpreter().address
        self._run = ENTRY(self.address)
        # The work of a leapfrog step, the same on any machine: the graph's, then the mass matrix's.
        self.cost = int(self.program[SCRATCH_SIZE]) + self.size**2 / 8

    def scratch(self) -> np.ndarray:
        """Working space for one thread."""
        return np.zeros(self.program[SCRATCH_SIZE])

    def _evaluate(self, point: np.ndarray, lines: int) -> np.ndarray:
        if np.shape(point) != (self.size,):
            raise ValueError(f"Expected a point of {self.size} values, not {np.shape(point)}.")
        scratch = self.scratch()
        scratch[: self.size] = point
        self._run(self.program.ctypes.data, scratch.ctypes.data, int(lines), 0)
        return scratch

    def free_values(self, point: np.ndarray) -> np.ndarray:
        """The PyMC model's unconstrained values at this point."""
        scratch = self._evaluate(point, self.program[VALUE_LINES])
        return scratch[self.program[VALUES] :][: self.size].copy()

    def point_of(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `free_values`, except for parameters with a `Transform`, which are copied.

        A `Shift` may depend on other shifted parameters, so this iterates to a fixed point.
        """
        point = values
        for _ in range(_MOST_PASSES):
            missing = values - self.free_values(point)
            missing[~np.isfinite(missing) | self.is_transformed] = 0
            if np.abs(missing).max() < 1e-3:
                break
            point = point + missing
        return point

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        scratch = self._evaluate(point, self.program[DENSITY_LINES])
        result = scratch[self.program[DENSITY] :][: self.size + 1].copy()
        is_finite = np.isfinite(result).all()
        return (result[0], result[1:]) if is_finite else (-math.inf, np.zeros(self.size))
