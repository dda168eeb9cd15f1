"""Runs the sampler for many problems on a Dask cluster."""

import logging
import queue
import time
from collections.abc import Generator
from concurrent.futures import CancelledError
from typing import Any

from bayesepi.errors import FitError, InputError
from bayesepi.inference.parallel.workers import Outcome, try_sampling
from bayesepi.inference.posterior import Sampling
from bayesepi.modelling.problem import Problem

# How long a run waits with no worker, at its start or later: enough for one to be restarted.
PATIENCE_SECONDS = 60
# Short enough that a lost cluster is noticed at once, and long enough not to load the scheduler.
POLL_SECONDS = 0.5

log = logging.getLogger("bayesepi")


class NoWorkersError(FitError):
    """The fit was never run, so running it again may succeed."""


def connect(scheduler: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "`scheduler=` needs Dask. Install bayesepi with its [dask] extra."
        ) from None
    try:
        return distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Start one with "
            "`dask scheduler`, or leave out `scheduler=`."
        ) from None


class Watchdog:
    """Says when the cluster has lost its last worker, and knows when to give up on it."""

    def __init__(self, client: Any, scheduler: str) -> None:
        self.client, self.scheduler = client, scheduler
        self.deadline: float | None = None

    def _has_workers(self) -> bool:
        try:
            return self.client.status == "running" and bool(self.client.nthreads())
        except (OSError, AttributeError):  # The scheduler has gone too.
            return False

    def has_timed_out(self) -> bool:
        if self._has_workers():
            self.deadline = None
            return False
        if self.deadline is None:
            self.deadline = time.monotonic() + PATIENCE_SECONDS
            log.warning(
                "The Dask cluster has no worker. Waiting %g seconds for one: dask worker %s",
                PATIENCE_SECONDS,
                self.scheduler,
            )
        return time.monotonic() > self.deadline


def on_cluster(
    problems: dict[int, Problem], sampling: Sampling, scheduler: str
) -> Generator[tuple[int, Outcome], None, None]:
    """Every problem gets an outcome. Once the workers are gone, it is an error that says so."""
    with connect(scheduler) as client:
        watchdog, ended = Watchdog(client, scheduler), queue.SimpleQueue[Any]()
        while not watchdog.has_timed_out() and watchdog.deadline is not None:
            time.sleep(POLL_SECONDS)
        if watchdog.deadline is not None:
            raise InputError(f"No worker has joined. Start one: dask worker {scheduler}")
        waiting = {}
        for key, problem in problems.items():
            # In order, so that a run cut short has whole locations; but pooled models first, since
            # every one of their locations needs them.
            priority = 1 if len(problem.series) > 1 else -key
            future = client.submit(try_sampling, problem, sampling, pure=False, priority=priority)
            waiting[future] = key
            future.add_done_callback(ended.put)
        while waiting:
            try:
                future = ended.get(timeout=POLL_SECONDS)
            except queue.Empty:
                if watchdog.has_timed_out():
                    break
                continue
            if (outcome := _collect(future, ended)) is not None:
                yield waiting.pop(future), outcome
        for key in waiting.values():
            reason = (
                f"The Dask cluster had no worker for {PATIENCE_SECONDS:g} seconds. Start one (dask "
                f"worker {scheduler}) and run this again; fits kept as checkpoints are not "
                "repeated."
            )
            yield key, NoWorkersError(reason)


def _collect(future: Any, ended: queue.SimpleQueue[Any]) -> Outcome | None:
    """Nothing, if the result was lost with its worker or scheduler before it could be fetched."""
    if future.status == "error":
        return FitError(f"Its worker failed: {future.exception()!r}")
    if future.cancelled():
        return None
    try:
        return future.result(timeout=POLL_SECONDS)
    except (OSError, CancelledError):  # A TimeoutError is an OSError.
        future.add_done_callback(ended.put)
        return None
