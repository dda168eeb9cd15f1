"""A reporting triangle with a column for each delay, made long."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY
from bayesepi.reading import headers
from bayesepi.reading.layouts.periods import Periods
from bayesepi.reading.values.cells import Table, map_cells
from bayesepi.reading.values.numbers import is_missing

# Such as 'value_0w', 'd0', 'delay 0' or '0'. The last may be open, as 'value_>4w' and 'd5+' are.
_NAME = re.compile(r"([^\d>]*)(>)?(\d+) ?(d|days?|w|wk|weeks?)?\+?", re.IGNORECASE)
_DELAY_WORD = re.compile(r"\b(d|delay|lag|verzug)\b")
REPORT_DATE = "report date"


def _delays(cells: pd.DataFrame) -> tuple[list[str], str, str] | None:
    """Columns that are numbered from 0 under one stem; that stem; and any unit."""
    by_stem: dict[str, dict[int, re.Match[str]]] = {}
    for match in filter(None, map(_NAME.fullmatch, cells)):
        by_stem.setdefault(match[1], {})[int(match[3]) + bool(match[2])] = match
    for stem, matches in by_stem.items():
        if (
            len(matches) >= 3
            and set(matches) == set(range(len(matches)))
            and not headers.dimension(stem)
        ):
            return [matches[n][0] for n in range(len(matches))], stem, (matches[0][4] or "").lower()
    return None


def melted(table: Table, periods: Periods) -> tuple[Table, Periods] | None:
    """A row for each date and report, if the table is such a triangle."""
    if (
        REPORT_DATE in table.cells
        or np.isnat(periods.ends).all()
        or not (delays := _delays(table.cells))
    ):
        return None
    (names, stem, unit), cells, ends = delays, table.cells, periods.ends
    dates = np.unique(ends[~np.isnat(ends)])
    step = int(np.median(np.diff(dates).astype(int))) if len(dates) > 1 else 1
    step = {"d": 1, "w": 7}.get(unit[:1], step)
    reported = ends[:, None] + DAY * step * np.arange(len(names))
    is_blank = np.column_stack([map_cells(cells[name], is_missing, bool) for name in names])
    is_empty = is_blank | cells[names].isin(["0", 0.0]).to_numpy()
    # The corner that has yet to be reported is empty. A triangle may have been saved late, though.
    is_to_come = reported > dates[-1]
    has_corner = is_empty[is_to_come].all()
    if not (has_corner or unit or _DELAY_WORD.search(headers.plain(stem))):
        return None
    rows, delay = np.nonzero(~is_blank & ~(is_to_come & has_corner) & ~np.isnat(reported))
    if not len(rows):
        return None
    name = stem.strip("_ .-") if headers.role(stem) else "count"
    long = cells.drop(columns=names).take(rows)
    long[name] = pd.Series(cells[names].to_numpy()[rows, delay], long.index, object)
    long[REPORT_DATE] = pd.Series(reported[rows, delay].astype(str), long.index, object)
    message = f"Read {names[0]!r} to {names[-1]!r} as reports after each delay, in steps of "
    table.notes.note("wide-table", f"{message}{step} day(s) (`value=` picks one).")
    return Table(long, table.notes), replace(periods, ends=ends[rows])
