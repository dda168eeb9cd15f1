"""What a command is doing, how far it has come and how long is left, from the package's log."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from bayesepi.cli.terminal import plain, warn

# Where there is no terminal to redraw: often enough to show life, and seldom enough for a log.
_SECONDS_BETWEEN_LINES = 30
# Before this much of a stage is done, its start-up cost would swamp the estimate of time left.
_LEAST_SECONDS, _LEAST_SHARE = 2.0, 0.02


def time_left(seconds: float, first_share: float, share: float) -> str:
    """For a stage that went from one share of its work to another in this time."""
    if seconds < _LEAST_SECONDS or share - first_share < _LEAST_SHARE or share >= 1:
        return ""
    left = seconds * (1 - share) / (share - first_share)
    amount = f"{left / 60:.0f} min" if left >= 90 else f"{max(5 * round(left / 5), 5)} s"
    return f"{share:.0%}, about {amount} left"


class _Progress(logging.Handler):
    """A live line on a terminal. Elsewhere, a line for each stage, and more if it is long."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__()
        self.bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            disable=not sys.stderr.isatty(),
        )
        self.task, self.heading = self.bar.add_task("Starting"), ""
        # By stage: when it was last printed; and when, and with what share done, it began.
        self.printed_at: dict[str, float] = {}
        self.began: dict[str, tuple[float, float]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        message, now = plain(record.getMessage()), record.created
        stage = getattr(record, "stage", message)
        count, left = self._amounts(stage, record)
        if record.levelno >= logging.WARNING or (self.bar.disable and stage not in self.printed_at):
            warn(stage)
            self.printed_at[stage] = now
        elif self.bar.disable and left and now - self.printed_at[stage] >= _SECONDS_BETWEEN_LINES:
            warn(f"{self.heading}{stage}: {left}")
            self.printed_at[stage] = now
        if hasattr(record, "heading"):
            self.heading, message = (f"{message}. ", "") if record.heading else ("", message)
        description = f"{self.heading}{message} {count}" + (f" ({left})" if left else "")
        self.bar.update(self.task, description=description)

    def _amounts(self, stage: str, record: logging.LogRecord) -> tuple[str, str]:
        """The parts done out of the total, and the time left."""
        given = vars(record)
        if "total" not in given:
            return "", ""
        share = given.get("share", given["done"] / max(given["total"], 1))
        start, first_share = self.began.setdefault(stage, (record.created, share))
        if share >= 1:
            del self.began[stage]  # A backtest comes to the same stage at each origin.
        return "{done}/{total}".format(**given), time_left(
            record.created - start, first_share, share
        )


@contextmanager
def progress(quiet: bool) -> Iterator[None]:
    if quiet:
        yield
        return
    handler, log = _Progress(), logging.getLogger("bayesepi")
    level, log.propagate = log.level, False
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with handler.bar if sys.stderr.isatty() else nullcontext():
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = True
