"""PyTensor ops for kernels. The Numba back end calls them without returning to Python."""

from typing import Any, Protocol

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from bayesepi.kernels.compiling.passes import Pass


class Differentiable(Protocol):
    name: str
    forward: Pass
    reverse: Pass


class KernelOp(Op):
    """A kernel's forward pass, or with `reverse` its adjoint."""

    __props__ = ("kernel", "reverse")

    def __init__(self, kernel: Differentiable, reverse: bool = False) -> None:
        self.kernel, self.reverse = kernel, reverse

    def __str__(self) -> str:
        return self.direction.function.__name__

    @property
    def direction(self) -> Pass:
        return self.kernel.reverse if self.reverse else self.kernel.forward

    def make_node(self, *inputs: Any) -> Apply:
        vectors = [pt.atleast_1d(pt.as_tensor(value).astype("float64")) for value in inputs]
        gradients = [vector.type() for vector in vectors[: self.direction.gradients]]
        return Apply(self, vectors, gradients or [pt.dvector()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        for slot, value in zip(outputs, self.direction.on_vectors(*inputs), strict=True):
            slot[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        # A kernel with no adjoint is for data alone.
        adjoint = getattr(self.kernel, "reverse", None)
        free = len(node.inputs) if self.reverse else adjoint.gradients if adjoint else 0
        return [[index < free] * len(node.outputs) for index in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], gradients: list[Any]) -> list[Any]:
        if self.reverse:
            raise NotImplementedError("Kernels have first derivatives only.")
        adjoint = KernelOp(self.kernel, reverse=True)
        found = adjoint(*inputs, outputs[0], gradients[0], return_list=True)
        return found + [DisconnectedType()() for _ in inputs[len(found) :]]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


@numba_funcify.register(KernelOp)
def _call_kernel(op: KernelOp, node: Apply, **_: Any) -> Any:
    return op.direction.plain
