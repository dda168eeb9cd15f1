"""Rows that give one date's count as it stood on later dates, or as it came in."""

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY
from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.reading.assembly.absent import on_grid
from bayesepi.reading.layouts import odd_dates
from bayesepi.reading.layouts.layout import Choices, Layout, report_columns
from bayesepi.reading.values.cells import group_numbers
from bayesepi.reading.values.dates import parse_dates

# A line list's report dates are used unasked if this share are on or after the event.
_LEAST_POSSIBLE = 0.8


def are_increments(rows: pd.DataFrame, series: list, user_said_so: bool = False) -> bool:
    """Versions of a count seldom fall, and the reports that make it up often do.

    And a table of versions either lists a count in each one, or only where it has changed.
    If the user has named them as reports, it takes four or more steps for each count to deny it.
    """
    ordered = rows.sort_values("as_of", kind="stable", ignore_index=True)
    groups = group_numbers(*(ordered[name] for name in series))
    steps = ordered["value"].groupby(groups).diff().dropna()
    falls, rises = -steps[steps < 0].sum(), steps[steps > 0].sum()
    if user_said_so and (len(steps) < 4 * (groups.max() + 1) or (ordered["value"] < 0).any()):
        return True
    # Steps from 0 to 0 pad a triangle, and say nothing.
    is_telling = (steps != 0) | (ordered["value"][steps.index] != 0)
    if (steps[is_telling] < 0).mean() > 0.1 and falls > 0.3 * rises:
        return True
    versions = ordered["as_of"].rank(method="dense").groupby(groups).diff()[steps.index]
    return bool(((steps == 0) & (versions > 1)).mean() > 0.2)


def as_increments(rows: pd.DataFrame, series: list, figures: list[str]) -> pd.DataFrame | None:
    """The change in each count between versions, or None if versions repeat unchanged counts.

    If a version lists only the strata that changed, their changes add up and their counts don't.
    """
    ordered = rows[rows["value"].notna()].sort_values("as_of", kind="stable")
    groups = group_numbers(*(ordered[name] for name in series))
    steps = ordered[figures].groupby(groups).diff()
    if (steps["value"].dropna() == 0).mean() >= 0.2:
        return None
    is_first = np.isnan(steps["value"].to_numpy())
    return ordered.assign(**{n: np.where(is_first, ordered[n], steps[n]) for n in figures})


def as_versions(rows: pd.DataFrame, figures: list[str]) -> pd.DataFrame:
    """Each count as it stood, from increments in order of location, date and version."""
    sums = rows[figures].groupby(group_numbers(rows["location"], rows["date"]))
    return rows.assign(**sums.cumsum().groupby(sums.ngroup()).ffill())


def with_first_zeros(rows: pd.DataFrame, period: int | None, span: np.ndarray) -> pd.DataFrame:
    """Increments, with a 0 for each date that had no row at the shortest reporting delay."""
    keys, reports = ["location", "date", "as_of"], np.unique(rows["as_of"])
    soonest = (rows["as_of"] - rows["date"]).min()
    zeros = on_grid(rows[keys[:2]].drop_duplicates(), period, span)[0]
    first = np.searchsorted(reports, zeros["date"] + soonest)
    zeros = zeros.assign(as_of=reports[first.clip(max=len(reports) - 1)], value=0.0)
    both = pd.concat([rows, zeros[first < len(reports)]]).drop_duplicates(keys)
    return both.sort_values(keys, ignore_index=True)


def extended_span(rows: pd.DataFrame, span: np.ndarray, period: int) -> np.ndarray:
    """Extends a line list to its last report date, as the latest days may have no case in yet."""
    delays = (rows["as_of"] - rows["date"]).dt.days.to_numpy()
    last = rows["as_of"].to_numpy().max().astype("datetime64[D]") - DAY * max(delays.min(), 0)
    is_recent = period == 1 and span[1] < last <= span[1] + DAY * int(np.quantile(delays, 0.9))
    return np.array([span[0], last if is_recent else span[1]])


def not_later(name: str) -> InputError:
    return InputError(
        f"{name!r} is often blank, or before the date of the counts, so it cannot be when they "
        "were reported. Check `date=` and `report_date=`."
    )


def report_dates(layout: Layout, choices: Choices, notes: Findings) -> np.ndarray | None:
    """When each case of a line list was reported, if a column says."""
    cells, date_column, dates = layout.cells, layout.periods.column, layout.dates
    names = report_columns(cells, date_column, choices)
    firsts = dates - DAY * ((layout.periods.length or 1) - 1)
    for name in names:
        reported = parse_dates(cells[name], choices.dates, Findings())[0]
        is_possible = reported >= firsts
        if is_possible.mean() < (_LEAST_POSSIBLE if choices.report_date is None else 0.5):
            continue
        notes.note("report-date", f"{name!r} says when each case was reported (`report_date=`).")
        is_stray = odd_dates.strays(reported, True) & is_possible
        outcome = "They were given the median delay."
        odd_dates.warn_of_strays(cells[name], reported, is_stray, outcome, notes)
        is_wrong, is_possible = ~is_possible, is_possible & ~is_stray
        if not is_possible.all():
            delay = int(np.median((reported - dates)[is_possible].astype(int)))
            usual = np.minimum(dates + DAY * delay, reported[is_possible].max())
            reported = np.where(is_possible, reported, np.maximum(usual, firsts))
        if is_wrong.any():
            notes.note(
                "imputed-delay",
                f"{is_wrong.sum():,} case(s) have no {name!r}, or one before "
                f"{date_column!r}. They were given the median delay, {delay} day(s).",
            )
        return reported
    if choices.report_date is not None:
        raise not_later(names[0])
    return None
