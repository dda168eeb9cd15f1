"""`--config`: a command's options from a TOML file, and the run.toml that repeats a run."""

import datetime
import inspect
import os
import tomllib
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ClassVar
from urllib.parse import quote, unquote_to_bytes

import tomli_w
import typer

from bayesepi.cli import terminal
from bayesepi.cli.flags import OPTIONS, Option
from bayesepi.cli.options import with_parameters
from bayesepi.errors import InputError, listed, unknown
from bayesepi.files import same_file

RUN_TOML = "run.toml"
# Begins a run.toml of the release that wrote `out` and `previous` as absolute paths.
OLD_HEADING = "# To run this again:"
# These take a value or a file, so they are paths only if there is such a file.
_MAY_BE_FILES = ("population", "holidays", "exclude", "member", "threshold")
_SOURCES = ("input", "example")
# TOML can hold only Unicode, so a path with other bytes is percent-encoded after this.
_ENCODED_PATH = "file://"


class Job:
    """The command that is running."""

    command: ClassVar[str]
    # For run.json and for run.toml.
    options: ClassVar[dict[str, Any]]
    toml: ClassVar[str]
    # The `--config` file, and the flags that were typed as well.
    config: ClassVar[Path | None]
    overrides: ClassVar[list[str]]
    # The files that it reads, and must leave as they are.
    inputs: ClassVar[list[Path]]


def _is_path(option: Option, value: str | Path) -> bool:
    exists = os.path.exists if option.name == "member" else os.path.isfile
    return option.type is Path or (option.name in _MAY_BE_FILES and exists(value))


def _with_whole_path(stream: str, folder: Path) -> str:
    """A stream's FILE:COL=KIND, with the file taken from this folder."""
    from bayesepi.reading.linked import split_path

    path, rest = split_path(stream, folder)
    return rest if path is None else f"{os.path.abspath(path)}:{rest}"


def _read_toml(path: Path) -> tuple[str, dict[str, Any]]:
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


def _as_argument(key: str, value: Any) -> str:
    if isinstance(value, list | dict | datetime.time):
        raise InputError(f"{key} takes one value, not {value!r}.")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _as_arguments(key: str, value: Any, option: Option) -> list[str]:
    """A TOML value as it would be typed after its flag, once for each time that the flag is."""
    if option.multiple and isinstance(value, dict) and "=" in option.metavar:
        return [
            f"{name}={_as_argument(key, item)}" for name in value for item in _as_list(value[name])
        ]
    if option.multiple:
        return [_as_argument(key, item) for item in _as_list(value)]
    if "DATE,DATE" in option.metavar:
        return [",".join(_as_argument(key, item) for item in _as_list(value))]
    return [_as_argument(key, value)]


def _parse_value(key: str, value: Any, option: Option, folder: Path) -> Any:
    if option.type is bool:
        if not isinstance(value, bool):
            raise InputError(f"{key} is true or false, without quotes, and not {value!r}.")
        return value
    parsed = []
    for text in _as_arguments(key, value, option):
        if option.name == "streams":
            parsed.append(_with_whole_path(text, folder))
            continue
        path = folder / os.path.expanduser(text)
        if text.startswith(_ENCODED_PATH):
            path = Path(os.fsdecode(unquote_to_bytes(text.removeprefix(_ENCODED_PATH))))
        try:
            parsed.append(str(path) if _is_path(option, path) else option.type(text))
        except ValueError:
            wanted = "a whole number" if option.type is int else "a number"
            raise InputError(f"{key} must be {wanted}, not {text!r}.") from None
    return parsed if option.multiple else parsed[0]


def _defaults(path: Path, command: str) -> dict[str, Any]:
    """The file's values, by the names of the command's parameters."""
    options, defaults = OPTIONS[command], {}
    # run.json has the parameters' own names, such as `start` for --from.
    by_name = {option.name: option for option in options.values()}
    for key, value in _read_toml(path)[1].items():
        flag = key.replace("_", "-")
        option = options.get(flag) or by_name.get(key)
        if option is None:
            owners = [name for name, flags in OPTIONS.items() if flag in flags]
            # `inspect` checks the input of any command's file.
            if owners and command == "inspect":
                continue
            if owners:
                raise InputError(
                    f"{key!r} is an option of {listed(owners)}, and not of {command}. Remove it."
                )
            if isinstance(value, dict) and set(value) & set(options):
                raise InputError(f"There is no table [{key}]. Remove that line, and keep its keys.")
            raise unknown("key", key, options)
        if option.name in defaults:
            raise InputError(f"{key!r} is given twice, in two spellings. Keep one.")
        defaults[option.name] = _parse_value(key, value, option, path.parent)
    return defaults


