"""A problem's log density, exported from its PyMC model once per structure and then reused."""

import json
import logging
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from bayesepi.backends import import_pymc
from bayesepi.inference.engine.density import Density
from bayesepi.kernels.compiling.cache import cached, source_digest
from bayesepi.kernels.compiling.native import COMPILING
from bayesepi.modelling.encoding import structure_of
from bayesepi.modelling.problem import Problem

# Any file may bear on a model, so an edit to any of them makes every cached density stale.
_SOURCES = tuple(sorted(Path(__file__).parents[2].rglob("*.py")))
_graphs: dict[Hashable, Any] = {}

log = logging.getLogger("bayesepi")


def compile_density(problem: Problem) -> Density:
    trace, model = problem.trace, problem.model
    families = [(n, p.prior and p.prior.family, p.bounds) for n, p in trace.parameters.items()]
    inputs = [(name, values.ndim) for name, values in trace.inputs.items()]
    key = (
        structure_of(model),
        repr((families, inputs, list(trace.reparameterisations), problem.structure())),
    )

    def export() -> bytes:
        log.info("Preparing %s (first use only)", model.name)
        import_pymc()
        from bayesepi.inference.engine.export import export_density

        return export_density(*problem.build_for_export())

    with COMPILING:
        if not model.is_built_in:
            # Someone else's code may change, or hold numbers of its own, so it is not cached.
            graph = json.loads(export())
        elif key in _graphs:
            graph = _graphs[key]
        else:
            graph = _graphs[key] = json.loads(cached(repr(key) + source_digest(*_SOURCES), export))
    shapes = {name: parameter.shape for name, parameter in trace.parameters.items()}
    return Density(graph, trace.inputs, shapes)
