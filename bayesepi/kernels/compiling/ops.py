"""PyTensor ops for kernels. The Numba back end calls them without returning to Python."""

from typing import Any, Protocol

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from bayesepi.arrays import leading_zeros
from bayesepi.kernels.compiling.passes import Pass


class Differentiable(Protocol):
    name: str
    forward: Pass
    reverse: Pass


class KernelOp(Op):
    """A kernel's forward pass, or with `reverse` its adjoint.

    If some inputs are matrices it runs once for each row, and all rows share the vector inputs.
    """

    __props__ = ("kernel", "reverse")

    def __init__(self, kernel: Differentiable, reverse: bool = False) -> None:
        self.kernel, self.reverse = kernel, reverse

    def __str__(self) -> str:
        return self.kernel_pass.function.__name__

    @property
    def kernel_pass(self) -> Pass:
        return self.kernel.reverse if self.reverse else self.kernel.forward

    def make_node(self, *inputs: Any) -> Apply:
        output = pt.dmatrix if any(value.ndim == 2 for value in inputs) else pt.dvector
        return Apply(self, list(inputs), [output() for _ in range(self.kernel_pass.gradients or 1)])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        for slot, value in zip(outputs, self.kernel_pass.run_plain(*inputs), strict=True):
            slot[0] = value

    def pullback(self, inputs: list[Any], outputs: list[Any], gradients: list[Any]) -> list[Any]:
        if self.reverse:
            raise NotImplementedError("Kernels have first derivatives only.")
        d_inputs = []
        if hasattr(self.kernel, "reverse"):
            adjoint = KernelOp(self.kernel, reverse=True)
            d_inputs = adjoint(*inputs, outputs[0], gradients[0], return_list=True)
        # An input with no gradient is an error only if it turns out to depend on a parameter.
        return [
            grad_not_implemented(self, index, value, f"{self} takes it as known data.")
            if index >= len(d_inputs)
            else value.type.filter_variable(
                d_inputs[index].sum(axis=0)
                if d_inputs[index].ndim > value.ndim
                else d_inputs[index]
            )
            for index, value in enumerate(inputs)
        ]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


def apply_kernel(kernel: Differentiable, *inputs: Any) -> Any:
    """The kernel along the last axis. Any leading axes are broadcast, and run as rows."""
    paths = [pt.atleast_1d(pt.as_tensor(value).astype("float64")) for value in inputs]
    if all(path.ndim == 1 for path in paths):
        return KernelOp(kernel)(*paths)
    padding = leading_zeros(*paths)
    rows = [
        path if path.ndim == 1 else (path + padding).reshape((-1, path.shape[-1])) for path in paths
    ]
    result = KernelOp(kernel)(*rows)
    leading = [padding.shape[axis] for axis in range(padding.ndim - 1)]
    result = result.reshape((*leading, result.shape[-1]))
    return pt.specify_shape(result, (*padding.type.shape[:-1], None))


@numba_funcify.register(KernelOp)
def _call_kernel(op: KernelOp, node: Apply, **_: Any) -> Any:
    has_rows = tuple(value.ndim == 2 for value in node.inputs)
    return op.kernel_pass.over_rows(has_rows) if any(has_rows) else op.kernel_pass.plain
