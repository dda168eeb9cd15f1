"""Runs one function on many items that share an argument: on threads, processes or Dask."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from operator import call
from typing import Any

from bayesepi.inference.parallel.cluster import POLL_SECONDS, Watch, connect

Task = Callable[[Any, Any], Any]
# Starts on an item, and gives the function that waits for its result.
Start = Callable[[Any], Callable[[], Any]]
# That, and how many items can be worked on at once.
Workers = AbstractContextManager[tuple[Start, int]]
# More would wait for Python's lock; or, as processes, for the one that writes the files.
_MOST_THREADS, _MOST_PROCESSES = 4, 8

log = logging.getLogger("bayesepi")


def in_order(
    workers: Workers, items: Sequence[Any], here: Callable[[Any], Any]
) -> Generator[Any, None, None]:
    """Each item's result, with only a few waiting in memory.

    Once the workers fail, the rest is done `here`. So a lost worker costs only time, and an error
    in the work itself is raised as it would be without them.
    """
    done = 0
    try:
        with workers as (start, count):
            waiting = deque(map(start, items[: 2 * count]))
            while waiting:
                result = waiting.popleft()()
                waiting.extend(map(start, items[done + 2 * count :][:1]))
                done += 1
                yield result
    except Exception as error:
        log.debug("The workers failed", exc_info=True)
        if done < len(items):
            yield here(items[done])
            log.warning("The workers failed (%s), so one core does the rest.", type(error).__name__)
    yield from map(here, items[done + 1 :])


@contextmanager
def _pooled(pool: Executor, run: Callable[[Any], Any], count: int) -> Iterator[tuple[Start, int]]:
    try:
        yield (lambda item: pool.submit(run, item).result), count
    finally:
        pool.shutdown(cancel_futures=True)


def on_threads(task: Task, shared: Any, jobs: int) -> Workers:
    count = min(jobs, _MOST_THREADS)
    return _pooled(ThreadPoolExecutor(count), partial(task, shared), count)


def threaded(
    work: Callable[[Any], Any], items: Sequence[Any], jobs: int
) -> Generator[Any, None, None]:
    """`in_order`, on threads."""
    return in_order(on_threads(call, work, jobs), items, work)


_task_here: list[Callable[[Any], Any]] = []


def _start_process(task: Task, shared: Any) -> None:
    def leave_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    # Ctrl-C is the parent's to answer, and a parent that is killed must leave no one behind.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(
        target=leave_with, args=[multiprocessing.parent_process()], daemon=True
    ).start()
    _task_here.append(partial(task, shared))


def _run_in_process(item: Any) -> Any:
    return _task_here[0](item)


@contextmanager
def on_processes(task: Task, shared: Any, jobs: int) -> Iterator[tuple[Start, int]]:
    count, context = min(jobs, _MOST_PROCESSES), multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(count, context, _start_process, (task, shared))
    with _pooled(pool, _run_in_process, count) as workers:
        yield workers


@contextmanager
def on_dask(task: Task, shared: Any, scheduler: str) -> Iterator[tuple[Start, int]]:
    with connect(scheduler) as client:
        watch, threads = Watch(client, scheduler), sum(client.nthreads().values())
        if not threads:
            raise ConnectionError("The cluster has no worker.")
        (sent,) = client.scatter([shared], broadcast=True, hash=False)

        def wait(future: Any) -> Any:
            while not watch.is_hopeless():
                with suppress(TimeoutError):
                    return future.result(timeout=POLL_SECONDS)
            raise ConnectionError("The cluster has no worker.")

        yield (lambda item: partial(wait, client.submit(task, sent, item, pure=False))), threads
