"""Runs nutpie through its public interface, in a way that can be stopped."""

import inspect
import threading
from contextlib import suppress
from typing import Any

from bayesepi.backends import import_arviz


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
