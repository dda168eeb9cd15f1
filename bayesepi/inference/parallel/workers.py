"""Runs the sampler for many problems, on local threads."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial

from bayesepi.errors import FitError
from bayesepi.inference.monitoring import Monitor, cores
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.inference.sampling import sample
from bayesepi.modelling.problem import Problem

Outcome = Posterior | FitError


def try_sampling(problem: Problem, sampling: Sampling, monitor: Monitor | None = None) -> Outcome:
    """With no monitor it takes one core, as a task on a cluster should."""
    try:
        return sample(problem, sampling, monitor or Monitor(cores=1))
    except FitError as error:
        return error


def sample_on_threads(
    problems: dict[int, Problem],
    sampling: Sampling,
    jobs: int | None,
    progress: Callable[[int, float], None],
) -> Generator[tuple[int, Outcome], None, None]:
    """Threads suffice, since the sampler runs outside Python, and they share compiled code."""
    jobs, stop = cores(jobs), threading.Event()
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = {}
        for position, (key, problem) in enumerate(problems.items()):
            # A fit has one core while the queue is long. Pooled fits, and the last four for each
            # core, run their chains in parallel, so that no core idles while a slow fit ends.
            is_serial = len(problems) - position > 4 * jobs and len(problem.series) == 1
            monitor = Monitor(1 if is_serial else jobs, stop, partial(progress, key))
            futures[pool.submit(try_sampling, problem, sampling, monitor)] = key
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
