"""NUTS by the engine or by stock PyMC, with one careful attempt more if the first is doubtful."""

import logging
import threading
from dataclasses import replace

import numpy as np

from bayesepi.errors import EngineError, FitError, InputError, last_line
from bayesepi.inference.diagnostics import LEAST_ESS, RHAT_LIMIT, Diagnostics
from bayesepi.inference.engine_sampler import EngineSampler
from bayesepi.inference.posterior import CHAINS, Posterior, Sampling
from bayesepi.inference.starting import CLIMBS
from bayesepi.inference.stock_sampler import StockSampler
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scope import generator

_RIVAL_MODES_RHAT = 1.1
# With fewer effective draws, the worst of dozens of R-hats may pass its limit by chance.
_AMPLE_ESS = 2000
_MOST_THINNING = 12

log = logging.getLogger("bayesepi")


def sample(
    problem: Problem,
    sampling: Sampling,
    cores: int | None = None,
    stop: threading.Event | None = None,
) -> Posterior:
    """`cores` changes the speed and never the draws. Setting `stop` abandons the run."""
    if not problem.trace.parameters:
        return Posterior.unsampled(CHAINS * sampling.draws)
    note = ""
    if sampling.engine != "pymc":
        try:
            return _attempts(EngineSampler(problem), problem, sampling, cores, stop)
        except (InputError, MemoryError):
            raise
        except FitError:
            if problem.model.is_built_in:
                raise
            # PyTensor's rewrites mend some gradients, such as that of a switch's unused branch.
            reason = "finds no finite gradient for it"
        except EngineError as error:
            reason = str(error)
        except Exception as error:  # A change in a library's internals can raise anything.
            log.debug("The engine failed", exc_info=True)
            reason = f"does not work with the installed libraries ({last_line(error)})"
        note = (
            f"{problem.model.name} was sampled by stock PyMC, since bayesepi's engine {reason}. "
            "That is slower, and the model is the same."
        )
    return replace(_attempts(StockSampler(problem), problem, sampling, cores, stop), note=note)


def _attempts(
    sampler: EngineSampler | StockSampler,
    problem: Problem,
    sampling: Sampling,
    cores: int | None,
    stop: threading.Event | None,
) -> Posterior:
    model, draws = problem.model, sampling.draws
    labels = (model.name, *sorted(problem.series))
    first_seed, second_seed = generator(sampling.seed, *labels).integers(2**62, size=2).tolist()
    settings = {"chains": CHAINS, "cores": cores, "seed": first_seed, **problem.sampler_settings}
    settings |= {"draws": model.thinning * draws, "target_accept": model.target_accept}
    posterior = sampler.run(settings, stop, model.thinning, CLIMBS)
    found = posterior.diagnostics
    # With very few draws, no care can reach the effective sample size.
    if not found.doubts or CHAINS * draws < 2 * LEAST_ESS:
        return posterior
    log.info("Sampling %s again, more carefully", model.name)
    thinning = min(model.thinning * _lengthening(found), _MOST_THINNING)
    settings |= {"seed": second_seed, "draws": thinning * draws, "tune": 1000}
    settings["target_accept"] = max(model.target_accept, 0.99 if found.diverged else 0.95)
    return sampler.run(settings, stop, thinning, 4 * CLIMBS)


def _lengthening(found: Diagnostics) -> int:
    """How many times longer the second attempt's chains are."""
    rhat = found.rhat_max or 1
    if rhat > _RIVAL_MODES_RHAT:
        return 3  # Better starts may mend this; length will not.
    wanted = np.ceil(_AMPLE_ESS / max(found.ess_bulk_min or 0, 1))
    return max(int(wanted), 3 if rhat > RHAT_LIMIT else 1)
