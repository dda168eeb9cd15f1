"""From options to counts and models."""

import json
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayesepi as be
from bayesepi.cli import terminal
from bayesepi.cli.config import record_inferred
from bayesepi.cli.flags import as_flags
from bayesepi.cli.options import Fitting, Modelling, Reading, Running
from bayesepi.cli.progress import progress
from bayesepi.errors import InputError, listed, unknown

if TYPE_CHECKING:
    from bayesepi.inference.planning import Plan
    from bayesepi.modelling.base import Model
    from bayesepi.reading.capacities import Levels
    from bayesepi.reading.questions import Questions


def _require_one(source: Reading) -> None:
    if (source.input is None) == (source.example is None):
        raise InputError("Give either a file of counts or --example NAME. See `bayesepi examples`.")


def fitting_options(fitting: Fitting) -> dict[str, Any]:
    sampling = {name: value for name, value in vars(fitting).items() if name != "prior"}
    return sampling | {"priors": pairs("--prior", fitting.prior)}


def asked(
    question: "Callable[..., be.Answer]",
    source: Reading,
    **own: Any,
) -> "be.Answer":
    """For a function that reads the table itself. Its answer has a total unasked."""
    from bayesepi.reading.examples import example_source
    from bayesepi.reading.questions import Questions

    _require_one(source)
    options = {name: value for name, value in vars(source).items() if value} | own
    path, _ = options.pop("input", None), options.pop("total", None)
    if example := options.pop("example", None):
        path, options = example_source(example, options)
    try:
        return question(path, **options)
    except Questions as questions:
        raise InputError(questions.with_remedy(_command_with(questions))) from None


def read(source: Reading, facts: Modelling | None = None, **others: str | None) -> "be.Counts":
    from bayesepi.reading.questions import Questions

    options: dict[str, Any] = vars(source) | others
    path, example = options.pop("input"), options.pop("example")
    wants_total, options["exclude"] = options.pop("total"), options["exclude"] or None
    _require_one(source)
    if facts is not None:
        options |= {
            "imports": facts.imports,
            "disease": facts.disease,
            "population": facts.population,
            "breaks": facts.breaks or None,
            "covariates": facts.covariates,
            "streams": facts.streams,
            "interventions": facts.interventions,
        }
    # The total is made after the reading, so what is said of it must wait.
    of_total: dict[str, Any] = {}
    for name in ("exclude", "breaks") if wants_total else ():
        items = options.get(name) or []
        of_total[name] = [item for item in items if item.casefold().startswith("total:")] or None
        options[name] = [item for item in items if item not in (of_total[name] or [])] or None
    try:
        counts = be.example(example, **options) if example else be.read_counts(path, **options)
    except Questions as questions:
        raise InputError(questions.with_remedy(_command_with(questions))) from None
    # With these, the counts are no one column of the file, or naming it would silence a warning.
    unnamed = {"wide-table", "line-list", "not-cases"}
    if path is not None and not unnamed & {finding.code for finding in counts.reading_findings}:
        record_inferred(value=counts.name)
    if facts is not None and facts.leading:
        counts = counts.with_facts(leading=[read_beside(path, source) for path in facts.leading])
    return counts.with_total().with_facts(**of_total) if wants_total else counts


def _command_with(questions: "Questions") -> str:
    """The command as typed, less any --where that the answers replace, and then the answers."""
    from bayesepi.reading.headers import plain

    replaced, kept = set(map(plain, questions.options.get("where", ()))), ["bayesepi"]
    for argument in terminal.Commands.arguments:
        is_condition = kept[-1] == "--where" or argument.startswith("--where=")
        if (
            not is_condition
            or plain(argument.removeprefix("--where=").split("=")[0]) not in replaced
        ):
            kept.append(argument)
        elif kept[-1] == "--where":
            kept.pop()
    return f"{shlex.join(kept)} {as_flags(questions.options)}"


def read_beside(path: Path, source: Reading) -> "be.Counts":
    """A second table, such as deaths beside cases, read as the first was where that suits it."""
    from bayesepi.reading.questions import Questions

    names = (
        "start",
        "until",
        "as_of",
        "date_order",
        "weeks",
        "decimal",
        "by",
        "absent",
        "holidays",
    )
    shared = {key: getattr(source, key) for key in names}
    columns = {"counts": source.counts, "location": source.location}
    errors = []
    for where in [source.where, None] if source.where else [None]:
        for options in (shared, shared | columns):
            try:
                return be.read_counts(path, where=where, **options)
            except InputError as error:
                if isinstance(error, Questions) and error.options.keys() == {"measure"}:
                    # A signal's growth is much the same under any measure.
                    return be.read_counts(path, where=where, **options, **error.options)
                errors.append(" ".join(error.causes) if isinstance(error, Questions) else error)
    raise InputError(f"In {path}: {errors[-2]}")


def pairs(option: str, items: list[str] | None) -> dict[str, str]:
    for item in items or []:
        if "=" not in item.split("(")[0]:
            raise InputError(f"{option} takes NAME=VALUE, and {item!r} has no name.")
    split = (item.split("=", 1) for item in items or [])
    return {name.strip().replace("-", "_"): value.strip() for name, value in split}


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text


