"""Tables with a column for each date, place or stratum, made long."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from bayesepi.errors import listed
from bayesepi.reading import headers
from bayesepi.reading.values import strata
from bayesepi.reading.values.cells import share_passing
from bayesepi.reading.values.dates import looks_like_date
from bayesepi.reading.values.numbers import looks_like_number, numbers_or_nan

COUNTS = "counts"
# The column for each measure and label, as in {'Cases': {'Guinea': 'Cases_Guinea'}}.
Grid = dict[str, dict[str, str]]


def date_headers(cells: pd.DataFrame) -> list[str]:
    """The headers that are dates, week numbers or day numbers."""
    dated = [name for name in cells if looks_like_date(name)]
    if dated or any(map(headers.date_rank, cells)) or len(cells.columns) <= 7:
        return dated
    numbered = [name for name in cells if name.isdecimal()]
    return numbered if all(np.diff([int(name) for name in numbered]) > 0) else []


def melted_weeks(cells: pd.DataFrame) -> pd.DataFrame | None:
    """From headers such as 'Wk 1', or bare numbers beside a column of years: a row for each."""
    has_year = any(headers.date_part(name) == "year" for name in cells)
    parts = {name: re.fullmatch(r"(\D*?)\W*([0-5]?\d)", name) for name in cells}
    weeks = {
        name: part
        for name, part in parts.items()
        if part and (headers.date_part(part[1]) == "week" or part[1].lower() in ("w", "ew", ""))
        if part[1] or has_year
    }
    # Twelve bare numbers are months.
    if len(weeks) <= (6 if all(part[1] for part in weeks.values()) else 12):
        return None
    long = melt_dates(cells.drop(columns=list(weeks)), cells[list(weeks)])
    name = next(iter(weeks.values()))[1]
    numbers = np.tile([part[2] for part in weeks.values()], len(cells))
    long[name if headers.date_part(name) else "week"] = numbers.astype(object)
    # Most years have no week 53, and the last has weeks still to come.
    return long[long[COUNTS] != ""]


def columns_in(grid: Grid) -> list[str]:
    return [column for columns in grid.values() for column in columns.values()]


def melt_dates(labels: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell of `counts`, beside the labels of the row that it came from."""
    rows = np.repeat(np.arange(len(labels)), counts.shape[1])
    long = labels.astype("category").take(rows)
    long[COUNTS] = pd.Series(counts.to_numpy().ravel(), long.index, object)
    return long


def melt_labels(cells: pd.DataFrame, name: str, grid: Grid) -> pd.DataFrame:
    """A copy of the rows for each label in the grid, which goes in a column called `name`."""
    labels = list(dict.fromkeys(label for columns in grid.values() for label in columns))
    melted = columns_in(grid)
    rest = cells.drop(columns=[*melted, name, *grid], errors="ignore").astype("category")
    long = rest.take(np.tile(np.arange(len(cells)), len(labels)))
    long[name] = pd.Categorical(np.repeat(np.array(labels, object), len(cells)))
    blank = np.full(len(cells), "", object)
    for measure, columns in grid.items():
        parts = [cells[columns[label]] if label in columns else blank for label in labels]
        long[measure] = pd.Series(np.concatenate(parts), long.index, object)
    return long


def find_grid(
    cells: pd.DataFrame, taken: list[str | None], candidates: list[str], has_location: bool
) -> tuple[str, Grid, str] | None:
    """What the headers list ('location', 'age' or 'sex'), their `Grid`, and a note."""
    numeric = [
        n for n in cells if n not in taken and share_passing(cells[n], looks_like_number) > 0.5
    ]
    split = {name: _measure_and_label(name) for name in dict.fromkeys(numeric + candidates)}
    if any(headers.role(name) == "cases" and not split[name][1] for name in candidates):
        return None
    grid: Grid = {}
    for name, (measure, label) in split.items():
        if _is_stratum(label) or strata.names_total(label) or strata.is_unknown(label or "x"):
            grid.setdefault(measure, {})[label] = name
    grid = {key: columns for key, columns in grid.items() if sum(map(_is_stratum, columns)) > 1}
    # A column left over may be one more stratum, unless it is their sum.
    is_complete = all(
        _is_sum(cells[name], cells[[c for t, c in grid[measure].items() if _is_part(t)]])
        for name, (measure, label) in split.items()
        if measure in grid and label not in grid[measure]
        if (name in candidates and not headers.indicator(label)) or headers.dimension(name) == "age"
    )
    if grid and is_complete:
        labels = list(next(iter(grid.values())))
        name = "age" if any(map(strata.age_range, labels)) else "sex"
        name += " (columns)" * (name in cells)
        return name, grid, f"Read a column for each {name}: {listed(labels)}."
    if has_location:
        return None
    grid = {}
    for name in candidates:
        measure, label = split[name]
        if label and not headers.is_total(label) and not headers.is_only_a_measure(label):
            grid.setdefault(measure, {})[label] = name
    named = {key: columns for key, columns in grid.items() if key != COUNTS and len(columns) > 1}
    places = list(dict.fromkeys(label for columns in named.values() for label in columns))
    # Cases_Guinea is a place's, and cases_pcr is not.
    if named and (len(named) > 1 or not any(place.islower() for place in places)):
        return "location", named, f"Read {listed(named)} for each location: {listed(places)}."
    # The total of rates cannot be had from its parts, so it is one more location.
    parts = [
        name
        for name in candidates
        if not headers.is_total(name) or (numbers_or_nan(cells[name]) % 1 > 0).any()
    ]
    named_parts = [name for name in parts if not headers.is_total(name)]
    if len(candidates) > 1 and named_parts and not any(map(headers.is_only_a_measure, named_parts)):
        note = f"Read a column for each location: {listed(parts)} (`value=` picks one)."
        return "location", {COUNTS: {name: name for name in parts}}, note
    return None


def _is_part(label: str) -> bool:
    return not strata.names_total(label)


def _is_sum(column: pd.Series, parts: pd.DataFrame) -> bool:
    total = np.nansum([numbers_or_nan(part) for _, part in parts.items()], axis=0)
    return bool((numbers_or_nan(column) == total).mean() > 0.9)


def _is_stratum(label: str) -> bool:
    return bool(strata.age_range(label)) or (strata.is_sex(label) and label.lower() not in "vh")


def _measure_and_label(name: str) -> tuple[str, str]:
    """'Cases_Guinea' and 'Guinea cases' are both the cases of Guinea."""
    pieces = re.split(r"([_\s:.]+|(?<=[a-z])-(?=\D))", name)
    words = pieces[::2]
    leading = len(list(takewhile(_counts_something, words)))
    if leading == len(words) and not headers.is_total(words[-1]):
        return name, ""
    leading -= leading == len(words) or (leading > 1 and words[leading - 1] in ("New", "NEW"))
    trailing = len(list(takewhile(_counts_something, reversed(words))))
    if any(map(headers.indicator, words[:leading])):
        return "".join(pieces[: 2 * leading - 1]), "".join(pieces[2 * leading :])
    if trailing < len(words) and any(map(headers.indicator, words[len(words) - trailing :])):
        return "".join(pieces[1 - 2 * trailing :]), "".join(pieces[: -2 * trailing])
    return COUNTS, name


def _counts_something(word: str) -> bool:
    qualifiers = ("daily", "weekly", "tot", "cumul", "per")
    return bool(headers.role(word) or headers.quantity(word)) or word.lower() in ("of", *qualifiers)
