"""The engine's NUTS against nutpie, in CPU seconds on one core, on the same exported density.

nutpie gets the same starts and the same initial mass matrix, and tries both of its adaptations.
If its draws fail the diagnostics, it runs again three times as long and with smaller steps. Its
import is counted, and compiling is not. A stopped run resumes.
"""

import argparse
import dataclasses
import itertools
import sys
import time
from functools import cache
from types import SimpleNamespace

import numba
import numpy as np
from common import RESULTS, ROOT, kept, version

import bayesepi as be
from bayesepi.backends import import_arviz
from bayesepi.inference.diagnostics import Diagnostics, diagnose
from bayesepi.inference.engine import interpreter
from bayesepi.inference.engine.compiling import compile_density
from bayesepi.inference.engine.nuts.sampler import EngineSampler
from bayesepi.inference.engine.nuts.transition import MAX_TREEDEPTH
from bayesepi.inference.monitoring import Monitor
from bayesepi.inference.posterior import CHAINS, DEFAULT_DRAWS, Sampling
from bayesepi.inference.starting import find_modes, laplace_factor, starts_in
from bayesepi.inference.stock.nutpie_runs import run_nutpie
from bayesepi.kernels.compiling.native import OPTIONS, call_entry, doubles_at, integers_at

FOLDER = RESULTS / f"samplers-{version('.')}"
INTEGER, DOUBLES = numba.int64, numba.types.CPointer(numba.float64)


def jobs() -> dict:
    sys.path.append(str(ROOT / "tests"))
    from regions import Regions, simulated

    def china(region: str) -> be.Counts:
        return be.example("china-2020", only=region, until="2020-02-21")

    germany = be.example("countries-2020", only="Germany", until="2020-04-15")
    us = be.example("us-2020", start="2020-11-01", until="2021-02-28")
    return {
        "renewal": (be.Renewal(), germany),
        "front-skewed": (be.FrontSkewed(), germany),
        "trend": (be.Trend(), germany),
        "ccdc-1": (be.CCDC1(), china("China except Hubei")),
        "ccdc-3": (be.CCDC3(), china("China except Hubei")),
        "ccdc-4": (be.CCDC4(), china("Hubei except Wuhan")),
        "slir": (be.SLIR(phases="monthly", late_recovery=False), us),
        "regions": (Regions(), simulated(11, 90)[0]),
    }


@numba.njit(**OPTIONS)
def evaluate(size, z, context):
    """The scratch space after a run at centre + z @ factor, and that upper triangular factor."""
    run, program, frame = integers_at(context)[0], integers_at(context)[1], integers_at(context)[2]
    header, frame = integers_at(program), numba.carray(doubles_at(frame), (size + 1, size))
    scratch = np.empty(header[interpreter.SCRATCH_SIZE])
    scratch[:size] = frame[0]
    for i in range(size):
        for j in range(np.uint64(i), np.uint64(size)):
            scratch[j] += z[i] * frame[i + 1, j]
    call_entry(run, program, np.int64(scratch.ctypes.data), header[interpreter.DENSITY_LINES], 0)
    return scratch[header[interpreter.DENSITY] :], scratch[header[interpreter.VALUES] :], frame[1:]


@numba.cfunc(INTEGER(INTEGER, DOUBLES, DOUBLES, DOUBLES, INTEGER), **OPTIONS)
def log_density(size, z, gradient, value, context):
    """In nutpie's calling convention, where a positive status rejects the point."""
    result, _, factor = evaluate(size, z, context)
    value[0], slopes, is_finite = result[0], result[1:], np.isfinite(result[0])
    for i in range(size):
        slope = 0.0
        for j in range(np.uint64(i), np.uint64(size)):
            slope += factor[i, j] * slopes[j]
        gradient[i] = slope
        is_finite &= np.isfinite(slope)
    return 0 if is_finite else 3


@numba.cfunc(INTEGER(INTEGER, INTEGER, DOUBLES, DOUBLES, INTEGER), **OPTIONS)
def record(size, _, z, out, context):
    numba.carray(out, size)[:] = evaluate(size, z, context)[1][:size]
    return 0


@cache
def nutpie_import_seconds() -> float:
    import arviz_stats  # noqa: F401  Both sides need this.

    began = time.process_time()
    import_arviz()
    import nutpie  # noqa: F401

    return time.process_time() - began


