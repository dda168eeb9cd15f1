"""Which columns hold the places and the counts."""

import re

import numpy as np
import pandas as pd

from bayesepi.arguments import argument
from bayesepi.counts.measures import COUNT, WHOLES
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.questions import Question
from bayesepi.reading.values import strata
from bayesepi.reading.values.cells import (
    Table,
    group_numbers,
    label,
    sample_cells,
    share_passing,
    varies,
)
from bayesepi.reading.values.measures import has_percent_signs, named_measure
from bayesepi.reading.values.numbers import is_missing, looks_like_number, numbers_or_nan

_NOT_A_CASE = re.compile(
    r"discard|omit|error|not a case|non case|negative|ruled out|exclud|duplicate|descartad|排除"
)
_UNSURE = re.compile(r"suspe|sospech|probabl|provavel|possible|pending|疑似")


def count_columns(cells: pd.DataFrame, taken: list[str | None]) -> list[str]:
    """The columns that could hold counts."""
    return [
        name
        for name in cells
        if name not in taken
        and not headers.is_not_a_count(name)
        and not headers.is_as_of(name)
        and not is_row_number(cells[name])
        and share_passing(cells[name], _looks_like_count) > (0.1 if headers.role(name) else 0.5)
        and (headers.role(name) or not _labels_rows(name))
        and not has_percent_signs(cells[name])
    ]


def candidate_columns(
    cells: pd.DataFrame, taken: list[str | None], measure: str | None
) -> list[str]:
    """Those that could hold this measure. With none given, counts of illness come before rates."""
    counts = count_columns(cells, taken)
    named = {
        name: quantity
        for name in cells
        if name not in taken and (quantity := named_measure(name, cells[name]))
        if share_passing(cells[name], _looks_like_count) > 0.5
    }
    # Such as 'weekly_max_cases', which would be passed over for any other.
    numeric = [
        name
        for name in cells
        if name not in taken and headers.role(name) == "cases" and not headers.date_rank(name)
        if not headers.is_identifier(name) and share_passing(cells[name], _looks_like_count) > 0.5
    ]
    if measure == COUNT:
        return counts or numeric or list(named)
    if measure is None:
        has_illness = not all(headers.is_no_illness(n) or headers.is_denominator(n) for n in counts)
        suited = [] if has_illness else list(named)
    else:
        # A percent is often named as a rate, but only a share may be taken for one unasked.
        alike = {*WHOLES, "share"} if measure in WHOLES else {measure}
        suited = [name for name in named if named[name] in alike]
        counts = [name for name in counts if _has_fractions(cells[name])] or [*counts, *named]
    return [name for name in suited if not headers.is_bound(name)] or counts or suited or numeric


def _looks_like_count(cell: str | float) -> bool:
    return looks_like_number(cell) or str(cell).startswith(("<", "≤"))


def check_passed_over(cells: pd.DataFrame, taken: list[str | None], values: list[str]) -> None:
    """Stops where the column that was surely meant cannot be the counts, and so was passed over."""
    others = [name for name in cells if name not in [*taken, *values] and not _labels_rows(name)]
    if values and headers.indicator(values[0]) not in ("cases", None):
        for name in others:
            if headers.indicator(name) == "cases" and not sample_cells(cells[name]):
                raise InputError(
                    f"{name!r} is empty. If it has formulas, open the workbook and save it, or "
                    f"else export it again. To read another, give {argument('value', values[0])}."
                )


def _labels_rows(name: str) -> bool:
    return bool(headers.is_only_a_place(name) or headers.date_rank(name) or headers.dimension(name))


def is_row_number(cells: pd.Series) -> bool:
    if not str(cells.name).startswith("column ") or label(cells.iloc[0]) not in ("0", "1"):
        return False
    first = int(label(cells.iloc[0]))
    return all(label(cell) == str(number) for number, cell in enumerate(cells, first))


