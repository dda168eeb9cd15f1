"""Samples the plain PyMC model, with none of the engine: by nutpie, or else by PyMC's own NUTS."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayesepi.backends import import_pymc, import_pytensor
from bayesepi.errors import FitError, InputError, last_line
from bayesepi.inference.diagnostics import (
    LEAST_ESS,
    MULTIMODAL_RHAT,
    RHAT_LIMIT,
    Diagnostics,
    diagnose,
)
from bayesepi.inference.monitoring import Monitor
from bayesepi.inference.posterior import CHAINS, Posterior
from bayesepi.inference.starting import OPTIMISATIONS, constrained, split_point, starting_point
from bayesepi.inference.stock.nutpie_runs import run_nutpie
from bayesepi.kernels.compiling.native import COMPILING
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Parameter, generator

# PyMC's default.
_TUNING = 1000
# With fewer effective draws, the worst of dozens of R-hats may pass its limit by chance.
_AMPLE_ESS = 2000
# Bounds the time of the second attempt, as a multiple of the draws asked for.
_MOST_THINNING = 12

log = logging.getLogger("bayesepi")


class _PyMCDensity:
    def __init__(self, model: Any, parameters: dict[str, Parameter]) -> None:
        self.parameters = parameters
        self.size = sum(parameter.size or 1 for parameter in parameters.values())
        outputs = [model.logp(), model.dlogp()]
        self._function = model.compile_fn(
            outputs, inputs=model.value_vars, point_fn=False, mode="NUMBA"
        )

    def point_of(self, values: np.ndarray) -> np.ndarray:
        return values

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._function(
            *_shaped(self.parameters, split_point(self.parameters, point)).values()
        )
        if np.isfinite(value) and np.isfinite(gradient).all():
            return float(value), np.array(gradient)
        return -np.inf, np.zeros(self.size)


def _shaped(
    parameters: dict[str, Parameter], parts: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """With the last axis in each parameter's own shape."""
    return {k: part.reshape(part.shape[:-1] + parameters[k].shape) for k, part in parts.items()}


@contextmanager
def _compiling(name: str) -> Iterator[None]:
    """One thread at a time, with PyTensor's warnings silenced and its errors made `FitError`s."""
    with COMPILING, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        # PyTensor 2 may fuse subgraphs in the wrong order. It logs a traceback and skips the rest
        # of that rewrite, which leaves the graph correct.
        rewrites = logging.getLogger("pytensor.graph.rewriting.basic")
        was_disabled, rewrites.disabled = rewrites.disabled, True
        try:
            yield
        except (InputError, FitError, MemoryError):
            raise
        except Exception as error:
            raise FitError(
                f"PyMC could not sample {name} ({last_line(error)}). Check that the priors suit "
                "the counts, and that PyTensor can differentiate every operation in the model."
            ) from error
        finally:
            rewrites.disabled = was_disabled


def _length_factor(diagnostics: Diagnostics) -> int:
    """How many times longer the second attempt's chains are."""
    rhat = diagnostics.rhat_max or 1
    if rhat > MULTIMODAL_RHAT:
        return 3  # Better starts may mend this; length will not.
    wanted = np.ceil(_AMPLE_ESS / max(diagnostics.ess_bulk_min or 0, 1))
    return max(int(wanted), 3 if rhat > RHAT_LIMIT else 1)


