"""Writes a PyMC model's log density and gradient as plain steps that hold for any data."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Constant, FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.subtensor import indices_from_subtensor

from bayesepi.backends import import_pymc
from bayesepi.inference.engine.steps import unsupported
from bayesepi.kernels.compiling.ops import KernelOp
from bayesepi.modelling.scopes.reparameterisation import Reparameterisation, Shift, Transform

# A steep `Shift` maps z to z − brake × width × tanh(z / width). Its slope is 1 − brake at 0, so
# steps are five times shorter where the density drops sharply. These affect only the speed.
_CLIFF_BRAKE = 0.8
_CLIFF_WIDTH = 0.8
# These pass their first input on. A parameter outside its range still gives a non-finite density.
_UNCHANGED = {
    "Assert",
    "CheckAndRaise",
    "CheckParameterValue",
    "ScalarFromTensor",
    "SpecifyShape",
    "TensorFromScalar",
    "ViewOp",
}


def _describe(node: Any) -> tuple[str, Any, list[Any]]:
    """A node's operation, its settings and its inputs."""
    op, op_name, inputs = node.op, type(node.op).__name__, list(node.inputs)
    if op_name == "CumOp" and op.mode != "add":
        raise unsupported("cumprod")
    if isinstance(op, KernelOp):
        return "kernel", [op.kernel.name, op.reverse], inputs
    if op_name in ("Subtensor", "IncSubtensor"):
        arrays = 1 if op_name == "Subtensor" else 2
        indices = [
            [index.start, index.stop, index.step] if isinstance(index, slice) else [index]
            for index in indices_from_subtensor(inputs[arrays:], op.idx_list)
        ]
        given = [part for parts in indices for part in parts if part is not None]
        name = "set" if getattr(op, "set_instead_of_inc", False) else op_name.lower()
        present = [[part is not None for part in parts] for parts in indices]
        return name, present, inputs[:arrays] + given
    if op_name in ("Join", "Split"):
        # Before PyTensor 3, the axis is an input.
        axis = (
            op.axis
            if hasattr(op, "axis")
            else pt.get_scalar_constant_value(inputs.pop(op_name == "Split"))
        )
        return op_name.lower(), int(axis), inputs
    if op_name == "DimShuffle":
        return "dimshuffle", [axis if axis == "x" else int(axis) for axis in op.new_order], inputs
    if hasattr(op, "axis"):  # A reduction, or a running sum.
        axes = range(inputs[0].ndim) if op.axis is None else np.atleast_1d(op.axis).tolist()
        return op_name.lower(), {"axes": list(axes)}, inputs
    if op_name == "Elemwise":
        op_name = type(op.scalar_op).__name__
    if op_name == "ScalarLoop":  # The series for a special function's derivative.
        # PyTensor 2 does not say which, but has them only for these.
        raise unsupported(op.scalar_op.name or "gammainc, betainc or hyp2f1")
    if op_name == "Cast" and not node.outputs[0].dtype.startswith("float"):
        # The engine holds only floats, so a cast that drops part of one must be worked out.
        op_name = "to_bool" if node.outputs[0].dtype == "bool" else "trunc"
    return op_name.lower(), getattr(op, "i", None), inputs


def _as_transform(value: Any, reparameterisation: Reparameterisation) -> Transform:
    if not isinstance(reparameterisation, Shift):
        return reparameterisation
    coordinate = value.type()
    if not reparameterisation.steep:
        return Transform(coordinate, coordinate - reparameterisation.offset, pt.constant(0.0))
    bend = pt.tanh(coordinate / _CLIFF_WIDTH)
    moved = coordinate - _CLIFF_BRAKE * _CLIFF_WIDTH * bend
    return Transform(
        coordinate,
        moved - reparameterisation.offset,
        pt.log(1 - _CLIFF_BRAKE * (1 - bend**2)).sum(),
    )


def _log_likelihood(model: Any) -> Any:
    """Not by `Model.logp`, which clones the graph: reparameterisations could then not share it."""
    logp = import_pymc().logp
    terms = [logp(rv, model.rvs_to_values[rv], warn_rvs=False) for rv in model.observed_RVs]
    return sum(
        (term.sum() for term in (*terms, *model.potentials)), pt.constant(0.0, dtype="float64")
    )


