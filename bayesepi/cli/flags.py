"""The commands' flags, and how they replace the Python arguments that messages name."""

import ast
import html
import inspect
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Any, get_args, get_origin

from bayesepi.arguments import MARKUP, QUOTED

# Python that is not an argument with the name of a command's parameter.
_EQUIVALENTS = {
    "links_each=": "--links",
    "with_total()": "--total",
    "to_hubverse()": "--hub-target",
    "to_submission(target=)": "--hub-target",
    "to_submission(date=)": "--hub-round",
    "counts[NAME].notes": "`inspect --only NAME`",
    "fit(counts.only(NAME))": "bayesepi report with --only",
    "output": "--out",
    "late_recovery=True": "--set late_recovery=true",
    "priors=": "--prior",
    "members=": "--member",
    "removal=": "--set removal",
}
# Quoted text is matched too, so that it is passed over.
_MARKUP_OR_QUOTED = re.compile(rf"{MARKUP}|(?<!\w){QUOTED}(?!\w)")
# The elements of a report that hold sentences.
_PROSE = re.compile(r"(<(?:p|li|dd|td)\b[^>]*>)([^<`]*`[^<]*)")


@dataclass(frozen=True)
class Option:
    """A parameter as it is declared here, since Typer's own objects differ by release."""

    name: str
    flag: str
    type: type
    multiple: bool
    metavar: str

    @classmethod
    def of(cls, parameter: inspect.Parameter) -> "Option":
        annotation, info = get_args(parameter.annotation)
        if isinstance(annotation, UnionType):
            annotation = get_args(annotation)[0]
        # Inside Annotated, Typer keeps an option's flag as its `default`.
        flag = info.default if isinstance(info.default, str) else parameter.name
        flag = flag.split("/")[0].lstrip("-").replace("_", "-")
        multiple = get_origin(annotation) is list
        return cls(
            parameter.name,
            flag,
            get_args(annotation)[0] if multiple else annotation,
            multiple,
            info.metavar or "",
        )


# Each command's options, by flag.
OPTIONS: dict[str, dict[str, Option]] = {}


def _flag(name: str) -> str:
    """Raises KeyError if no command has this parameter."""
    return {o.name: o.flag for options in OPTIONS.values() for o in options.values()}[name]


def as_flags(arguments: Mapping[str, Any]) -> str:
    """Python keyword arguments as they would be typed in a shell."""
    words: list[str] = []
    for name, given in arguments.items():
        if isinstance(given, Mapping):
            given = [f"{column}={value}" for column, kept in given.items() for value in kept]
        for value in given if isinstance(given, list) else [given]:
            flag = f"--{'no-' * (value is False)}{_flag(name)}"
            words += [flag] if isinstance(value, bool) else [flag, str(value)]
    return shlex.join(words)


def _respell_match(match: re.Match[str]) -> str:
    name, equals, value = (match[1] or "").partition("=")
    if match[1] in _EQUIVALENTS or not equals:
        return _EQUIVALENTS.get(match[1], match[0])
    try:
        return as_flags({name: ast.literal_eval(value)}) if value else f"--{_flag(name)}"
    except (KeyError, ValueError, SyntaxError, TypeError):  # Not ours: another library's, perhaps.
        return match[0]


def respell(value: Any) -> Any:
    """A message with flags in place of its arguments; or JSON data, with all its messages so."""
    if isinstance(value, dict):
        return {key: respell(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(respell, value))
    has_markup = isinstance(value, str) and "`" in value
    return _MARKUP_OR_QUOTED.sub(_respell_match, value) if has_markup else value


def respell_page(page: str) -> str:
    from markupsafe import escape

    return _PROSE.sub(lambda m: m[1] + str(escape(respell(html.unescape(m[2])))), page)
