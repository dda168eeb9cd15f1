"""Finds the dates, places and counts in a table, whether it is long, wide or a line list."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.dates import as_date
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.layouts import columns, delay_columns, odd_dates, renamed, wide
from bayesepi.reading.layouts.periods import Periods, find_periods
from bayesepi.reading.layouts.selecting import by_column, select
from bayesepi.reading.questions import Question
from bayesepi.reading.values.cells import Table, label, map_cells, share_passing
from bayesepi.reading.values.dates import DateOptions, looks_like_date, parse_dates
from bayesepi.reading.values.markers import explains_dashes
from bayesepi.reading.values.numbers import is_missing, looks_like_number, parse_numbers

_FOOTNOTE_ROWS = 20
_LAST_DAY = np.datetime64("9999-12-31")


@dataclass(frozen=True)
class Choices:
    """What the user said about the table. The fields are `read_counts`'s arguments."""

    date: str | None = None
    value: str | None = None
    location: str | None = None
    line_list: bool = False
    date_order: str | None = None
    weeks: str | None = None
    imports: str | None = None
    denominator: str | None = None
    flow: str | None = None
    report_date: str | None = None
    counts: str | None = None
    measure: str | None = None
    duplicates: str | None = None
    decimal: str | None = None
    absent: str | None = None
    where: dict[str, list[str]] = field(default_factory=dict)
    by: list[str] = field(default_factory=list)
    only: list[str] = field(default_factory=list)
    until: Any = None
    as_of: Any = None

    @property
    def last_report(self) -> np.datetime64:
        return _LAST_DAY if self.as_of is None else as_date(self.as_of, "`as_of=`")

    @property
    def last_date(self) -> np.datetime64:
        """Checks of the last counts must not look past it."""
        until = _LAST_DAY if self.until is None else as_date(self.until, "`until=`")
        return min(until, self.last_report)

    @property
    def dates(self) -> DateOptions:
        return DateOptions(self.date_order, self.weeks, self.duplicates is not None)


@dataclass
class Layout:
    """A long table of dated rows. `values` are added up; a line list has none."""

    cells: pd.DataFrame
    periods: Periods
    location: str | None
    values: list[str]
    by: list[str] = field(default_factory=list)
    # The columns that `where` chose from.
    selected: list[str] = field(default_factory=list)
    # The first and last dates of the table before `where`.
    span: np.ndarray = field(default_factory=lambda: np.array([], "datetime64[D]"))
    # Whether a footnote says so.
    dash_is_zero: bool = False

    @property
    def dates(self) -> np.ndarray:
        return self.periods.ends

    @property
    def taken(self) -> list[str | None]:
        """The columns already used for dates, places, counts or strata."""
        return [self.periods.column, *self.periods.beside, self.location, *self.values, *self.by]

    def keep(self, rows: np.ndarray) -> "Layout":
        if rows.all():
            return self
        periods = replace(self.periods, ends=self.dates[rows])
        return replace(self, cells=self.cells[rows], periods=periods)


def find_layout(unfiltered: Table, choices: Choices) -> Layout:
    if choices.date is None and (long := wide.melted_weeks(unfiltered.cells)) is not None:
        unfiltered.notes.note("wide-table", "Read a column for each week.")
        unfiltered = Table(long, unfiltered.notes)
    # Some conditions must wait: a wide table has no column of places until it is melted.
    where_before = {name: kept for name, kept in choices.where.items() if _has(unfiltered, name)}
    where_after = {name: kept for name, kept in choices.where.items() if name not in where_before}
    where_before = by_column(unfiltered, where_before)
    table = Table(select(unfiltered.cells, where_before), unfiltered.notes)
    dated = wide.date_headers(table.cells)
    if len(dated) >= 3 and choices.date is None:
        layout = _wide_by_date(table, dated, choices)
    else:
        layout = _by_row(table, unfiltered, choices)
    if where_after:
        where_after = by_column(Table(layout.cells), where_after)
        kept = select(layout.cells.reset_index(drop=True), where_after).index
        layout = layout.keep(np.isin(np.arange(len(layout.cells)), kept))
    layout.selected = [*where_before, *where_after]
    layout.by = list(dict.fromkeys(map(Table(layout.cells).column, choices.by)))
    for name in {layout.periods.column, *layout.values} & set(layout.by):
        raise InputError(f"`by=` needs a column of labels, and {name!r} is the dates or counts.")
    layout.by = [name for name in layout.by if name != layout.location]
    return layout


def _has(table: Table, name: str) -> bool:
    return any(headers.plain(name) == headers.plain(column) for column in table.cells)