def place_columns(cells: pd.DataFrame, taken: list[str | None]) -> list[str]:
    """The columns that could hold places, from the coarsest to the finest, and then codes."""
    return [
        name
        for name in sorted(cells, key=headers.place_rank)
        if headers.place_rank(name)
        and name not in taken
        and headers.plain(name) != "name"
        and not headers.dimension(name)
        and (headers.is_only_a_place(name) or share_passing(cells[name], looks_like_number) < 0.5)
        and (cells[name] != "").any()
    ]


def location_column(cells: pd.DataFrame, places: list[str], notes: Findings) -> str | None:
    if not places:
        return None
    chosen = next((name for name in places if varies(cells[name])), places[0])
    # `location` is the hubs' own column, whose codes their submissions need.
    if (
        headers.plain(chosen) != "location"
        and share_passing(cells[chosen], looks_like_number) > 0.5
    ):
        size = cells[chosen].nunique()
        names = (
            name
            for name in places
            if share_passing(cells[name], looks_like_number) < 0.5 and cells[name].nunique() == size
            if group_numbers(cells[chosen], cells[name]).max() < size
        )
        chosen = next(names, chosen)
    if len(places) > 1:
        notes.note(
            "location-column", f"Locations come from {chosen!r} (`location=` chooses another)."
        )
    return chosen


def reporting_place(cells: pd.DataFrame, places: list[str], notes: Findings) -> str | None:
    """The column that splits a line list: named as just a place, mostly filled, and repeating.

    That passes over places of birth, of travel and of treatment, and addresses.
    """
    usable = [
        name
        for name in places
        if headers.is_only_a_place(name)
        and cells[name].map(is_missing).mean() < 0.3
        and cells[name].nunique() <= max(len(cells) / 3, 3)
    ]
    if places and not usable:
        notes.note(
            "one-series", f"The cases are one series (`location=` splits them by {listed(places)})."
        )
    return location_column(cells, usable, notes)


def is_line_list(cells: pd.DataFrame, candidates: list[str]) -> bool:
    """Whether each row has its own identifier, and the numbers beside it describe one person."""
    has_id = any(
        headers.is_identifier(name) and not headers.place_rank(name) and cells[name].is_unique
        for name in cells
    )
    return has_id and not any(
        _is_generic(name) or (headers.indicator(name) and not _is_flag(cells[name]))
        for name in candidates
    )


def note_statuses(cells: pd.DataFrame, taken: list[str], notes: Findings) -> None:
    """Says where a line list has rows that may not be cases."""
    for name in cells:
        # A case definition has only a handful of classes.
        if name in taken or cells[name].nunique() > 12:
            continue
        tally = cells[name].map(label).value_counts()
        statuses = {value: headers.plain(value) for value in tally.index if value}
        non_cases = [value for value in statuses if _NOT_A_CASE.search(statuses[value])]
        unsure = [value for value in statuses if _UNSURE.search(statuses[value])]
        sure = [value for value in statuses if value not in non_cases + unsure]
        confirmed = [value for value in sure if re.search(r"\bconfirm|确诊", statuses[value])]
        is_status = confirmed or (headers.dimension(name) == "status" and sure)
        if is_status and (non_cases or unsure):
            remedy = argument("where", {name: confirmed or sure})
            add, every = (notes.warn, "every") if non_cases else (notes.note, "Every")
            tallies = listed(f"{value} ({tally[value]})" for value in statuses)
            message = f"{every} row was counted, whatever its {name!r}: {tallies}."
            add("case-status", f"{message} To keep only the cases, add {remedy}.", remedy=remedy)


def named_columns(table: Table, value: str) -> list[str]:
    """The columns of `value='A+B'`. A column's own name may hold a plus sign, as '60+' does."""
    if value in table.cells or "+" not in value.rstrip("+"):
        return [table.column(value)]
    whole = [name for name in table.cells if "+" in name and name.casefold() == value.casefold()]
    names = whole or [table.column(part.strip()) for part in re.split(r"\+(?!\s*\+|\s*$)", value)]
    if len(set(names)) < len(names):
        raise InputError(f"`value=` {value} names a column twice. Name each once.")
    if {"new", "cumulative"} <= {headers.kind(name) for name in names}:
        raise InputError(f"`value=` {value} adds new counts to a running total. Add like to like.")
    return names


