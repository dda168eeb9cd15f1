"""Messages, progress and exit statuses. Names from a file are never read as markup or controls."""

import os
import re
import shlex
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TextIO

import typer
from typer.core import TyperCommand, TyperGroup

from bayesepi.cli.flags import respell
from bayesepi.cli.interrupts import INTERRUPTED
from bayesepi.errors import FitError, InputError, InputWarning, listed
from bayesepi.findings import Finding
from bayesepi.outputs.report.wrapping import wrapped

if TYPE_CHECKING:
    from bayesepi.api.fit import Fit

# About a screenful each. The files have the rest.
MOST_ROWS, _MOST_NOTES = 60, 40


def plain(text: object) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", str(text))


def _write(stream: TextIO, text: str) -> None:
    """A reader that has gone, such as `head`, or a log that is full, must not stop the run."""
    try:
        stream.write(plain(text))
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise InputError(
                f"Cannot write to the standard output ({error.strerror}). Send it elsewhere."
            ) from None


def say(text: object = "", end: str = "\n") -> None:
    _write(sys.stdout, f"{text}{end}")


def warn(text: object) -> None:
    _write(sys.stderr, respell(f"{text}\n"))


def room() -> tuple[int, int]:
    """The width and height for a summary, before the report's path and the next prompt."""
    columns, rows = shutil.get_terminal_size()
    return min(columns, 110), max(rows, 24) - 3


def say_lines(lines: Iterable[str]) -> None:
    say("\n".join(lines))


def say_pairs(lines: Iterable[tuple[str, str]]) -> None:
    say_lines(wrapped(list(lines), room()[0]))


def show_notes(
    notes: Sequence[Finding | str], limit: int | None = _MOST_NOTES, quiet: bool = False
) -> None:
    """Warnings come last, and are shown even when `quiet`. Plain text is a note."""
    serious = [note for note in notes if isinstance(note, Finding) and note.is_warning]
    others = [note for note in notes if not quiet and note not in serious]
    for note in others[:limit]:
        warn(f"note: {note}")
    if limit and len(others) > limit:
        warn(f"note: {len(others) - limit} more, which are in run.json.")
    for note in serious:
        warn(f"warning: {note}")


class PlainSwitches:
    """Typer would show the type beside each switch."""

    def get_params(self, ctx: Any) -> list[Any]:
        params = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params


class Command(PlainSwitches, TyperCommand):
    pass


class Commands(PlainSwitches, TyperGroup):
    """Keeps the arguments, so that an error can give the whole command that would work."""

    arguments: ClassVar[list[str]] = []

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        Commands.arguments = list(args)
        return super().parse_args(ctx, args)


def command_line() -> str:
    return shlex.join(["bayesepi", *Commands.arguments])


def reporting_errors(command: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(command)
    def run(**given: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(encoding="utf-8", errors="replace")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)  # They are among the notes.
                command(**given)
        except (InputError, FitError) as error:
            warn(f"error: {error}")
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except KeyboardInterrupt:
            warn("Stopped. No file is left half written.")
            raise typer.Exit(INTERRUPTED) from None

    return run


def warn_of_fits(*fits: "Fit") -> None:
    from bayesepi.api.fit import results_of
    from bayesepi.outputs.report.labels import Labels

    for fit in fits:
        named = Labels(fit.counts).name
        doubtful = fit.diagnostics.query("status != 'ok'").groupby(["status", "reason"])
        for (status, reason), names in doubtful["location"]:
            warn(f"warning: {status} for {listed(map(named, names))}: {reason}")
        unsuited = {
            summary.location: summary.interpretation.misfit
            for summary in results_of(fit).all_summaries()
        }
        if names := [name for name, why in unsuited.items() if why]:
            warn(f"warning: for {listed(map(named, names), 4)}: {unsuited[names[0]]}")


def finish(out: Path, quiet: bool, *fits: "Fit", error: str = "") -> None:
    """Says where the report is, and exits with 1 if any part failed."""
    if not quiet:
        say(f"\nReport: {out / 'report.html'}")
    if error:
        warn(f"error: {error}")
    if error or any(fit.failures for fit in fits):
        raise typer.Exit(1)