def _stream_delays(items: list[str], counts: "be.Counts") -> dict[str, str]:
    """By the names of the streams that were read. The sites of one column share its delay."""
    from bayesepi.reading.headers import plain
    from bayesepi.reading.linked import split_path

    delays, names = dict[str, str](), [counts.name, *counts.streams]
    for item in items:
        if not (parts := re.fullmatch(r"(.+?)=\s*([A-Za-z]+\s*(\(.*)?)", item.strip())):
            raise InputError(
                f"--stream-delay takes COL=SPEC, like 'deaths=gamma(mean=20,sd=9)', not {item!r}."
            )
        column = plain(split_path(parts[1])[1])
        if not (own := [n for n in names if column in (plain(n), plain(n.split(" / ")[0]))]):
            raise unknown("stream named", parts[1], names)
        delays |= dict.fromkeys(own, parts[2])
    return delays


def _settings(options: Modelling, counts: "be.Counts") -> dict[str, Any]:
    from bayesepi.models.catalogue import as_model

    settings = {name: _value(text) for name, text in pairs("--set", options.settings).items()}
    if "curve" in settings:
        settings["curve"] = as_model(settings["curve"])
    settings |= {key: getattr(options, key) for key in ("generation_time", "delay", "truncation")}
    settings["members"] = options.member or settings.get("members")
    settings["streams"] = _stream_delays(options.stream_delay or [], counts) or None
    if options.pooling and not options.phases:
        raise InputError("--pooling is of phases. Add --phases, such as --phases monthly.")
    if options.phases:
        settings["phases"] = be.Phases(options.phases, options.pooling or be.Phases.pooling)
    return {name: value for name, value in settings.items() if value is not None}


def _models(names: list[str], options: Modelling, counts: "be.Counts") -> "list[Model]":
    """Each option goes to the models that have it, and must suit at least one."""
    from bayesepi.models.catalogue import as_model, model_type, takes

    classes, settings = [model_type(name) for name in names], _settings(options, counts)
    if options.leading and not any(cls.uses_leading for cls in classes):
        raise InputError(
            f"--leading is for auto and the weekly models, and {listed(names)} cannot use it."
        )
    linking = {
        "--covariates": options.covariates,
        "--stream": options.streams,
        "--interventions": options.interventions,
        "--flow": "flow" in counts.kinds,
    }
    for flag in (flag for flag, given in linking.items() if given):
        if not {be.Auto, be.Epidemic} & set(classes):
            raise InputError(f"{flag} is for auto and epidemic, and {listed(names)} cannot use it.")
    unwanted = {key for key in settings if not any(takes(cls, key) for cls in classes)}
    try:
        return [
            as_model(cls, **{k: v for k, v in settings.items() if takes(cls, k) or k in unwanted})
            for cls in classes
        ]
    except (TypeError, AttributeError):
        raise InputError(
            f"--set {listed(options.settings or [])} has a value of the wrong kind."
        ) from None


def plans(
    source: Reading, options: Modelling, names: list[str], running: Running
) -> "tuple[be.Counts, list[Plan]]":
    """Reads and checks the input, before any sampling. Priors go to the models that have them."""
    from bayesepi.api.fitting import counts_for
    from bayesepi.inference.planning import prepare

    counts, priors = read(source, options), pairs("--prior", options.prior)
    with progress(running.quiet):
        prepared = [
            prepare(counts_for(model, counts, running.seed, options.nowcast), model, priors)
            for model in _models(names, options, counts)
        ]
    known = {name for plan in prepared for name in plan.prior_names}
    for name in priors.keys() - known:
        raise unknown("prior named", name, sorted(known))
    return prepared[0].counts, prepared


def scenario(items: list[str] | None) -> "be.Scenario | None":
    given: dict[str, Any] = pairs("--scenario", items)
    for name, text in given.items():
        if name not in vars(be.Scenario()):
            raise unknown("part of a scenario", name, vars(be.Scenario()))
        if name not in ("start", "lift", "move"):
            given[name] = _value(text)
            if not isinstance(given[name], int | float):
                raise InputError(f"The scenario's {name} must be a number, not {text!r}.")
    return be.Scenario(**given) if given else None


def thresholds(
    given: str | float | None, counts: "be.Counts", decimal: str | None = None
) -> "dict[str, Levels]":
    """For each location that has any: from one number, or from a table of capacities."""
    from bayesepi.reading.capacities import read_capacities

    if isinstance(given, str):
        if not Path(given).expanduser().is_file():
            raise InputError(f"--threshold is a number like 1500, or a file, and not {given!r}.")
        levels = read_capacities(Path(given).expanduser(), counts, decimal)
        if lacking := [name for name, own in levels.items() if not own]:
            terminal.warn(f"note: {given} has no capacity for {listed(lacking, 6)}.")
        return levels
    if given is not None and not 0 <= given < float("inf"):
        raise InputError(f"--threshold is a value for one period, 0 or more, and not {given}.")
    return {} if given is None else {name: {None: given} for name in counts.locations}
