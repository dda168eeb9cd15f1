"""`--config`: a command's options from a TOML file, and the file that repeats a run."""

import datetime
import inspect
import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, ClassVar, get_args, get_origin

import tomli_w
import typer

from bayesepi.cli import terminal
from bayesepi.errors import InputError, listed, unknown

FILE = "run.toml"
# These take a value or a file, so they are paths only if there is such a file.
_MAY_BE_FILES = ("population", "holidays")
_SOURCES = ("input", "example")


class Job:
    """The command that is running, as the text of a file for `--config`."""

    toml: ClassVar[str] = ""


@dataclass(frozen=True)
class Option:
    """A parameter as it is declared here, since Typer's own objects differ by release."""

    name: str
    flag: str
    kind: type
    multiple: bool
    metavar: str

    @classmethod
    def of(cls, parameter: inspect.Parameter) -> "Option":
        kind, info = get_args(parameter.annotation)
        kind = get_args(kind)[0] if isinstance(kind, UnionType) else kind
        # Inside Annotated, Typer keeps an option's flag as its `default`.
        flag = info.default if isinstance(info.default, str) else parameter.name
        flag, multiple = flag.split("/")[0].lstrip("-").replace("_", "-"), get_origin(kind) is list
        return cls(parameter.name, flag, str if multiple else kind, multiple, info.metavar or "")

    def is_path(self, path: Path) -> bool:
        return self.kind is Path or (self.name in _MAY_BE_FILES and os.path.isfile(path))


# Each command's options, by flag.
OPTIONS: dict[str, dict[str, Option]] = {}


def _parsed(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        text = path.read_bytes().decode("utf-8-sig")
        return text, tomllib.loads(text)
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check --config.") from None
    except UnicodeDecodeError:
        raise InputError("It is not UTF-8 text. Save it in that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'It is not valid TOML: {error}. Lines look like disease = "influenza" or '
            "horizon = 28, and a path with backslashes goes in single quotes."
        ) from None


def _text(key: str, value: Any) -> str:
    """As it would be typed."""
    if isinstance(value, list | dict | datetime.time):
        raise InputError(f"{key} takes one value, not {value!r}.")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _as_typed(key: str, value: Any, option: Option) -> list[str]:
    values = value if isinstance(value, list) else [value]
    if option.multiple and isinstance(value, dict) and "=" in option.metavar:
        each = {name: kept if isinstance(kept, list) else [kept] for name, kept in value.items()}
        return [f"{name}={_text(key, one)}" for name, kept in each.items() for one in kept]
    if option.multiple:
        return [_text(key, one) for one in values]
    if "DATE,DATE" in option.metavar:
        return [",".join(_text(key, one) for one in values)]
    return [_text(key, value)]


def _value(key: str, value: Any, option: Option, folder: Path) -> Any:
    if option.kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{key} is true or false, without quotes, and not {value!r}.")
        return value
    found = []
    for text in _as_typed(key, value, option):
        path = folder / os.path.expanduser(text)
        try:
            found.append(str(path) if option.is_path(path) else option.kind(text))
        except ValueError:
            wanted = "a whole number" if option.kind is int else "a number"
            raise InputError(f"{key} must be {wanted}, not {text!r}.") from None
    return found if option.multiple else found[0]


def _defaults(path: Path, command: str) -> dict[str, Any]:
    """The file's values, by the names of the command's parameters."""
    own, found = OPTIONS[command], {}
    for key, value in _parsed(path)[1].items():
        flag = key.replace("_", "-")
        # run.json has the parameters' own names, such as `start` for --from.
        option = own.get(flag) or next((one for one in own.values() if one.name == key), None)
        if option is None:
            owners = [name for name, options in OPTIONS.items() if flag in options]
            # What any job reads can be inspected.
            if owners and command == "inspect":
                continue
            if owners:
                raise InputError(
                    f"{key!r} is an option of {listed(owners)}, and not of {command}. Remove it."
                )
            if isinstance(value, dict) and set(value) & set(own):
                raise InputError(f"There is no table [{key}]. Remove that line, and keep its keys.")
            raise unknown("key", key, own)
        if option.name in found:
            raise InputError(f"{key!r} is given twice, in two spellings. Keep one.")
        found[option.name] = _value(key, value, option, path.parent)
    return found


def _load(context: typer.Context, path: Path | None) -> Path | None:
    if path is not None:
        try:
            context.default_map = _defaults(path, str(context.info_name))
        except InputError as error:
            terminal.warn(f"error: In {path}: {error}")
            raise typer.Exit(2) from None
    return path


def _repeating(command: str, given: dict[str, Any]) -> dict[str, Any]:
    """Defaults too, and absolute paths, so that the file does the same wherever it is put."""

    def stored(value: Any, option: Option) -> Any:
        is_path = isinstance(value, str | Path) and option.is_path(Path(value))
        return os.path.abspath(value) if is_path else value

    found = {}
    for key, option in OPTIONS[command].items():
        value = given[option.name]
        if option.multiple and value:
            found[key] = [stored(one, option) for one in value]
        elif not option.multiple and value is not None:
            found[key] = stored(value, option)
    return found


def _toml(context: Any, given: dict[str, Any], config: Path | None) -> str:
    own = Path(given.get("out", "."), FILE)
    if config is not None and os.path.exists(own) and os.path.samefile(config, own):
        typed = [name for name in given if _is_typed(context, name)]
        if not typed:  # It repeats this run already, and may hold the user's comments.
            return _parsed(config)[0]
    heading = f"# To run this again: bayesepi {context.info_name} --config {FILE}\n"
    return heading + tomli_w.dumps(_repeating(context.info_name, given))


def _is_typed(context: Any, name: str) -> bool:
    return context.get_parameter_source(name).name == "COMMANDLINE"


def with_config(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --config to a command whose parameters are all keywords."""
    declared = inspect.signature(command).parameters.values()
    OPTIONS[command.__name__] = {one.flag: one for one in map(Option.of, declared)}

    @wraps(command)
    def run(context: typer.Context, config: Path | None, **given: Any) -> Any:
        for name, other in (_SOURCES, _SOURCES[::-1]):
            if name in given and _is_typed(context, name) and not _is_typed(context, other):
                given[other] = None
        Job.toml = _toml(context, given, config)
        return command(**given)

    option = typer.Option(
        help="Options from a TOML file, such as an earlier run.toml. Flags override it.",
        metavar="FILE",
        callback=_load,
        is_eager=True,
        show_default=False,
    )
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter("context", keyword, annotation=typer.Context),
        *declared,
        inspect.Parameter(
            "config", keyword, default=None, annotation=Annotated[Path | None, option]
        ),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
