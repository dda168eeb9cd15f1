"""NUTS by the engine or, where that cannot be used, by stock PyMC."""

import logging
from dataclasses import replace

import numpy as np

from bayesepi.errors import EngineError, FitError, InputError, last_line
from bayesepi.inference.engine.nuts.sampler import EngineSampler
from bayesepi.inference.monitoring import Monitor
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.inference.stock.sampler import StockSampler
from bayesepi.modelling.problem import Problem
from bayesepi.modelling.scopes.scope import generator

log = logging.getLogger("bayesepi")


def sample(problem: Problem, sampling: Sampling, monitor: Monitor | None = None) -> Posterior:
    if not problem.trace.parameters:
        return Posterior.unsampled(sampling.total)
    note, monitor = "", monitor or Monitor()

    def stream() -> np.random.Generator:
        return generator(sampling.seed, problem.model.name, *sorted(problem.series))

    if sampling.engine != "pymc":
        with np.errstate(all="ignore"):
            if quick := problem.approximate(sampling.total, stream()):
                return Posterior.approximated(*quick, sampling.chains)
        try:
            return EngineSampler(problem).run(sampling, stream(), monitor)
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
    return replace(StockSampler(problem).run(sampling, stream(), monitor), note=note)
