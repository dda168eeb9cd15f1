"""Samples the plain PyMC model, with none of the engine: by nutpie, or else by PyMC's own NUTS."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayesepi.backends import import_pymc
from bayesepi.errors import FitError, InputError, last_line
from bayesepi.inference.diagnostics import RHAT_LIMIT, Diagnostics
from bayesepi.inference.monitoring import Monitor
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.inference.starting import constrained, find_modes, split_point, starts_in
from bayesepi.inference.stock.importing import posterior_of
from bayesepi.inference.stock.nutpie_runs import run_from_each
from bayesepi.kernels.compiling.native import COMPILING
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import Parameter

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
    if diagnostics.chains_stay_apart:
        return 3  # Other starts may mend this; length will not.
    wanted = np.ceil(_AMPLE_ESS / max(diagnostics.ess_bulk_min or 0, 1))
    return max(int(wanted), 3 if (diagnostics.rhat_max or 1) > RHAT_LIMIT else 1)


class StockSampler:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.name, self.parameters = problem.model.name, problem.trace.parameters
        log.info("Preparing %s for PyMC", self.name)
        with _compiling(self.name):
            self.model = problem.build(derived=False)
            self.density = _PyMCDensity(self.model, self.parameters)

    def run(self, sampling: Sampling, rng: np.random.Generator, monitor: Monitor) -> Posterior:
        """One attempt, and a more careful one if that is doubtful."""
        model = self.problem.model
        target = sampling.target_accept or model.target_accept
        posterior = self._attempt(sampling, rng, monitor, model.thinning, target)
        diagnostics = posterior.diagnostics
        if not diagnostics.doubts or not sampling.can_converge:
            return posterior
        log.info("Sampling %s again, more carefully", model.name)
        thinning = min(model.thinning * _length_factor(diagnostics), _MOST_THINNING)
        target = max(target, 0.99 if diagnostics.diverged else 0.95)
        return self._attempt(sampling, rng, monitor, thinning, target)

    def _attempt(
        self,
        sampling: Sampling,
        rng: np.random.Generator,
        monitor: Monitor,
        thinning: int,
        target_accept: float,
    ) -> Posterior:
        with _compiling(self.name):
            starts = starts_in(find_modes(self.density, self.parameters, rng), sampling.chains)
        starts, seed = starts[: sampling.chains], int(rng.integers(2**62))
        settings = {
            "draws": thinning * sampling.draws,
            "tune": sampling.tune or _TUNING,
            "target_accept": target_accept,
        }
        try:
            sampler, trace = "nutpie", self._by_nutpie(starts, seed, settings, monitor)
        except Exception:
            log.debug("nutpie failed", exc_info=True)
            sampler, trace = "pymc", self._by_pymc(starts, seed, settings, monitor.stop)
        return posterior_of(trace, self.parameters, sampler, thinning)

    def _by_nutpie(
        self, starts: np.ndarray, seed: int, settings: dict[str, Any], monitor: Monitor
    ) -> Any:
        with _compiling(self.name):
            import nutpie

            compiled = nutpie.compile_pymc_model(self.model, freeze_model=True)
        return run_from_each(compiled, starts, seed, monitor, self.problem.low_rank, **settings)

    def _by_pymc(
        self, starts: np.ndarray, seed: int, settings: dict[str, Any], stop: threading.Event
    ) -> Any:
        def check_stop(trace: Any, draw: Any) -> None:
            if stop.is_set():
                raise FitError("The run was stopped.")

        with _compiling(self.name):
            return import_pymc().sample(
                **settings,
                chains=len(starts),
                model=self.model,
                nuts_sampler="pymc",
                init="adapt_diag",
                initvals=[
                    _shaped(self.parameters, constrained(self.parameters, s)) for s in starts
                ],
                random_seed=seed,
                # This runs in a thread, from which it is not safe to fork.
                cores=1,
                callback=check_stop,
                quiet=True,
                compute_convergence_checks=False,
                compile_kwargs={"mode": "NUMBA"},
            )