def value_column(cells: pd.DataFrame, candidates: list[str], notes: Findings) -> str:
    if len(candidates) == 1:
        return candidates[0]
    best = [name for name in candidates if headers.role(name) == "cases"]
    counted = [name for name in candidates if not headers.is_denominator(name)]
    best = counted if len(counted) == 1 and headers.role(counted[0]) != "deaths" else best
    if not best and all(map(headers.role, candidates)):
        best = [name for name in candidates if headers.role(name) == "count"]
    for is_worse in (
        lambda name: "onset" in headers.plain(name),
        lambda name: _is_flag(cells[name]) or _has_fractions(cells[name]),
    ):
        best = [name for name in best if not is_worse(name)] or best
    kinds = sorted(str(headers.kind(name)) for name in best)
    if headers.are_new_and_total(best):
        best = [name for name in best if headers.kind(name) == "new"]
    elif kinds == ["None", "cumulative"]:
        best = [name for name in best if _is_below_total(cells, name, best)] or best
    elif set(kinds) == {"None"}:  # `cases` beside `cases_estimated`.
        best = [name for name in best if " " not in headers.plain(name)] or best
    best = best or [name for name in candidates if headers.is_local(name)]
    best = best or [name for name in candidates if headers.plain(name) in ("value", "count")]
    if len(best) != 1:
        unnamed = [name for name in candidates if not headers.indicator(name)]
        best = _sum_of_the_others(cells, best or unnamed) or best
    if len(best) != 1:
        new = [name for name in best if headers.kind(name) == "new"]
        integral = [name for name in counted if not _has_fractions(cells[name])]
        integral.sort(key=lambda name: not re.search(r"\ball\b|total", headers.plain(name)))
        integral.sort(key=headers.is_no_illness)
        new = new or [
            name for name in candidates if headers.quantity(name) and headers.kind(name) == "new"
        ]
        likeliest, *rivals = dict.fromkeys([*new, *best, *integral, *candidates])
        raise Question(
            f"Several columns could be the counts: {listed(candidates, 30)}. "
            "Choose one with `value=`, or add some with `value='A+B'`.",
            *({"value": name} for name in rivals),
            value=likeliest,
        )
    others = listed(name for name in candidates if name != best[0])
    notes.note("value-column", f"Counts come from {best[0]!r} (`value=` chooses among {others}).")
    return best[0]


def _is_generic(name: str) -> bool:
    """True of 'value' and 'new cases', but not of 'ct value'."""
    words = headers.plain(name).split()
    return all(headers.role(word) in ("count", "cases") for word in words)


def _is_flag(cells: pd.Series) -> bool:
    return set(map(label, sample_cells(cells))) <= {"-1", "0", "1"}


def _has_fractions(cells: pd.Series) -> bool:
    return bool((np.nan_to_num(numbers_or_nan(pd.Series(sample_cells(cells)))) % 1).any())


def _is_below_total(cells: pd.DataFrame, name: str, pair: list[str]) -> bool:
    """Whether `name` stays below the running total beside it, as new counts do."""
    total = next(other for other in pair if headers.kind(other) == "cumulative")
    return name != total and bool(
        (numbers_or_nan(cells[name]) < numbers_or_nan(cells[total])).mean() > 0.5
    )


def _sum_of_the_others(cells: pd.DataFrame, names: list[str]) -> list[str]:
    """The columns that equal the sum of the rest on nine rows in ten."""
    if len(names) < 3:
        return []
    numbers = np.nan_to_num([numbers_or_nan(cells[name]) for name in names])
    everything = numbers.sum(axis=0)
    sums = [
        name
        for name, column in zip(names, numbers, strict=True)
        if everything.any() and (2 * column == everything)[everything != 0].mean() > 0.9
    ]
    return [name for name in sums if headers.role(name) or strata.names_total(name)]
