"""Streams that are linked to the counts: other columns of their table, or of other tables."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bayesepi.counts.streams import KINDS, OCCUPANCY, WASTEWATER
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed, unknown
from bayesepi.findings import Finding, as_notes
from bayesepi.reading import headers
from bayesepi.reading.assembly.places import NO_LOCATION
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.questions import Questions
from bayesepi.reading.values.names import spelling_key

# The main series' options that another column of its table shares, and those that any table does.
_OF_LAYOUT = ("date", "location", "where", "duplicates", "sheet", "encoding", "report_date")
_OF_SPELLING = ("date_order", "weeks", "decimal")


class Request(NamedTuple):
    """`path` is None for a column of the main table."""

    path: str | None
    column: str
    kind: str


def split_path(text: str, folder: str | os.PathLike[str] = "") -> tuple[str | None, str]:
    """The file and the rest of 'FILE:COL'. A column's name may hold a colon, and so may a path."""
    for at in (at for at, letter in enumerate(text) if letter == ":"):
        if os.path.isfile(path := os.path.join(folder, os.path.expanduser(text[:at]))):
            return path, text[at + 1 :]
    return None, text


def parse_requests(given: str | Iterable[str] | Mapping[str, str] | None) -> list[Request]:
    if isinstance(given, Mapping):
        given = [f"{column}={kind}" for column, kind in given.items()]
    requests = []
    for item in [given] if isinstance(given, str) else given or ():
        where, _, kind = str(item).rpartition("=")
        if not where.strip():
            raise InputError(
                f"A stream is written COL=KIND or FILE:COL=KIND, and not {item!r}. The kinds are "
                f"{listed(KINDS)}."
            )
        if (kind := kind.strip().lower()) not in KINDS:
            raise unknown("kind of stream", kind, KINDS)
        path, column = split_path(where.strip())
        if path is None and os.path.splitext(file := column.rpartition(":")[0])[1]:
            raise InputError(f"There is no file {file}. Check the path in {item!r}.")
        requests.append(Request(path, column.strip(), kind))
    return requests


def options_for(kind: str) -> dict[str, str]:
    """What a kind of stream says of how to read it."""
    return {OCCUPANCY: {"counts": "active"}, WASTEWATER: {"measure": "concentration"}}.get(kind, {})


def names_main(request: Request, value: str | None) -> bool:
    return request.path is None and headers.plain(request.column) == headers.plain(value or "")


def with_stream_read(
    main: Counts,
    request: Request,
    source: Source,
    options: Mapping[str, Any],
    read: Callable[..., Counts],
) -> Counts:
    """`options` are those that `read` was given for the main series in `source`."""
    shared = _OF_SPELLING + (*_OF_LAYOUT, "by", "absent") * (request.path is None)
    own = {name: options[name] for name in shared} | {"value": request.column}
    own |= options_for(request.kind)
    source = source if request.path is None else request.path
    findings = list(main.reading_findings)
    columns = request.path and set(map(headers.plain, load_table(source).cells))
    if request.kind == WASTEWATER and (flow := options["flow"]):
        if not columns or headers.plain(flow) in columns:
            own["flow"] = flow
        else:
            message = f"{request.path} has no column {flow!r}, so its flows are taken as steady."
            findings.append(Finding("no-flow", "warning", message))
    elif columns:
        own["by"] = [name for name in main.by if headers.plain(name) in columns]
    try:
        try:
            stream = read(source, **own)
        except Questions as questions:
            # No option can answer for a stream alone, so the likeliest reading is taken.
            answers = questions.options
            if "counts" in answers and request.path is None and main.kind != "active":
                answers = answers | {"counts": main.kind}
            stream = read(source, **own | answers)
            if answers.keys() - {"by"}:
                message = (
                    f"{request.column!r} was read with {questions.outcome}, but it can be read in "
                    f"other ways. {questions.causes[0].split('. ')[0]}. "
                    "Save it as a plain table if that is wrong."
                )
                findings.append(Finding("stream-guessed", "warning", message))
    except InputError as error:
        raise InputError(f"In the stream {request.column!r}: {error}") from None
    if request.path and stream.name in (main.name, *main.streams):  # As two `date,value` files are.
        stream = replace(stream, name=Path(request.path).stem)
    known = {finding.message for finding in findings}
    findings += [
        # The options that a note mentions would change the main series, and not this one.
        replace(one, message=re.sub(r" \(`[^)]*\)", "", one.message)).at(stream.name)
        for one in stream.reading_findings
        if one.message not in known and (one.is_warning or not one.remedy)
    ]
    wanted = main.only(*options["only"]) if options["only"] else main
    for name, part in _by_site(stream, wanted, request.kind).items():
        main = main.with_stream(
            replace(part, reading_findings=(), reading_notes=()), request.kind, name
        )
    return replace(main, reading_findings=tuple(findings), reading_notes=tuple(as_notes(findings)))


def _by_site(stream: Counts, main: Counts, kind: str) -> dict[str, Counts]:
    """Under the main series' names for its places. Each site of wastewater is a stream."""
    places = {spelling_key(name): name for name in main.locations}
    places |= {spelling_key(name): code for code, name in main.names.items()}
    sites: dict[str, dict[str, str]] = {}
    has_no_match = not places.keys() & set(map(spelling_key, stream.locations))
    for location in stream.locations:
        place, *site = (
            [location]
            if spelling_key(location) in places
            else stream.strata.get(location, [location])
        )
        if spelling_key(place) not in places and has_no_match and len(main.locations) == 1:
            if kind == WASTEWATER and len(stream.locations) > 1:
                place, site = main.locations[0], [location]
            elif len(stream.locations) == 1 and NO_LOCATION in (location, main.locations[0]):
                place = main.locations[0]
        name = " / ".join([stream.name, *site])
        sites.setdefault(name, {})[location] = places.get(spelling_key(place), place)
    parts = {}
    for name, renamed in sites.items():
        rows = stream.rows[stream.rows["location"].isin(list(renamed))]
        rows = rows.assign(location=rows["location"].astype(object).map(renamed))
        parts[name] = replace(stream, rows=rows, by=(), strata={})
    matched = {k: part for k, part in parts.items() if set(part.locations) & set(main.locations)}
    return matched or parts  # If none matches, linking the first says so.