def nutpie_model(density, starts: np.ndarray):
    """nutpie has no public way to take compiled functions, so this fills in its own class."""
    from nutpie.compile_pymc import CompiledPyMCModel

    centre, size = max(starts, key=lambda point: density(point)[0]), density.size
    frame = np.vstack([centre, np.linalg.qr(laplace_factor(density, centre), mode="r")])
    points = itertools.cycle((starts - centre) @ np.linalg.inv(frame[1:]))
    fields = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    fields |= {
        "compiled_logp_func": log_density,
        "compiled_expand_func": record,
        "initial_point_func": lambda seed: next(points),
        "user_data": np.array([density.address, density.program.ctypes.data, frame.ctypes.data]),
        "logp_func": frame,  # Only to keep it alive.
        "n_expanded": size,
        "_n_dim": size,
        "shape_info": (["point"], [slice(0, size)], [(size,)]),
        "_shapes": {"point": (size,)},
        "_coords": {},
        "dims": {},
    }
    return CompiledPyMCModel(**fields)


def attempt(model, deadline: float, thinning: int, **settings) -> Diagnostics | None:
    settings |= {"chains": CHAINS, "cores": 1, "maxdepth": MAX_TREEDEPTH, "save_warmup": False}
    stop = SimpleNamespace(is_set=lambda: time.process_time() > deadline)
    try:
        trace = run_nutpie(model, stop, draws=thinning * DEFAULT_DRAWS, **settings)
    except KeyboardInterrupt:
        if stop.is_set():
            return None
        raise
    points, diverging = trace["posterior"]["point"], trace["sample_stats"]["diverging"]
    return diagnose(points.values[:, ::thinning], diverging.values[:, ::thinning])


def by_nutpie(problem, seed: int, adaptation: str, cap: float) -> list[tuple]:
    """After each attempt, the seconds so far and the diagnostics, which are None at the cap."""
    density, parameters = compile_density(problem), problem.trace.parameters
    began = -nutpie_import_seconds() + time.process_time()
    starts = starts_in(find_modes(density, parameters, np.random.default_rng(seed)), CHAINS)
    model = nutpie_model(density, starts[:CHAINS])
    attempts, usual = [], problem.model.target_accept
    for thinning, tune, target in (1, 500, usual), (3, 1000, max(usual, 0.95)):
        settings = {"seed": seed, "tune": tune, "target_accept": target}
        diagnostics = attempt(
            model, began + cap, thinning, low_rank=adaptation == "low_rank", **settings
        )
        attempts.append((time.process_time() - began, diagnostics))
        if not diagnostics or diagnostics.status == "ok":
            break
    return attempts


def by_engine(problem, seed: int) -> tuple[float, Diagnostics]:
    sampler = EngineSampler(problem)
    sampler.run(
        Sampling(draws=10), np.random.default_rng(seed), Monitor(cores=1)
    )  # Loads the machine code.
    began = time.process_time()
    posterior = sampler.run(Sampling(), np.random.default_rng(seed), Monitor(cores=1))
    return time.process_time() - began, posterior.diagnostics


def described(seconds: float, diagnostics: Diagnostics | None) -> str:
    if not diagnostics:
        return f"stopped at {seconds:.1f} s"
    return (
        f"{seconds:.1f} s, ESS {diagnostics.ess_bulk_min:.0f}, R-hat {diagnostics.rhat_max:.3f}, "
        f"{diagnostics.divergences} divergences, {diagnostics.status}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    options, every = parser.parse_args(), jobs()
    print(f"Importing nutpie takes {nutpie_import_seconds():.1f} s")
    for name in options.jobs or every:
        model, counts = every[name]
        problem, folder = model.problem(counts), FOLDER / f"{name}, seed {options.seed}"
        seconds, diagnostics = kept(folder / "engine", by_engine, problem, options.seed)
        print(f"{name}, engine: {described(seconds, diagnostics)}", flush=True)
        for adaptation in ("low_rank", "diag"):
            cap = 2 * seconds + 15
            attempts = kept(folder / adaptation, by_nutpie, problem, options.seed, adaptation, cap)
            outcome = "; then ".join(described(*attempt) for attempt in attempts)
            print(f"{name}, nutpie {adaptation}: {outcome}", flush=True)


if __name__ == "__main__":
    main()