class StockSampler:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.name, self.parameters = problem.model.name, problem.trace.parameters
        log.info("Preparing %s for PyMC", self.name)
        with _compiling(self.name):
            self.model = problem.build(derived=False)
            self.density = _PyMCDensity(self.model, self.parameters)

    def run(self, draws: int, rng: np.random.Generator, monitor: Monitor) -> Posterior:
        """One attempt, and a more careful one if that is doubtful."""
        model, stop = self.problem.model, monitor.stop
        first_seed, second_seed = rng.integers(2**62, size=2).tolist()
        settings = {"chains": CHAINS, "cores": monitor.cores, "seed": first_seed, "tune": _TUNING}
        settings |= {"draws": model.thinning * draws, "target_accept": model.target_accept}
        posterior = self._attempt(settings, stop, model.thinning, OPTIMISATIONS)
        diagnostics = posterior.diagnostics
        # With very few draws, no care can reach the effective sample size.
        if not diagnostics.doubts or CHAINS * draws < 2 * LEAST_ESS:
            return posterior
        log.info("Sampling %s again, more carefully", model.name)
        thinning = min(model.thinning * _length_factor(diagnostics), _MOST_THINNING)
        settings |= {"seed": second_seed, "draws": thinning * draws}
        settings["target_accept"] = max(model.target_accept, 0.99 if diagnostics.diverged else 0.95)
        return self._attempt(settings, stop, thinning, 4 * OPTIMISATIONS)

    def _attempt(
        self,
        settings: dict[str, Any],
        stop: threading.Event | None,
        thinning: int,
        optimisations: int,
    ) -> Posterior:
        seeds = generator(settings["seed"], "starts").integers(2**62, size=settings["chains"])
        with _compiling(self.name):
            points = [
                starting_point(self.density, self.parameters, s, optimisations) for s in seeds
            ]
        starts = _shaped(self.parameters, constrained(self.parameters, np.array(points)))
        try:
            sampler, trace = "nutpie", self._by_nutpie(starts, settings, stop)
        except Exception:
            log.debug("nutpie failed", exc_info=True)
            sampler, trace = "pymc", self._by_pymc(starts, settings, stop)
        kept, names = np.s_[:, ::thinning], {"lp": "logp"} if sampler == "nutpie" else {}
        values = {name: trace["posterior"][name].values[kept] for name in self.parameters}
        values = {name: draws.reshape(*draws.shape[:2], -1) for name, draws in values.items()}
        statistics = {
            name: trace["sample_stats"][names.get(name, name)].values[kept]
            for name in ("diverging", "energy", "lp", "n_steps")
        }
        # R-hat and bulk ESS go by ranks, so they are the same as for the unconstrained values.
        diagnostics = diagnose(np.concatenate(list(values.values()), -1), statistics["diverging"])
        return Posterior(values, statistics, diagnostics, sampler)

    def _by_nutpie(
        self, starts: dict[str, np.ndarray], settings: dict[str, Any], stop: threading.Event | None
    ) -> Any:
        with _compiling(self.name):
            import nutpie

            # nutpie takes one expression for every chain's start, so each picks one by its seed.
            pick = import_pymc().DiscreteUniform.dist(0, settings["chains"] - 1)
            tensor = import_pytensor().tensor
            picked = {name: tensor.constant(values)[pick] for name, values in starts.items()}
            compiled = nutpie.compile_pymc_model(
                self.model, initial_points=picked, jitter_rvs=set(), freeze_model=True
            )
        return run_nutpie(compiled, stop, self.problem.low_rank, save_warmup=False, **settings)

    def _by_pymc(
        self, starts: dict[str, np.ndarray], settings: dict[str, Any], stop: threading.Event | None
    ) -> Any:
        def check_stop(trace: Any, draw: Any) -> None:
            if stop and stop.is_set():
                raise FitError("The run was stopped.")

        chains = range(settings["chains"])
        with _compiling(self.name):
            return import_pymc().sample(
                **{key: settings[key] for key in ("draws", "tune", "chains", "target_accept")},
                model=self.model,
                nuts_sampler="pymc",
                init="adapt_diag",
                initvals=[
                    {name: start[chain] for name, start in starts.items()} for chain in chains
                ],
                random_seed=settings["seed"],
                # This runs in a thread, from which it is not safe to fork.
                cores=1,
                callback=check_stop,
                quiet=True,
                compute_convergence_checks=False,
                compile_kwargs={"mode": "NUMBA"},
            )
