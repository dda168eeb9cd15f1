"""Runs one function on many items that share an argument: on threads, processes or Dask."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from operator import call
from typing import Any

from bayesepi.backends import one_blas_thread
from bayesepi.inference.parallel.cluster import POLL_SECONDS, Watchdog, connect

Task = Callable[[Any, Any], Any]
# Submits an item, and returns a function that waits for its result.
Submit = Callable[[Any], Callable[[], Any]]
# A pool, open for the length of a `with`: its `Submit`, and its number of workers.
Workers = AbstractContextManager[tuple[Submit, int]]
# More threads would only wait for the GIL, and more processes for the one that writes the files.
_MOST_THREADS, _MOST_PROCESSES = 4, 8

log = logging.getLogger("bayesepi")


def in_order(
    workers: Workers, items: Sequence[Any], fallback: Callable[[Any], Any]
) -> Generator[Any, None, None]:
    """Each item's result, with only a few waiting in memory.

    Once the workers fail, the rest is done by `fallback`. So a lost worker costs only time, and
    an error in the work itself is raised as it would be without them.
    """
    done = 0
    try:
        with workers as (submit, count):
            waiting = deque(map(submit, items[: 2 * count]))
            while waiting:
                result = waiting.popleft()()
                waiting.extend(map(submit, items[done + 2 * count :][:1]))
                done += 1
                yield result
    except Exception as error:
        log.debug("The workers failed", exc_info=True)
        if done < len(items):
            yield fallback(items[done])
            log.warning("The workers failed (%s), so one core does the rest.", type(error).__name__)
    yield from map(fallback, items[done + 1 :])


@contextmanager
def on_threads(task: Task, shared: Any, jobs: int) -> Iterator[tuple[Submit, int]]:
    count = min(jobs, _MOST_THREADS)
    pool = ThreadPoolExecutor(count)
    run = one_blas_thread()(task)
    try:
        yield (lambda item: pool.submit(run, shared, item).result), count
    finally:
        pool.shutdown(cancel_futures=True)


def threaded(
    work: Callable[[Any], Any], items: Sequence[Any], jobs: int
) -> Generator[Any, None, None]:
    """`in_order`, on threads."""
    return in_order(on_threads(call, work, jobs), items, work)


_process_task: list[Callable[[Any], Any]] = []


def _start_process(task: Task, shared: Any) -> None:
    def exit_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    # Ctrl-C is the parent's to answer, and a parent that is killed must leave no one behind.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with, args=[multiprocessing.parent_process()], daemon=True).start()
    _process_task.append(partial(task, shared))


def _run_in_process(item: Any) -> Any:
    return _process_task[0](item)


def _block_interrupts() -> None:
    if hasattr(signal, "pthread_sigmask"):  # Not on Windows.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


@contextmanager
def on_processes(task: Task, shared: Any, jobs: int) -> Iterator[tuple[Submit, int]]:
    count, context = min(jobs, _MOST_PROCESSES), multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(count, context, _start_process, (task, shared))
    # Submitting starts the processes. From a thread with SIGINT blocked, Ctrl-C can neither cut
    # that short nor reach a process that is still importing, since it inherits the block.
    submitter = ThreadPoolExecutor(1, initializer=_block_interrupts)

    def submit(item: Any) -> Callable[[], Any]:
        return submitter.submit(pool.submit, _run_in_process, item).result().result

    try:
        yield submit, count
    finally:
        submitter.shutdown()
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_dask(task: Task, shared: Any, scheduler: str) -> Iterator[tuple[Submit, int]]:
    with connect(scheduler) as client:
        watchdog, threads = Watchdog(client, scheduler), sum(client.nthreads().values())
        if not threads:
            raise ConnectionError("The cluster has no worker.")
        (sent,) = client.scatter([shared], broadcast=True, hash=False)

        def wait(future: Any) -> Any:
            while not watchdog.has_timed_out():
                with suppress(TimeoutError):
                    return future.result(timeout=POLL_SECONDS)
            raise ConnectionError("The cluster has no worker.")

        yield (lambda item: partial(wait, client.submit(task, sent, item, pure=False))), threads
