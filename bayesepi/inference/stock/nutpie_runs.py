"""Runs nutpie from given starts, in a way that can be stopped."""

import inspect
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayesepi.backends import import_arviz
from bayesepi.inference.monitoring import Monitor


def run_nutpie(compiled: Any, stop: threading.Event | None, low_rank: bool, **settings: Any) -> Any:
    import_arviz()
    import nutpie

    if low_rank and "adaptation" in inspect.signature(nutpie.sample).parameters:
        settings["adaptation"] = "low_rank"
    elif low_rank:  # Its name in older releases.
        settings["low_rank_modified_mass_matrix"] = True
    running = nutpie.sample(compiled, blocking=False, progress_bar=False, **settings)
    try:
        while not (stop and stop.is_set()):
            with suppress(TimeoutError):
                return running.wait(timeout=0.1)
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        running.cancel()
        raise


def run_from_each(
    compiled: Any, starts: np.ndarray, seed: int, monitor: Monitor, low_rank: bool, **settings: Any
) -> dict[str, Any]:
    """A run for each chain, since nutpie takes one rule for the starts of all its chains."""
    import xarray as xr

    def chain(number: int) -> Any:
        started = replace(compiled, initial_point_func=lambda _: starts[number])
        alone = {"chains": 1, "seed": seed + number, "save_warmup": False}
        return run_nutpie(started, monitor.stop, low_rank, **alone, **settings)

    with ThreadPoolExecutor(monitor.cores) as pool:
        try:
            traces = list(pool.map(chain, range(len(starts))))
        except KeyboardInterrupt:
            monitor.stop.set()
            raise
    return {
        group: xr.concat([xr.Dataset(trace[group].data_vars) for trace in traces], "chain")
        for group in ("posterior", "sample_stats")
    }