def _load(context: typer.Context, path: Path | None) -> Path | None:
    if path is not None:
        try:
            context.default_map = _defaults(path, str(context.info_name))
        except InputError as error:
            terminal.warn(f"error: In {path}: {error}")
            raise typer.Exit(2) from None
    return path


def _stored(value: Any, option: Option) -> Any:
    if option.name == "streams":
        return _with_whole_path(value, Path())
    if not isinstance(value, str | Path) or not _is_path(option, value):
        return value
    path = os.path.abspath(value)
    return path if path.isprintable() else _ENCODED_PATH + quote(os.fsencode(path))


def _run_toml(command: str, given: dict[str, Any]) -> str:
    """With the defaults too, and inputs by absolute path, so that it works wherever it is put.

    But a copy of the folder must write into itself, and must not be compared with the week before
    last. So `out` is relative, and `previous` is kept only if it is that same folder.
    """
    table: dict[str, Any] = {}
    for key, option in OPTIONS[command].items():
        value = given[option.name]
        if key == "out" or (key == "previous" and value and same_file(value, given["out"])):
            table[key] = "."
        elif key != "previous" and value not in (None, [], ()):
            stored = [_stored(item, option) for item in _as_list(value)]
            table[key] = stored if option.multiple else stored[0]
    heading = f"# To repeat this run: bayesepi {command} --config {RUN_TOML}\n"
    return heading + tomli_w.dumps(table)


def record_inferred(**columns: str) -> None:
    """Puts columns that were inferred into run.toml, so that next week's run cannot take others."""
    heading, table = Job.toml.split("\n", 1)
    Job.toml = f"{heading}\n{tomli_w.dumps(columns | tomllib.loads(table))}"


def _mend_old_run_toml(config: Path, given: dict[str, Any], typed: set[str]) -> None:
    """Holds the earlier release's file to the rules of `_run_toml`."""
    text, table = _read_toml(config)
    if config.name != RUN_TOML or not text.startswith(OLD_HEADING):
        return
    elsewhere = [
        name
        for name in ("out", "previous")
        if given.get(name) and name not in typed and os.path.isabs(table[name])
        if not same_file(given[name], config.parent)
    ]
    if "out" in elsewhere:
        raise InputError(
            f"{config} is not in {given['out']}, where it says to write, so it may be a copy. "
            f"Say where to write, such as --out {config.parent}"
        )
    if "previous" in elsewhere and not same_file(given["previous"], given["out"]):
        terminal.warn(
            f"note: {config} was compared with {given['previous']}, and this run is not. "
            "Give --previous to compare it."
        )
        given["previous"] = None


def _start_job(command: str, given: dict[str, Any], typed: set[str], config: Path | None) -> None:
    Job.command, Job.config, Job.toml = command, config, _run_toml(command, given)
    Job.options = {key: value for key, value in given.items() if value is not None and key != "out"}
    Job.overrides = [
        key for key, option in OPTIONS[command].items() if option.name in typed - {"out"}
    ]
    # Any value that names a file counts, so that no new option can be forgotten here. The run
    # given to --previous is read before anything is written, and is meant to be replaced.
    values = [item for key in given if key != "previous" for item in _as_list(given[key])]
    values += [
        _with_whole_path(one, Path()).rpartition(":")[0] for one in given.get("streams") or ()
    ]
    if config is not None and not same_file(config, Path(given.get("out", ""), RUN_TOML)):
        values.append(config)
    Job.inputs = [Path(v) for v in values if isinstance(v, str | Path) and os.path.isfile(v)]


def with_config(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --config to a command whose parameters are all keywords."""
    declared = inspect.signature(command).parameters.values()
    OPTIONS[command.__name__] = {option.flag: option for option in map(Option.of, declared)}

    @wraps(command)
    def run(context: Any, config: Path | None, **given: Any) -> Any:
        typed = {name for name in given if context.get_parameter_source(name).name == "COMMANDLINE"}
        for name, other in (_SOURCES, _SOURCES[::-1]):
            if name in typed and other not in typed:
                given[other] = None
        with suppress(KeyError, TypeError, ValueError):  # Otherwise it is a file, or not given.
            given["threshold"] = float(given["threshold"])
        if config is not None and config.is_file():
            _mend_old_run_toml(config, given, typed)
        _start_job(command.__name__, given, typed, config)
        return command(**given)

    option = typer.Option(
        help="Options from a TOML file, such as an earlier run.toml. Flags override it.",
        metavar="FILE",
        callback=_load,
        is_eager=True,
        show_default=False,
    )
    keyword = inspect.Parameter.KEYWORD_ONLY
    context = inspect.Parameter("context", keyword, annotation=typer.Context)
    config = inspect.Parameter(
        "config", keyword, default=None, annotation=Annotated[Path | None, option]
    )
    return with_parameters(run, [context, *declared, config])
