"""How a run of the sampler is told to stop, and tells how far it has come."""

import logging
import os
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

log = logging.getLogger("bayesepi")


def cores(jobs: int | None = None) -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return jobs or available or 1


@dataclass(frozen=True)
class Monitor:
    """`cores` changes the speed and never the draws. Setting `stop` abandons the run.

    `progress` is given the share of the planned work that is done. It falls if the plan grows.
    """

    cores: int = field(default_factory=cores)
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Callable[[float], None] = lambda share: None


class Tally:
    """Logs how much of a stage's work is done. Each part reports its own share, from any thread."""

    def __init__(self, stage: str, total: int, done: int = 0) -> None:
        self.stage, self.total, self.done = stage, total, done
        self._running: dict[Hashable, float] = {}
        self._lock = threading.Lock()
        self._log()

    def advance(self, part: Hashable, share: float) -> None:
        with self._lock:
            self._running[part] = share
            self._log()

    def finish(self, part: Hashable) -> None:
        with self._lock:
            self._running.pop(part, None)
            self.done += 1
            self._log()

    def _log(self) -> None:
        share = (self.done + sum(self._running.values())) / max(self.total, 1)
        log.info(self.stage, extra={"done": self.done, "total": self.total, "share": share})
