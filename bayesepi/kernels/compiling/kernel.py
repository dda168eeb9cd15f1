"""Numba loops with hand-written reverse passes, callable on draws or inside a PyMC graph."""

import importlib
from collections.abc import Callable
from typing import Any

from bayesepi.arrays import Array, is_symbolic
from bayesepi.kernels.compiling.native import allocating_helper, exact_helper, helper
from bayesepi.kernels.compiling.passes import Pass, Vector

__all__ = ["Kernel", "Vector", "allocating_helper", "exact_helper", "find_kernel", "helper"]


class Kernel:
    """A function from vectors to a vector, whose length depends on sizes and data alone.

    Called on arrays with leading axes, it runs along the last. Its adjoint takes the inputs, the
    output and the gradient with respect to the output. It returns a tuple of gradients for the
    first `differentiable` inputs; the rest are data.
    """

    def __init__(self, function: Callable[..., Vector]) -> None:
        self.forward = Pass(function)
        self.name = f"{function.__module__}:{function.__name__}"
        self.__doc__ = function.__doc__

    def adjoint(self, differentiable: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
        def register(function: Callable[..., Any]) -> Callable[..., Any]:
            self.reverse = Pass(function, differentiable)
            return function

        return register

    def __reduce__(self) -> tuple[Any, ...]:
        # PyMC sends models to its worker processes; a kernel goes by name.
        return find_kernel, (self.name,)

    def __call__(self, *inputs: Array, size: int | None = None) -> Array:
        if is_symbolic(*inputs):
            from bayesepi.kernels.compiling.ops import apply_kernel

            return apply_kernel(self, *inputs)
        return self.forward(*inputs, size=size)[0]


def find_kernel(name: str) -> Kernel:
    module, attribute = name.split(":")
    return getattr(importlib.import_module(module), attribute)