def _by_row(table: Table, unfiltered: Table, choices: Choices) -> Layout:
    periods = find_periods(table, choices.date, choices.dates, choices.report_date)
    if choices.value is None and (long := delay_columns.melted(table, periods)):
        (table, periods), unfiltered = long, long[0]
    notes, is_dated = table.notes, ~np.isnat(periods.ends)
    if not is_dated.any():
        raise _bad_date(table.cells.index[0], periods.column, table.cells[periods.column].iloc[0])
    cells = table.cells if is_dated.all() else table.cells[is_dated]
    given = None if choices.location is None else table.column(choices.location)
    by = [table.column(name) for name in choices.by if _has(table, name)]
    taken = [periods.column, *periods.beside, given, *by]
    places = [] if given else columns.place_columns(cells, taken)
    named = choices.imports, choices.denominator, choices.flow, choices.report_date
    taken += [*places, *map(table.column, filter(None, named))]
    # `value='Deaths'` may mean Deaths_Guinea, Deaths_Liberia and so on.
    values, unknown_value = list[str](), None
    try:
        values = [] if choices.value is None else columns.named_columns(table, choices.value)
    except InputError as error:
        unknown_value = error
    for name in set(values) & {periods.column, given}:
        raise InputError(f"{name!r} cannot be the counts as well. Choose another with `value=`.")
    places = [name for name in places if name not in values]
    is_settled = values or choices.line_list
    candidates = [] if is_settled else columns.candidate_columns(cells, taken, choices.measure)
    grid = None
    if not is_settled:
        dates_repeat = pd.Series(periods.ends[is_dated][:1000]).duplicated().any()
        if dates_repeat and columns.is_line_list(cells, candidates):
            candidates = []
        else:
            grid = wide.find_grid(cells, taken, candidates, bool(given or places))
    if grid is None and unknown_value:
        raise unknown_value
    if grid is None and candidates:
        values = [columns.value_column(cells, candidates, notes)]
    if choices.value is None and not choices.line_list:
        columns.check_passed_over(cells, taken, values)
    counted = values or (wide.columns_in(grid[1]) if grid else [])
    if not counted and not is_dated.all() and periods.length is None:
        _date_recent_cases(table, periods, choices)
    _check_undated(table, periods, counted)
    is_stray = odd_dates.strays(periods.ends, not counted)
    outcome = "They were kept." if choices.absent else "They were left out (`absent=` keeps them)."
    odd_dates.warn_of_strays(table.cells[periods.column], periods.ends, is_stray, outcome, notes)
    is_kept = ~np.isnat(periods.ends) & ~(is_stray & (choices.absent is None))
    layout = Layout(table.cells, periods, given, values).keep(is_kept)
    layout.dash_is_zero = explains_dashes(table.cells[~is_dated].tail(_FOOTNOTE_ROWS))
    cells = layout.cells
    every_date = layout.dates
    if len(unfiltered.cells) > len(table.cells):
        with suppress(InputError):
            chosen = choices.date, choices.dates, choices.report_date
            before_where = find_periods(Table(unfiltered.cells), *chosen).ends
            if not counted or choices.absent:
                every_date = before_where
            else:
                renamed.warn_if_rows_stop(
                    unfiltered, before_where, layout.dates, choices.where, choices.last_date, notes
                )
    is_stray = odd_dates.strays(every_date, not counted) & (choices.absent is None)
    every_date = every_date[~np.isnat(every_date) & ~is_stray]
    layout.span = np.sort(np.append(every_date, layout.dates))[[0, -1]]
    if not counted:
        _check_line_list(table, choices, periods.column, every_date)
        columns.note_statuses(cells, by, notes)
        layout.location = given or columns.reporting_place(cells, places, notes)
        return layout
    layout.location = given or columns.location_column(cells, places, notes)
    return _from_grid(layout, *grid, choices, notes) if grid else layout


def report_columns(cells: pd.DataFrame, date_column: str, choices: Choices) -> list[str]:
    """The columns of a line list that may say when each case was reported."""
    if choices.report_date is not None:
        return [Table(cells).column(choices.report_date)]
    names = [name for name in cells if name != date_column and headers.date_role(name) == "report"]
    return [name for name in names if share_passing(cells[name], looks_like_date) > 0.5]


def _date_recent_cases(table: Table, periods: Periods, choices: Choices) -> None:
    names = report_columns(table.cells, periods.column, choices)
    reported = parse_dates(table.cells[names[0]], choices.dates, Findings())[0] if names else None
    # A mistyped date is not blank, and is left to be refused.
    is_blank = map_cells(table.cells[periods.column], is_missing, bool)
    if reported is not None:
        reported = np.where(reported > choices.last_report, np.datetime64("NaT", "D"), reported)
    filled = odd_dates.with_recent_onsets(periods.ends, reported, periods.column, table.notes)
    periods.ends = np.where(is_blank, filled, periods.ends)


def _from_grid(
    layout: Layout, name: str, grid: wide.Grid, note: str, choices: Choices, notes: Findings
) -> Layout:
    notes.note("wide-table", note)
    cells = wide.melt_labels(layout.cells, name, grid)
    if choices.value is None:
        values = [columns.value_column(cells, list(grid), notes)]
    else:
        try:
            values = columns.named_columns(Table(cells[list(grid)]), choices.value)
        except InputError:
            values = columns.named_columns(Table(layout.cells), choices.value)
    periods = replace(layout.periods, ends=np.resize(layout.dates, len(cells)))
    location = name if name == "location" else layout.location
    return replace(layout, cells=cells, periods=periods, location=location, values=values)


