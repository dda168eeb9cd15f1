"""Cases and their outcomes, from two columns of counts or from a line list."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.analyses.inputs import counts_from, on_days, require_events, without_totals
from bayesepi.counts.series import DAY
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed, unknown
from bayesepi.findings import Findings
from bayesepi.nowcasting.completing import with_nowcast
from bayesepi.reading import headers
from bayesepi.reading.case_lists import CaseList, read_cases
from bayesepi.reading.linked import split_path
from bayesepi.reading.values.cells import label, map_cells, share_passing
from bayesepi.reading.values.names import spelling_key
from bayesepi.reading.values.numbers import is_missing, looks_like_number

_YES = {"yes", "y", "true", "1"}
_MOST_STATUSES = 12
_OF_CASES_ALONE = ("value", "denominator", "imports", "unit")


@dataclass
class Outcomes:
    """`cases` and `outcomes` are (locations, days), with NaN where an outcome is unknown.

    If `is_by_onset`, an outcome stands on its case's day, and not its own. `delays` then has, for
    those with a date, the days that each took and the most that could have been seen.
    """

    counts: Counts
    locations: list[str]
    first: np.datetime64
    cases: np.ndarray
    outcomes: np.ndarray
    name: str
    findings: Findings
    is_by_onset: bool = False
    delays: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def last(self) -> np.datetime64:
        return self.first + DAY * (self.cases.shape[1] - 1)


def read_outcomes(source: Any, outcome: Any, options: dict[str, Any], seed: int) -> Outcomes:
    if isinstance(outcome, Counts):
        return _from_counts(counts_from(source, options), outcome.as_reported(), seed)
    if isinstance(source, Counts):
        raise InputError("With cases as Counts, give their outcomes as Counts too.")
    path, outcome = split_path(str(outcome))
    if path is None:
        cases, (column, _, wanted) = read_cases(source, options), outcome.partition("=")
        if column := _column_of_cases(cases, column, bool(wanted or options.get("line_list"))):
            return _from_line_list(cases, column, wanted)
    rest = {name: one for name, one in options.items() if name not in _OF_CASES_ALONE}
    outcomes = counts_from(path or source, rest | {"value": outcome})
    counts = counts_from(source, options)
    if counts.name == outcomes.name and path is None:
        raise InputError(f"{counts.name!r} cannot be both. Name the cases' column with `value=`.")
    return _from_counts(counts, outcomes, seed)


def _column_of_cases(cases: CaseList, name: str, is_stated: bool) -> str | None:
    """The outcome's column, if it has a date or a word for each case, and so is not of counts."""
    try:
        column = cases.table.column(name)
    except InputError:
        if is_stated:
            raise
        return None
    are_numbers = share_passing(cases.table.cells[column], looks_like_number) > 0.5
    is_empty = map_cells(cases.table.cells[column], is_missing, bool).all()
    is_flag = set(map(label, cases.table.cells[column].unique())) <= {"0", "1", "2", ""}
    has_counts = cases.options.get("value") or any(
        headers.role(other) == "cases"
        and not headers.is_identifier(other)
        and share_passing(cases.table.cells[other], looks_like_number) > 0.5
        for other in cases.table.cells
    )
    is_listed = not (has_counts or _is_by_date(cases)) if is_empty or is_flag else not are_numbers
    return column if is_stated or is_listed or cases.holds_dates(column) else None


def _is_by_date(cases: CaseList) -> bool:
    """Whether the rows are evenly spaced dates, as counts are and cases never quite are."""
    for name in filter(cases.holds_dates, cases.table.cells):
        days = pd.Series(cases.days(name)).groupby(cases.groups).diff().abs().dropna()
        return len(days) > 2 and days.min() > 0 and (days == days.min()).mean() > 0.8
    return False


def _from_counts(counts: Counts, outcomes: Counts, seed: int) -> Outcomes:
    findings = Findings(dict.fromkeys([*counts.short_findings, *outcomes.short_findings]))
    for table in (counts, outcomes):
        require_events(table, "Severity")
    (counts, doubts), (outcomes, more) = (with_nowcast(one, seed) for one in (counts, outcomes))
    findings += doubts + more
    every = without_totals(counts, findings)
    names = [name for name in every if name in outcomes.locations]
    if not names:
        raise InputError(
            f"The outcomes' locations ({listed(outcomes.locations)}) are not those of the cases "
            f"({listed(counts.locations)}). Use the same names in both."
        )
    if lacking := [name for name in every if name not in names]:
        findings.warn("locations-left-out", f"Left out {listed(lacking, 4)}, with no outcomes.")
    first, last = min(counts[n].start for n in names), max(counts[n].end for n in names)
    days = int((last - first) / DAY) + 1
    cases, events = (
        np.array([on_days(table[name].adjusted().pooled(), first, days) for name in names])
        for table in (counts, outcomes)
    )
    for row, name in zip(events, names, strict=True):
        if not outcomes[name].opening:  # Outcomes that begin late are unknown before, and not zero.
            row[
                (counts[name].start - first) // DAY : max((outcomes[name].start - first) // DAY, 0)
            ] = np.nan
    cases = pd.DataFrame(cases.T).interpolate(limit_area="inside").fillna(0).to_numpy().T
    return Outcomes(counts, names, first, cases, events, outcomes.name, findings)


