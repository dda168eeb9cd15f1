"""Line lists of two events, each known to lie in a window, for fitting a delay."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.dates import as_date
from bayesepi.errors import InputError, listed
from bayesepi.findings import Finding, Findings
from bayesepi.reading import headers
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.layouts.selecting import Where, by_column, conditions, select
from bayesepi.reading.values.cells import Table, label
from bayesepi.reading.values.dates import DateOptions, parse_dates
from bayesepi.reading.values.names import spelling_key
from bayesepi.reading.values.numbers import is_missing, looks_like_number, parse_numbers

ENDS = ("exposure_start", "exposure_end", "onset_start", "onset_end")
_OTHER_NAMES = (
    ("el", "exposure", "exposure date", "date of exposure"),
    ("er", "exposure", "exposure date", "date of exposure"),
    ("sl", "onset", "onset date", "date of onset"),
    ("sr", "onset", "onset date", "date of onset"),
)
# More than twice the parameters of any family.
LEAST_CASES = 5
# An exact time becomes a window of an hour, since one of no width has no probability.
_LEAST_WINDOW = 1 / 24


@dataclass(frozen=True)
class Windows:
    """`bounds` has a row for each case, in days, in the order of `ENDS`."""

    bounds: np.ndarray
    # The end of observation, where later onsets could not have been listed.
    cutoff: float | None
    notes: tuple[Finding, ...]


def _column(table: Table, position: int, given: dict[str, str | None]) -> str:
    if chosen := given.get(ENDS[position]):
        return table.column(chosen)
    names = {headers.plain(name): name for name in table.cells}
    for wanted in (headers.plain(ENDS[position]), *_OTHER_NAMES[position]):
        if wanted in names:
            return names[wanted]
    raise InputError(
        f"The line list has no column {ENDS[position]!r}; it has {listed(table.cells)}. "
        f"Name it with `{ENDS[position]}=`."
    )


def _days(cells: pd.Series, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Times in days, and which of them are whole dates with no time of day."""
    present = ~cells.map(is_missing).to_numpy(dtype=bool)
    if all(map(looks_like_number, cells[present])):
        return parse_numbers(cells, Findings()), np.zeros(len(cells), dtype=bool)
    dates = parse_dates(cells, DateOptions(order), Findings())[0]
    for row in cells.index[present & np.isnat(dates)]:
        raise InputError(
            f"Row {row} of {cells.name!r} holds {cells[row]!r}. Write it as 2020-01-31."
        )
    clock = cells.astype(str).str.extract(r"(\d{1,2}):(\d{2})(?::\d\d)?\s*([aApP][mM])?")
    hours, minutes = clock[0].astype(float).to_numpy(), clock[1].astype(float).to_numpy()
    hours = np.where(clock[2].isna(), hours, hours % 12 + 12 * (clock[2].str.lower() == "pm"))
    # Spreadsheets and frames give plain dates a time of midnight.
    is_whole_day = np.isnan(hours) | (not np.nansum(hours + minutes))
    days = np.where(present, dates.astype(float), np.nan)
    return days + np.nan_to_num(hours / 24 + minutes / 1440), is_whole_day


def _option_in_days(value: Any, option: str, are_dates: bool) -> float:
    if not are_dates and looks_like_number(str(value)):
        return float(value)
    return float(as_date(value, option).astype(int))


def _selected(source: Source, where: Where | None) -> Table:
    table = load_table(source)
    return Table(select(table.cells, by_column(table, conditions(where))), table.notes)


def strata_of(source: Source, where: Where | None, by: list[str]) -> list[dict[str, str]]:
    """Each combination of the labels in some columns."""
    table = _selected(source, where)
    labels = table.cells[[table.column(name) for name in by]].map(label)
    distinct = labels[~labels.map(spelling_key).duplicated()]
    return distinct.sort_values(list(labels)).to_dict("records")


def read_windows(
    source: Source,
    columns: dict[str, str | None],
    observed_until: Any = None,
    earliest_exposure: Any = None,
    date_order: str | None = None,
    where: Where | None = None,
) -> Windows:
    table = _selected(source, where)
    names = [_column(table, position, columns) for position in range(4)]
    # Read as one column, so that all four share one order of day and month.
    days, is_whole_day = _days(
        pd.concat([table.cells[n] for n in names]).rename(listed(names)), date_order
    )
    bounds, rows = days.reshape(4, -1).T.copy(), table.cells.index
    are_dates = not all(looks_like_number(c) or is_missing(c) for c in table.cells[names[3]])
    # A window that ends on a date takes in the whole of that day; a single day number does too.
    is_single_column = np.array([False, names[0] == names[1], False, names[2] == names[3]])
    bounds[:, 1::2] += (is_whole_day.reshape(4, -1).T | (is_single_column & (not are_dates)))[
        :, 1::2
    ]
    for first, last, fault in (
        (0, 1, "the exposure window is reversed"),
        (2, 3, "the onset window is reversed"),
        (0, 3, "the onset comes before the exposure"),
    ):
        reversed_rows = (bounds[:, first] > bounds[:, last]) | (
            (bounds[:, first] == bounds[:, last])
            & (is_whole_day.reshape(4, -1)[last] | (last - first > 1))
        )
        if reversed_rows.any():
            raise InputError(
                f"In row(s) {listed(rows[reversed_rows], 6)}, {fault}: {names[first]!r} is after "
                f"{names[last]!r}. Correct the dates, or swap the columns."
            )
    notes = table.notes
    if earliest_exposure is not None:
        earliest = _option_in_days(earliest_exposure, "`earliest_exposure=`", are_dates)
        open_ended = np.isnan(bounds[:, 0]) & (bounds[:, 1] > earliest)
        bounds[open_ended, 0] = earliest
        notes.note(
            "open-exposure",
            f"{open_ended.sum()} open exposure window(s) start at {earliest_exposure}.",
        )
    undated = np.isnan(bounds).any(axis=1)
    if undated.any():
        notes.note(
            "undated-rows",
            f"{undated.sum()} of {len(bounds)} rows lack a date and were left out: "
            f"{listed(rows[undated], 6)}. `earliest_exposure=` keeps those with no exposure start.",
        )
    cutoff = None
    if observed_until is not None:
        cutoff = _option_in_days(observed_until, "`observed_until=`", are_dates) + are_dates
        if (late := ~undated & (bounds[:, 2] >= cutoff)).any():
            raise InputError(
                f"Row(s) {listed(rows[late], 6)} have onsets after `observed_until=` "
                f"{observed_until}. Give the date on which the list was closed."
            )
    bounds = bounds[~undated]
    if len(bounds) < LEAST_CASES:
        raise InputError(
            f"Only {len(bounds)} row(s) have all their dates, and a delay needs {LEAST_CASES}. "
            "Fill in more, or give `earliest_exposure=`."
        )
    bounds[:, 1::2] = np.maximum(bounds[:, 1::2], bounds[:, ::2] + _LEAST_WINDOW)
    if cutoff is not None:
        bounds[:, 3] = np.minimum(bounds[:, 3], cutoff)
    return Windows(bounds, cutoff, tuple(notes))