def _check_line_list(table: Table, choices: Choices, date: str, dates: np.ndarray) -> None:
    if not choices.line_list and not pd.Series(dates).duplicated().any():
        others = listed(name for name in table.cells if name != date) or "none"
        cause = (
            f"No column holds counts as numbers (other columns: {others}). Name it with `value=`, "
            "or add `line_list=True` if each row is one case."
        )
        # Cases do not come one to a date at even steps, so that would be bad advice.
        is_even = len(dates) > 3 and not np.diff(np.sort(dates).astype(int), 2).any()
        raise InputError(cause) if is_even else Question(cause, line_list=True)
    table.notes.note(
        "line-list",
        f"Each row was read as one case, and a day with no row as {choices.absent or 'zero'}.",
    )


def _check_undated(table: Table, periods: Periods, values: list[str]) -> None:
    """Totals, footnotes and rows with no date are left out. A mistyped date is an error."""
    date, is_undated = periods.column, np.isnat(periods.ends)
    undated = table.cells[is_undated]
    if undated.empty:
        return

    def anywhere(names: list[str], test: Callable[[Any], bool]) -> np.ndarray:
        passes = [map_cells(undated[name], test, bool) for name in names]
        return np.any([*passes, np.zeros(len(undated), bool)], axis=0)

    has_count = anywhere(values, looks_like_number)
    is_blank = map_cells(undated[date], is_missing, bool)
    has_no_digit = map_cells(
        undated[date], lambda cell: not any(map(str.isdigit, label(cell))), bool
    )
    is_footer = undated.index > table.cells.index[~is_undated][-1]
    is_footer &= map_cells(undated[date], lambda cell: not label(cell)[:1].isdigit(), bool)
    is_total = anywhere(list(undated), headers.is_total)
    is_total |= has_count & is_footer & (len(undated) == 1) & (~is_blank | (undated[date] == ""))
    is_bad = ~is_total & ~is_blank & ~has_no_digit & (has_count | ~(is_footer | bool(values)))
    for row in undated.index[is_bad][:1]:
        raise _bad_date(row, date, undated.loc[row, date])
    lost = ~is_total & has_count
    if lost.sum() >= (~is_undated).sum():
        raise InputError(
            f"{lost.sum():,} of {len(is_undated):,} rows have no date in {date!r}, such as row "
            f"{undated.index[lost][0]}. Give every row its date, or name another with `date=`."
        )
    if is_total.any():
        table.notes.note(
            "total-rows", f"Left out row(s) {listed(undated.index[is_total])} as totals."
        )
    if not is_total.all():
        held = ""
        with suppress(InputError):
            total = sum(
                np.nansum(parse_numbers(undated[name][lost], Findings())) for name in values
            )
            held = f", whose counts total {total:,.0f}" if lost.any() else ""
        rows = undated.index[~is_total]
        table.notes.note(
            "undated-rows", f"Left out {len(rows):,} row(s) with no date{held}: {listed(rows, 6)}."
        )


def _bad_date(row: object, column: str, cell: object) -> InputError:
    return InputError(
        f"Row {row} of {column!r} holds {cell!r}, which is not a whole date like the others. "
        "Write it like 2020-01-31, or name the right column with `date=`."
    )


def _wide_by_date(table: Table, dated: list[str], choices: Choices) -> Layout:
    dates, period = parse_dates(pd.Series(dated, name="header"), choices.dates, table.notes)
    if np.isnat(dates).any():
        raise _bad_date(1, "header", dated[int(np.isnat(dates).argmax())])
    has_counts = [any(map(looks_like_number, row)) for row in table.cells[dated].to_numpy()]
    cells = table.cells[has_counts]
    if cells.empty:
        raise InputError("The columns of dates hold no numbers. Give a table of counts.")
    labels = cells.drop(columns=dated)
    if choices.location is not None:
        location: str | None = table.column(choices.location)
    else:
        places = columns.place_columns(labels, [table.column(name) for name in choices.by])
        location = columns.location_column(labels, places, table.notes)
    # A total over places is dropped here. A total over strata is kept, for `Combiner` to judge.
    is_total = labels.map(headers.is_total).any(axis=1) & (len(labels) > 1)
    if location is not None:
        is_total &= (labels[location] == "") | labels[location].map(headers.is_total)
    elif any(map(headers.dimension, labels)):
        is_total &= False
    if is_total.any():
        table.notes.note(
            "total-rows", f"Left out row(s) {listed(labels.index[is_total])} as totals."
        )
    table.notes.note("wide-table", "Read a column for each date.")
    labels = labels[~is_total]
    if location is None and len(labels) == 1:
        names = [n for n in labels if not headers.is_total(n) and not headers.dimension(n)]
        location = next((n for n in names if not headers.indicator(label(labels[n].iloc[0]))), None)
    long = wide.melt_dates(labels, cells.loc[~is_total, dated])
    periods = Periods("", np.tile(dates, len(labels)), period)
    return Layout(long, periods, location, [wide.COUNTS], span=np.array([dates.min(), dates.max()]))
