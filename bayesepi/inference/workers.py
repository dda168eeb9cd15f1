"""Runs the sampler for many problems, on local threads."""

import os
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from bayesepi.errors import FitError
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.inference.sampling import sample
from bayesepi.modelling.problem import Problem

Outcome = Posterior | FitError


def try_sampling(problem: Problem, sampling: Sampling, *local: Any) -> Outcome:
    try:
        return sample(problem, sampling, *local)
    except FitError as error:
        return error


def cores(jobs: int | None) -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return jobs or available or 1


def on_threads(
    problems: dict[int, Problem], sampling: Sampling, jobs: int | None
) -> Generator[tuple[int, Outcome], None, None]:
    """Threads suffice, since the sampler runs outside Python, and they share compiled code."""
    jobs, stop = cores(jobs), threading.Event()
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = {}
        for key, problem in problems.items():
            many = len(problems) > 4 * jobs and len(problem.series) == 1
            futures[pool.submit(try_sampling, problem, sampling, 1 if many else jobs, stop)] = key
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
