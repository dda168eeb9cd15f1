"""Dates that the user gives for all places or for one, as [PLACE:]DATE[..DATE]."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bayesepi.arguments import argument
from bayesepi.counts.dates import as_date, date_ranges
from bayesepi.counts.series import Series
from bayesepi.errors import InputError

# The first and the last date, both included.
Range = tuple[str, str]


def ranges_by_location(
    given: Any, option: str, locations_of: Callable[[str | None], list[str]]
) -> dict[str, tuple[Range, ...]]:
    """From one item, a list of them, or a mapping of places to either. None stands for all."""
    by_place = given.items() if isinstance(given, Mapping) else [(None, given)]
    ranges: dict[str, set[Range]] = {}
    for place, items in by_place:
        is_many = isinstance(items, Iterable) and not isinstance(items, str)
        for item in items if is_many else [items]:
            own_place, dates = _split(item)
            for location in locations_of(own_place or place):
                ranges.setdefault(location, set()).update(_range(d, option) for d in dates)
    return {location: tuple(sorted(own)) for location, own in ranges.items()}


def _split(item: Any) -> tuple[str, list[Any]]:
    if not isinstance(item, str):
        return "", [item]
    # A place's name may hold a colon or a comma. A date may end in a time.
    place, _, dates = re.sub(r"[ T]\d\d?:\d\d(:\d\d)?\b", "", item).rpartition(":")
    if re.fullmatch(r"\s*\d{4}-\d\d-\d\d\s*", place):
        raise InputError(f"Write {item!r} with two dots between its dates, and no colon.")
    has_many = re.search(r"\d{4}.*,.*\d{4}", dates) and not re.search("[A-Za-z]", dates)
    return place.strip(), dates.split(",") if has_many else [dates]


def _range(item: Any, option: str) -> Range:
    ends = re.split(r"\.{2,3}|\s+to\s+", item, maxsplit=1) if isinstance(item, str) else [item]
    if not all(str(end).strip() for end in ends):
        raise InputError(f"In {option}, {item!r} lacks a date. Write DATE, or FIRST..LAST.")
    first, last = (as_date(end, option) for end in (ends[0], ends[-1]))
    if re.fullmatch(r"\d{4}-\d\d", str(ends[0]).strip()):  # A month is read as its last day.
        first = first.astype("datetime64[M]").astype("datetime64[D]")
    if first > last:
        raise InputError(
            f"In {option}, {item!r} ends before it begins. Put the earlier date first."
        )
    return str(first), str(last)


def excluding(series: Series, dates: np.ndarray) -> str:
    """The argument that excludes these dates of a series, as a finding's remedy."""
    place = "".join(
        f"{name}:" for name in (series.linked_as, series.location) if name not in ("", "all")
    )
    ranges = [place + text for text in date_ranges(dates, series.step)]
    return argument("exclude", ranges[0] if len(ranges) == 1 else ranges)


def overlapping(ranges: Iterable[Range], dates: np.ndarray, days: Any) -> np.ndarray:
    """Which of the periods of `days` that end on `dates` share a day with any range."""
    marked, starts = np.zeros(len(dates), bool), dates - np.asarray(days - 1, "timedelta64[D]")
    for first, last in ranges:
        marked |= (dates >= np.datetime64(first)) & (starts <= np.datetime64(last))
    return marked
