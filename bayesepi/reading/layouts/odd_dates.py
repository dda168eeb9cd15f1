"""Rows whose date would mislead: it is far from all the others, or is not filled in yet."""

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY
from bayesepi.errors import listed
from bayesepi.findings import Findings

# Strays are at most this many rows, or this share of them, among at least `_LEAST_ROWS`.
_MOST_STRAYS, _STRAY_SHARE, _LEAST_ROWS = 2, 0.02, 10
# A gap this long suggests a wrong year.
_YEAR_GAP = 300
# In a line list a shorter one does too, if the week before it had five cases or more, at a rate
# that would have put fifty in the gap.
_SHORTEST_GAP, _BUSY_WEEK, _CASES_IN_GAP = 14, 5, 50
# Undated cases distort the trend if they are this much commoner among the last week's reports.
_MORE_UNDATED = 0.15
# A list is in order of time if its rows and dates have at least this rank correlation.
_IN_ORDER = 0.8


def strays(dates: np.ndarray, are_cases: bool) -> np.ndarray:
    """Marks the few rows beyond a long gap at either end. NaT is not marked."""
    ordered = np.sort(dates[~np.isnat(dates)])
    marked, gaps = np.zeros(len(dates), bool), np.diff(ordered).astype(int)
    if len(ordered) < _LEAST_ROWS:
        return marked
    most, step = (
        max(_MOST_STRAYS, _STRAY_SHARE * len(ordered)),
        np.median(gaps[gaps > 0].tolist() or 1),
    )
    for row in np.flatnonzero(gaps >= max(_SHORTEST_GAP, 4 * step)):
        days = max(7, int(step))
        weekly = (ordered[: row + 1] > ordered[row] - DAY * days).sum() * 7 / days
        is_abrupt = weekly >= _BUSY_WEEK and weekly * gaps[row] / 7 >= _CASES_IN_GAP
        if len(gaps) - row <= most and (is_abrupt if are_cases else gaps[row] >= _YEAR_GAP):
            marked |= dates > ordered[row]
        if row < most and gaps[row] >= _YEAR_GAP:
            marked |= dates <= ordered[row]
    return marked


def warn_of_strays(
    cells: pd.Series, dates: np.ndarray, is_stray: np.ndarray, outcome: str, notes: Findings
) -> None:
    if not is_stray.any():
        return
    odd, rest = np.unique(dates[is_stray]), np.sort(dates[~is_stray & ~np.isnat(dates)])
    notes.warn(
        "stray-date",
        f"{cells.name!r} has {listed(odd, 4)}, far from every other date, in row(s) "
        f"{listed(cells.index[is_stray], 4)}. {outcome} Correct any mistyped date.",
        dates=odd,
        remedy=f"`start='{rest[0]}'`" if odd[-1] < rest[0] else f"`until='{rest[-1]}'`",
    )


def _arrivals_by_row(dates: np.ndarray) -> np.ndarray:
    """Roughly when each row was added, if the list runs in order of time either way; else NaT."""
    column = pd.Series(dates)
    order = column.rank().corr(column.index.to_series())
    if not abs(order) > _IN_ORDER:
        return np.full_like(dates, np.datetime64("NaT", "D"))
    way = int(np.sign(order))
    return column[::way].cummax().ffill()[::way].to_numpy().astype("datetime64[D]")


def with_recent_onsets(
    dates: np.ndarray, reported: np.ndarray | None, column: str, notes: Findings
) -> np.ndarray:
    """A line list's dates, filled in if the newest cases lack them, which would look like a fall.

    Without the dates of the reports there is only a warning, going by the order of the rows.
    """
    is_blank, arrived = np.isnat(dates), reported
    if arrived is None:
        arrived = _arrivals_by_row(dates)
    is_placed = ~np.isnat(arrived) & ~strays(arrived, True)
    if not is_placed.any():
        return dates
    last = arrived[is_placed].max()
    is_recent = is_placed & (arrived > last - 7 * DAY)
    recent, earlier = is_blank[is_recent], is_blank[is_placed & ~is_recent]
    usual = earlier.mean() if len(earlier) else 1
    if recent.sum() < _BUSY_WEEK or not recent.mean() > usual + _MORE_UNDATED:
        return dates
    lack = f"{recent.sum():,} of the last week's {len(recent):,} reports have no {column!r}"
    details = {
        "dates": last - DAY * np.arange(7)[::-1],
        "remedy": f"`until='{last - 7 * DAY}'`",
        "summary": "recent cases have no date",
    }
    delays = np.sort((arrived - dates)[is_placed & ~is_blank])
    delays = delays[delays >= 0 * DAY]
    if reported is None or not len(delays):
        message = f"{lack}, and were left out, so the last counts are too low. Fill them in, or "
        message += "name the date of each report with `report_date=`."
        notes.warn("undated-recent", message, **details)
        return dates
    rows = np.flatnonzero(is_blank & is_placed)
    # The golden ratio deals out the delays evenly, with no random numbers.
    picks = (np.arange(len(rows)) * 0.6180339887 % 1 * len(delays)).astype(int)
    filled = dates.copy()
    filled[rows] = arrived[rows] - delays[picks]
    message = f"{lack}. All {len(rows):,} such cases were dated from their reports, with the "
    message += "delays that the others had."
    notes.warn("undated-recent", message, **details)
    return filled