def _substituted(outputs: list[Any], replaced: dict[Any, Any]) -> list[Any]:
    """As `graph_replace`, but it remembers its work in `replaced`, so each node is rebuilt once."""
    for node in list(toposort(outputs, blockers=replaced)):
        if any(variable in replaced for variable in node.inputs):
            inputs = [replaced.get(variable, variable) for variable in node.inputs]
            replaced.update(
                zip(node.outputs, node.clone_with_new_inputs(inputs).outputs, strict=True)
            )
    return [replaced.get(output, output) for output in outputs]


def change_variables(
    model: Any, reparameterisations: Mapping[str, Reparameterisation]
) -> tuple[Any, list[Any], dict[Any, str]]:
    """The log density and PyMC's own free values, as functions of the sampler's coordinates.

    The density carries each reparameterisation's Jacobian.
    """
    free = {variable.name: model.rvs_to_values[variable] for variable in model.free_RVs}
    transforms = [_as_transform(free[name], change) for name, change in reparameterisations.items()]
    parts = [part for transform in transforms for part in (transform.value, transform.log_jacobian)]
    likelihood, *parts = model.replace_rvs_by_values([_log_likelihood(model), *parts])
    density, values = model.logp(model.free_RVs) + likelihood, list(free.values())
    replaced: dict[Any, Any] = {}
    waiting = {free[name] for name in reparameterisations}
    for name, transform, moved, log_jacobian in zip(
        reparameterisations, transforms, parts[::2], parts[1::2], strict=True
    ):
        if not waiting.isdisjoint(ancestors([moved, log_jacobian])):
            raise ValueError(f"The reparameterisation of {name} depends on it, or on a later one.")
        waiting.remove(value := free[name])
        replaced[value] = value.type.filter_variable(*_substituted([moved], replaced))
        free[name], density = transform.coordinate, density + log_jacobian
    graphs = _substituted([density, *values], replaced)
    if reparameterisations:
        # Merged first, or subgraphs shared with a reparameterisation are differentiated twice.
        merged = FunctionGraph(outputs=graphs, clone=False)
        MergeOptimizer().rewrite(merged)
        graphs = merged.outputs
    return graphs[0], graphs[1:], {value: name for name, value in free.items()}


def export_density(model: Any, reparameterisations: Mapping[str, Reparameterisation]) -> bytes:
    """JSON with `steps` (operation, settings, inputs), and which of their results are wanted.

    A result is named by its step and its place among that step's results. `density` names the log
    density and its gradient, and `values` the model's free values.
    """
    density, values, parameters = change_variables(model, reparameterisations)
    gradients = pt.grad(density, list(parameters), disconnected_inputs="ignore")
    outputs = [density, *gradients, *values]
    steps: dict[str, int] = {}  # Keyed by their text, so that repeated work is done once.
    places: dict[Any, list[int]] = {}

    def add(*step: Any) -> int:
        return steps.setdefault(json.dumps(step), len(steps))

    def place(variable: Any) -> list[int]:
        if variable in places:
            return places[variable]
        if isinstance(variable, Constant):
            return [add("constant", variable.data.tolist(), []), 0]
        if variable in parameters:
            return [add("parameter", parameters[variable], []), 0]
        if variable.name not in model.named_vars:
            raise unsupported("shared variable")
        return [add("data", variable.name, []), 0]

    for node in toposort(outputs):
        reduces_nothing = getattr(node.op, "axis", None) == ()
        if type(node.op).__name__ in _UNCHANGED or reduces_nothing:
            places[node.outputs[0]] = place(node.inputs[0])
            continue
        name, settings, inputs = _describe(node)
        step = add(name, settings, [place(variable) for variable in inputs])
        places.update({output: [step, index] for index, output in enumerate(node.outputs)})
    results = [place(output) for output in outputs]
    graph: dict[str, Any] = {"density": results[: -len(values)], "values": results[-len(values) :]}
    graph["transformed"] = [
        name for name, change in reparameterisations.items() if isinstance(change, Transform)
    ]
    graph["steps"] = [json.loads(step) for step in steps]
    return json.dumps(graph).encode()
