"""Tables with a row for each case or cluster, for questions that need more than dated counts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.dates import as_date
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed, unknown
from bayesepi.reading import headers
from bayesepi.reading.assembly.places import NO_LOCATION
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.layouts.periods import find_periods
from bayesepi.reading.layouts.selecting import by_column, conditions, select
from bayesepi.reading.reader import as_list
from bayesepi.reading.values.cells import Table, label, map_cells, share_passing
from bayesepi.reading.values.dates import DateOptions, looks_like_date, parse_dates
from bayesepi.reading.values.names import spelling_key
from bayesepi.reading.values.numbers import is_missing, parse_numbers

# The options of `read_counts` that mean something here.
_OPTIONS = {"date", "location", "only", "where", "by", "start", "until", "as_of", "date_order"}
_OPTIONS |= {"weeks", "decimal", "encoding", "sheet", "title", "unit", "line_list", "disease"}
_INFECTORS = ("infector", "infector id", "infected by", "source case", "source id", "from")
_CASE_IDS = ("id", "case id", "case", "infectee", "infectee id", "to", "case number", "patient id")
_FROM_OUTSIDE = {"index", "indexcase", "primary", "imported", "import", "travel", "animal"}
_NO_ONE = _FROM_OUTSIDE | {"none", "unknown", "?", "0"}
UNKNOWN, IMPORTED = -1, -2


@dataclass
class CaseList:
    """Every row, since one that the options leave out may still be another's offspring.

    `places` has each row's location, and `groups` that with its strata, as one name.
    """

    table: Table
    places: np.ndarray
    groups: np.ndarray
    options: Mapping[str, Any]

    @cached_property
    def chosen(self) -> np.ndarray:
        """Which rows `where` and `only` keep. It refuses the options that are for counts."""
        if others := sorted(self.options.keys() - _OPTIONS):
            raise InputError(f"`{others[0]}=` is for a table of counts by date. Leave it out.")
        cells, keys = self.table.cells, map_cells(self.places, spelling_key)
        selected = select(cells, by_column(self.table, conditions(self.options.get("where"))))
        wanted = {spelling_key(name): name for name in as_list(self.options.get("only"))}
        for key in wanted.keys() - set(keys):
            raise unknown(
                "location (`location=` names their column)", wanted[key], set(self.places)
            )
        return cells.index.isin(selected.index) & (np.isin(keys, list(wanted)) | (not wanted))

    def find(self, names: Iterable[str]) -> str | None:
        """The first column with one of these plain names."""
        columns = {headers.plain(name): name for name in self.table.cells}
        return next((columns[name] for name in names if name in columns), None)

    def numbers(self, column: str, least: int = 0) -> np.ndarray:
        cells = self.table.cells[column]
        values = parse_numbers(cells, self.table.notes, self.options.get("decimal"))
        for row in cells.index[(values < least) | (values % 1 > 0)][:1]:
            raise InputError(
                f"Row {row} of {column!r} holds {label(cells[row])}. It must be a whole number, "
                f"{least} or more."
            )
        return values

    def holds_dates(self, column: str) -> bool:
        return share_passing(self.table.cells[column], looks_like_date) > 0.5

    def days(self, column: str) -> np.ndarray:
        """A column of dates as days since 1970, and NaN where there is none."""
        cells = self.table.cells[column]
        dates = parse_dates(cells, self._date_options, self.table.notes)[0]
        for row in cells.index[np.isnat(dates) & ~map_cells(cells, is_missing, bool)][:1]:
            raise InputError(
                f"Row {row} of {column!r} holds {cells[row]!r}. Write it as 2020-01-31, or leave "
                "it empty."
            )
        return np.where(np.isnat(dates), np.nan, dates.astype("datetime64[D]").astype(float))

    def case_days(self, *other_columns: str) -> np.ndarray | None:
        """The same for each case's own date, if there is one outside these columns."""
        rest = Table(self.table.cells.drop(columns=list(other_columns)), self.table.notes)
        if chosen := self.options.get("date"):
            return self.days(rest.column(chosen))
        if not any(self.holds_dates(name) or headers.date_rank(name) for name in rest.cells):
            return None
        column = find_periods(rest, None, self._date_options).column
        self.table.cells = self.table.cells.assign(**{column: rest.cells[column]})
        return self.days(column)

    @property
    def _date_options(self) -> DateOptions:
        return DateOptions(self.options.get("date_order"), self.options.get("weeks"))

    def span(self, *days: np.ndarray) -> tuple[float, float]:
        """The first and last day that are watched: as the options say, or else as the dates do."""
        given = {
            name: float(as_date(self.options[name], f"`{name}=`").astype(int))
            for name in ("start", "until", "as_of")
            if self.options.get(name) is not None
        }
        if np.isnan(days[0]).all():
            raise InputError("No case has a date. Name their column with `date=`.")
        first = given.pop("start", np.nanmin(days[0]))
        last = min(given.values(), default=np.nanmax(np.concatenate(days)))
        if not (self.chosen & (days[0] >= first) & (days[0] <= last)).any():
            raise InputError("No case is left. Widen `start=`, `until=` or `as_of=`.")
        return first, last

    def as_counts(self, locations: list[str], last: float) -> Counts:
        """Empty counts, which carry the names, the disease and the date to a page."""
        date = np.datetime64(int(last), "D")
        rows = pd.DataFrame({"location": locations, "date": date, "value": 0.0})
        names: Any = {name: self.options.get(name) for name in ("title", "unit")}
        return Counts(rows, {"value": "new"}, **names).with_facts(
            disease=self.options.get("disease")
        )

    @property
    def has_infectors(self) -> bool:
        return bool(self.find(_INFECTORS) and self.find(_CASE_IDS))

    def infectors(self, infector: str | None, case_id: str | None) -> np.ndarray | None:
        """Each case's infector as a row number, `UNKNOWN` or `IMPORTED`. None with no column."""
        table = self.table
        if (source := table.column(infector) if infector else self.find(_INFECTORS)) is None:
            return None
        if (own := table.column(case_id) if case_id else self.find(_CASE_IDS)) is None:
            raise InputError(
                f"{source!r} names infectors, but no column names the cases; there are "
                f"{listed(table.cells)}. Choose it with `case_id=`."
            )
        ids, named = (
            pd.Series(map_cells(table.cells[name], _key), table.cells.index)
            for name in (own, source)
        )
        # Each location may number its cases from 1.
        scope = self.places + "\n" if ids[ids != ""].duplicated().any() else ""
        keys = pd.Index(scope + ids.where(ids != "", "row " + ids.index.astype(str)))
        if keys.has_duplicates:
            raise InputError(
                f"{own!r} repeats {listed(table.cells[own][keys.duplicated()].map(label), 4)}. "
                "Give each case one row, or name the column of places with `location=`."
            )
        rows = keys.get_indexer(scope + named)
        for row in table.cells.index[rows == np.arange(len(rows))][:1]:
            raise InputError(f"The case in row {row} is its own infector. Correct {source!r}.")
        if (lacking := (rows < 0) & (named != "") & ~named.isin(_NO_ONE)).any():
            table.notes.warn(
                "infectors-unlisted",
                f"{lacking.sum():,} case(s) have an infector who has no row: "
                f"{listed(table.cells[source][lacking].map(label).unique(), 4)}. Those links are "
                "left out. Give each infector a row.",
            )
        return np.where(named.isin(_FROM_OUTSIDE), IMPORTED, rows)


def _key(cell: str | float) -> str:
    return "" if is_missing(cell) else spelling_key(cell)


def read_cases(source: Source, options: Mapping[str, Any]) -> CaseList:
    """`options` are among those of `read_counts`."""
    table = load_table(source, options.get("encoding"), options.get("sheet"))

    def labels(name: str) -> np.ndarray:
        cells = table.cells[table.column(name)].map(label)
        spelled = cells.groupby(cells.map(spelling_key)).transform("first")
        return spelled.replace("", "unknown").to_numpy(object)

    nowhere = np.full(len(table.cells), NO_LOCATION, object)
    places = [labels(name) for name in as_list(options.get("location"))]
    columns = places + [labels(name) for name in as_list(options.get("by"))] or [nowhere]
    groups = np.array([" / ".join(row) for row in zip(*columns, strict=True)], object)
    return CaseList(table, (*places, nowhere)[0], groups, options)