def _from_line_list(cases: CaseList, column: str, wanted: str) -> Outcomes:
    if (onsets := cases.case_days(column)) is None:
        raise InputError("The line list has no date for its cases. Name the column with `date=`.")
    cells, findings = cases.table.cells[column], cases.table.notes
    is_dated = not wanted and cases.holds_dates(column)
    ends = cases.days(column) if is_dated else onsets
    first, last = cases.span(onsets, ends)
    has_outcome, name = ends <= last, column
    if status := (_status_beside(cases, column) if is_dated else column):
        is_so, name = _has_status(cases.table.cells[status], wanted, findings)
        if is_dated and (lacking := (is_so & np.isnan(ends)).sum()):
            findings.warn(
                "undated-cases",
                f"{lacking:,} outcome(s) have no date, and are not counted. Give "
                f"`outcome={status!r}` to count them.",
            )
        has_outcome = is_so & has_outcome if is_dated else is_so
    if not is_dated and last < np.nanmax(onsets):
        raise InputError(
            f"{column!r} has no dates, so it cannot be told which outcomes were known by then. "
            "Give `outcome=` a column of dates, or leave out `until=` and `as_of=`."
        )
    for row in cells.index[ends < onsets][:1]:
        raise InputError(f"In row {row}, {column!r} is before the case's own date. Correct one.")
    if undated := (np.isnan(onsets) & cases.chosen).sum():
        findings.note("undated-rows", f"Left out {undated:,} case(s) with no date.")
    kept = cases.chosen & (onsets >= first) & (onsets <= last)
    names, places = np.unique(cases.groups[kept], return_inverse=True)
    daily = np.zeros((2, len(names), int(last - first) + 1))
    for table, weights in zip(daily, (1, has_outcome[kept]), strict=True):
        np.add.at(table, (places, (onsets[kept] - first).astype(int)), weights)
    start, seen = np.datetime64(int(first), "D"), kept & has_outcome
    delays = ((ends - onsets)[seen], last - onsets[seen]) if is_dated and seen.any() else None
    counts = cases.as_counts(list(names), last)
    return Outcomes(counts, list(names), start, daily[0], daily[1], name, findings, True, delays)


def _status_beside(cases: CaseList, column: str) -> str | None:
    """The column that says whether a date such as that of 'outcome' is of a death."""
    if headers.names_death(column) or not re.search("outcome|end|clos", column.casefold()):
        return None
    cells = cases.table.cells.drop(columns=column)
    for name in (name for name in cells if cells[name].nunique() <= _MOST_STATUSES):
        is_of_deaths = any(headers.names_death(label(c)) for c in [name, *cells[name].unique()])
        if is_of_deaths and not cases.holds_dates(name):
            return name
    cases.table.notes.warn(
        "outcome-status",
        f"Every date in {column!r} is counted, since no column says which are of deaths. If some "
        "are of recoveries, empty them or add a column of statuses.",
    )
    return None


def _has_status(cells: pd.Series, wanted: str, findings: Findings) -> tuple[np.ndarray, str]:
    """Which cases have had the outcome, and what to call it."""
    held = cells.map(label).replace("", "blank").value_counts()
    keys = {one: spelling_key(one) for one in held.index}
    matches = [one for one, key in keys.items() if key in _YES or headers.names_death(one)]
    if wanted and not (matches := [one for one in keys if keys[one] == spelling_key(wanted)]):
        raise unknown(f"{cells.name!r} with the value", wanted, keys)
    # A code of 1 beside 2 may be either.
    if not wanted and ("2" in keys or (not matches and len(keys.keys() - {"blank"}) > 1)):
        raise InputError(
            f"{cells.name!r} holds {listed(keys, 6)}. Say which is the outcome, as in "
            f"`outcome={f'{cells.name}={held.index[-1]}'!r}`."
        )
    yes, no = (
        listed((f"{k} ({n:,})" for k, n in part.items()), 6) or "none"
        for part in (held[matches], held.drop(matches))
    )
    findings.note("outcome-status", f"In {cells.name!r}, the outcome is: {yes}. Not so far: {no}.")
    is_word = matches and not set(map(keys.get, matches)) & _YES
    name = listed(matches, 2) if is_word else str(cells.name)
    return cells.map(label).isin(matches).to_numpy(), name
