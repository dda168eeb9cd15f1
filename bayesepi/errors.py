"""The errors that bayesepi raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches

from bayesepi.arguments import verbatim


class InputError(ValueError):
    """The data or options cannot be used. The message gives the cause and the fix."""


class InputWarning(UserWarning):
    """The counts were read, but may not be what was meant."""


class FitError(RuntimeError):
    """The input was accepted, but the sampler could not fit it."""


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Names joined for a message, cut short when there are many."""
    every = list(names)
    rest = f" and {len(every) - limit} more" if len(every) > limit else ""
    return ", ".join(map(verbatim, every[:limit])) + rest


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices."""
    options = list(choices)
    close = get_close_matches(str(name), options, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    fix = f"Choose from: {listed(options, 30)}." if options else "There is none to choose from."
    return InputError(f"There is no {kind} {name!r}.{hint} {fix}")


class EngineError(Exception):
    """The engine cannot run this model. It never reaches the user, since PyMC takes over."""


class MissingModelError(InputError):
    """A saved fit was asked for something that it does not hold, and its model is not at hand."""


def last_line(error: BaseException) -> str:
    """Another library's error, short enough to stand inside a message."""
    lines = str(error).strip().splitlines() or [""]
    return f"{type(error).__name__}: {lines[-1].strip()[:200]}"
