"""A user's function of a vector, run in a PyMC graph or over draws, whatever it is written with."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from bayesepi.arrays import Array, is_symbolic
from bayesepi.backends import import_pytensor
from bayesepi.errors import InputError
from bayesepi.kernels.compiling.native import COMPILING


class OwnFunction:
    """`function(vector, **scalars)`, written with `bayesepi.math` or with any PyTensor operation.

    One that also works on NumPy arrays is called on draws as it is. Any other is compiled once.
    """

    def __init__(self, function: Callable[..., Array], names: list[str], title: str) -> None:
        self.function, self.names, self.title = function, names, title
        self._running = threading.Lock()

    def __call__(self, values: Array, scalars: dict[str, Array]) -> Array:
        if is_symbolic(values, *scalars.values()):
            return self._graph(values, scalars)
        if self._takes_numpy:
            return self.function(values, **scalars)
        rows, *each = np.broadcast_arrays(np.atleast_2d(values), *(scalars[n] for n in self.names))
        compiled = self._compiled
        with self._running:  # A compiled function keeps its inputs, so threads must take turns.
            return np.array(compiled(np.array(rows), *(np.array(one[:, 0]) for one in each)))

    def _graph(self, values: Array, scalars: dict[str, Array]) -> Array:
        tensor = import_pytensor().tensor
        values = tensor.as_tensor(values)
        try:
            result = tensor.as_tensor(self.function(tensor.atleast_1d(values), **scalars))
        except NotImplementedError:
            raise InputError(
                f"{self.title} is missing. Write it: see help(be.GrowthCurve)."
            ) from None
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{self.title} cannot be run on PyTensor variables ({error}). Write it with "
                "arithmetic and bayesepi.math, pytensor.tensor or pymc.math, and with pt.switch "
                "in place of `if`."
            ) from error
        if result.ndim != 1:
            raise InputError(
                f"{self.title} must return a value for each entry of its first argument."
            )
        return result if values.ndim else result[0]

    @cached_property
    def _takes_numpy(self) -> bool:
        """Whether it gives for several draws at once what it gives for each alone."""
        values, column = np.linspace(-2, 2, 15).reshape(3, 5), np.array([[0.3], [0.5], [0.7]])
        try:
            with np.errstate(all="ignore"):
                together = self.function(values, **dict.fromkeys(self.names, column))
                alone = [
                    self.function(row, **dict.fromkeys(self.names, scalar[0]))
                    for row, scalar in zip(values, column, strict=True)
                ]
        except Exception:  # Whatever is wrong for PyTensor too is reported by `_graph`.
            return False
        return (
            isinstance(together, np.ndarray)
            and together.shape == values.shape
            and np.allclose(together, alone, equal_nan=True)
        )

    @cached_property
    def _compiled(self) -> Any:
        with COMPILING:
            pytensor = import_pytensor()
            tensor = pytensor.tensor
            single = [tensor.dvector(), *(tensor.dscalar(name) for name in self.names)]
            batched = [tensor.dmatrix(), *(tensor.dvector(name) for name in self.names)]
            graph = self._graph(single[0], dict(zip(self.names, single[1:], strict=True)))
            each = pytensor.graph.vectorize_graph(graph, dict(zip(single, batched, strict=True)))
            return pytensor.function(batched, each, on_unused_input="ignore")
