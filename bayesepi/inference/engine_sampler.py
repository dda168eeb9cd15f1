"""nutpie on the engine's log density. This is the one file that uses nutpie's internals."""

import dataclasses
import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayesepi.backends import import_arviz
from bayesepi.engine.assembler import Density
from bayesepi.engine.interpreter import density_function, recording_function
from bayesepi.inference.compiling import compile_density
from bayesepi.inference.diagnostics import diagnose
from bayesepi.inference.nutpie_runs import run_nutpie
from bayesepi.inference.posterior import Posterior
from bayesepi.inference.starting import constrained, principal_axes, starting_point
from bayesepi.modelling.problem import Problem

# Healthy trees here take tens of steps, so this only bounds the time that a stuck chain wastes.
_DEEPEST = 8


class EngineSampler:
    def __init__(self, problem: Problem) -> None:
        self.density, self.parameters = compile_density(problem), problem.trace.parameters

    def run(
        self, settings: dict[str, Any], stop: threading.Event | None, thinning: int, climbs: int
    ) -> Posterior:
        density, parameters = self.density, self.parameters
        # Sampling along the axes at a mode spares the warm-up most of its work.
        centre = starting_point(density, parameters, settings["seed"], climbs)
        axes = principal_axes(density, centre)
        moved, inverse = density.rebased(centre, axes), np.linalg.inv(axes)

        def start(seed: int) -> np.ndarray:
            return (starting_point(density, parameters, seed, climbs) - centre) @ inverse

        compiled = _as_compiled_model(moved, start)
        trace = run_nutpie(compiled, stop, maxdepth=_DEEPEST, return_raw_trace=True, **settings)
        points, statistics = _read_trace(trace, settings["draws"])
        points = points[:, ::thinning]
        statistics = {name: values[:, ::thinning] for name, values in statistics.items()}
        values = constrained(parameters, points)
        return Posterior(values, statistics, diagnose(points, statistics["diverging"]))


def _as_compiled_model(density: Density, start: Callable[[int], np.ndarray]) -> Any:
    import_arviz()
    from nutpie.compile_pymc import CompiledPyMCModel

    known = {
        "compiled_logp_func": SimpleNamespace(address=density_function().address),
        "compiled_expand_func": SimpleNamespace(address=recording_function().address),
        "initial_point_func": start,
        "user_data": density.program,
        "logp_func": density,
        "n_expanded": density.size,
        "_n_dim": density.size,
        "shape_info": (["point"], [slice(0, density.size)], [(density.size,)]),
        "_shapes": {"point": (density.size,)},
        "_coords": {},
        "dims": {},
    }
    return CompiledPyMCModel(
        **{item.name: known.get(item.name) for item in dataclasses.fields(CompiledPyMCModel)}
    )


def _read_trace(trace: Any, draws: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points as (chains, draws, size), and the sampler's statistics, without the warm-up."""
    import pyarrow

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name)) for batch in batches]
        flat = [a.flatten() if hasattr(a, "flatten") else a for a in arrays]
        return np.array([f.to_numpy(False).reshape(len(arrays[0]), -1)[-draws:] for f in flat])

    points, statistics = trace.get_arrow_trace()
    names = {"diverging": "diverging", "energy": "energy", "lp": "logp", "n_steps": "n_steps"}
    return column(points, "point"), {k: column(statistics, v)[..., 0] for k, v in names.items()}
