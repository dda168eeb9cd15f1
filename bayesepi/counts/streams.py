"""Series that are linked to the main one, each with its own measure, periods and versions."""

from collections.abc import Iterable
from typing import Any

from bayesepi.counts.series import Series
from bayesepi.errors import InputError, listed, unknown

CASES, VISITS, ADMISSIONS = "cases", "visits", "admissions"
OCCUPANCY, DEATHS, WASTEWATER = "occupancy", "deaths", "wastewater"
KINDS = (CASES, VISITS, ADMISSIONS, OCCUPANCY, DEATHS, WASTEWATER)
# The columns of `Counts.rows` beside a concentration: the flow, and a non-detect's limit.
FLOW, LIMIT = "flow", "detection_limit"


def kind_of(series: Series) -> str:
    """What a series counts: as declared, or else by its measure."""
    if series.kind is not None:
        return series.kind
    if series.measure.name == "concentration":
        return WASTEWATER
    return OCCUPANCY if series.is_stock else CASES


def check_kind(counts: Any, kind: str) -> None:
    if kind not in KINDS:
        raise unknown("kind of stream", kind, KINDS)
    if kind == WASTEWATER:
        if counts.measure != "concentration":
            raise InputError(
                f"{counts.name!r} is wastewater, so read it with `measure='concentration'`."
            )
    elif (counts.kind == "active") != (kind == OCCUPANCY):
        what, fix = ("new events", "new") if kind != OCCUPANCY else ("a number present", "active")
        raise InputError(
            f"{counts.name!r} was read as {counts.kind} counts, but a stream of {kind} is {what}. "
            f"Give another kind, or read it with `counts={fix!r}`."
        )


def check_stream(main: Any, stream: Any, name: str) -> None:
    taken = [*main.streams, main.name, main.measure]
    if name in taken or name in (("active",) if main.kind == "active" else ("new", "cumulative")):
        raise InputError(
            f"The forecast already has a target named {name!r}, so a stream cannot be. Rename "
            "its column."
        )
    if not set(stream.locations) & set(main.locations):
        raise InputError(
            f"The locations of {name!r} ({listed(stream.locations, 4)}) are not those of the "
            f"counts ({listed(main.locations, 4)}). Use the same names in both."
        )
    first, last = main.rows["date"].agg(["min", "max"])
    if not stream.rows.dropna(subset="value")["date"].between(first, last).any():
        raise InputError(
            f"{name!r} has no value from {first.date()} to {last.date()}, when the main series "
            "runs, so nothing links the two. Give dates that overlap."
        )


def split_by_stream(given: Any, names: Iterable[str]) -> tuple[Any, dict[str, list[str]]]:
    """The exclusions of the main series, and those that start with a stream's name and a colon."""
    if not isinstance(given, str | list | tuple):
        return given, {}
    main, linked = [], dict[str, list[str]]()
    for item in [given] if isinstance(given, str) else given:
        if name := next((name for name in names if str(item).startswith(f"{name}:")), None):
            linked.setdefault(name, []).append(item.removeprefix(f"{name}:"))
        else:
            main.append(item)
    return main, linked
