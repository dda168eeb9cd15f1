"""The policy for gaps, falls and skipped reports. It keeps the total and says what it did."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts.dated_facts import Range, excluding, overlapping
from bayesepi.counts.measures import COUNTS, Measure
from bayesepi.counts.series import DAY, Series
from bayesepi.errors import listed
from bayesepi.findings import Finding, Findings

# Below this daily level a zero can be a true count.
_BUSY_LEVEL = 10
# A run of zeros that lasts two weeks is believed.
_LONGEST_PAUSE = 13
MISSING, POOLED_ZEROS = "missing", "pooled-zeros"
# A fall of over this share of the counts so far, and this many cases, may be no true correction.
_LARGE_SHARE, _LARGE_CASES = 0.2, 20
# The `period` that stands for calendar months, whatever their lengths.
MONTH = 30
ONE_MONTH = np.timedelta64(1, "M")


def clean_series(
    location: str,
    dates: np.ndarray,
    reported: np.ndarray,
    kind: str,
    period: int | None,
    exclusions: Sequence[Range] = (),
    measure: Measure = COUNTS,
) -> Series:
    """`dates` ascend without repeats. `period` is the length of a row, where the file says it."""
    notes = Findings()
    step, regular = _spacing(dates, period)
    days = np.diff(dates, prepend=dates[0] - DAY * step).astype(int)
    months = calendar_months(dates, least=1) if period == MONTH else None
    if months is not None:
        values = np.full(len(months), np.nan)
        values[np.searchsorted(months, dates)] = reported
        first = _month_length(months[0] - 15 * DAY)
        dates, days = months, np.diff(months, prepend=months[0] - first * DAY).astype(int)
        regular = False
        if kind != "active":
            notes.note(
                "monthly",
                "The counts are monthly: each row covers the month that ends on its date.",
            )
    elif regular:
        grid = np.arange(dates[0], dates[-1] + DAY, DAY * step)
        values = np.full(len(grid), np.nan)
        values[np.searchsorted(grid, dates)] = reported
        dates, days = grid, np.full(len(grid), step)
    else:
        values = reported.copy()
        if 28 <= step <= 31:
            days[0] = _month_length(dates[0])
        notes.note(
            "uneven-dates",
            "The dates are uneven, so each row covers the days since the row before.",
        )
    if regular and step > 1 and kind != "active":
        notes.note("period", f"Each row covers the {step} days that end on its date.")
    opening = 0.0
    if kind == "cumulative":
        values, days, opening = _difference(dates, days, values, measure, notes)
    elif np.isnan(values).any():
        notes.append(on_dates(MISSING, "Missing, and not taken as zero", dates[np.isnan(values)]))
    deferred, as_given = np.zeros(len(dates), dtype=bool), values.copy()
    is_excluded = overlapping(exclusions, dates, 1 if kind == "active" else days)
    # A mistyped running total gives a spike and a fall, which must cancel before either is dropped.
    # A fall with no spike before it, as when the total starts again, is dropped whole.
    is_restart = (values < 0) & ~(np.roll(values, 1) >= -values)
    values[is_excluded & (is_restart | (kind != "cumulative"))] = np.nan
    if kind == "active":
        if (values < 0).any():
            notes.append(
                on_dates("negative", "Negative stocks are treated as missing", dates[values < 0])
            )
        values = np.where(values < 0, np.nan, values)
    else:
        opening = _absorb_falls(dates, values, opening, measure, notes)
        if kind == "cumulative":
            as_given, values = values, np.where(is_excluded, np.nan, values)
        if step == 1:
            deferred = _deferred_zeros(dates, values, notes)
    series = Series(location, dates, days, values, deferred, kind == "active", opening, step)
    series = replace(series, measure=measure)
    if is_excluded.any():
        notes.append(on_dates("excluded", "Excluded, and taken as unknown", dates[is_excluded]))
        excluded = replace(series, values=as_given).select(is_excluded)
        # A running total still holds them.
        uncounted = np.nansum(excluded.values) * (kind == "cumulative")
        series = replace(series, excluded=excluded, uncounted=float(uncounted))
    for number, finding in enumerate(notes):
        if finding.code == "large-correction":
            days_at_fault = np.array(finding.dates, "datetime64[D]")
            notes[number] = replace(finding, remedy=excluding(series, days_at_fault))
    return replace(series, findings=tuple(notes))


def on_dates(code: str, summary: str, dates: np.ndarray) -> Finding:
    return Finding(code, "note", f"{summary}: {listed(dates, 6)}.", tuple(dates), summary=summary)


def calendar_months(dates: np.ndarray, least: int = 3) -> np.ndarray | None:
    """The same day of every month from the first date to the last, if the dates are monthly."""
    months = dates.astype("datetime64[M]")
    gaps = np.diff(months).astype(int)
    if len(dates) < least or (gaps < 1).any() or (least > 1 and gaps.min() > 1):
        return None
    every = np.arange(months[0], months[-1] + ONE_MONTH, ONE_MONTH)
    for grid in (every + ONE_MONTH - DAY, every + (dates[0] - months[0])):
        if np.isin(dates, grid).all():
            return grid
    return None


def _month_length(date: np.datetime64) -> int:
    return int(pd.Timestamp(date).days_in_month)


def _spacing(dates: np.ndarray, period: int | None) -> tuple[int, bool]:
    """The usual days between rows, and whether the other gaps are just rows left out."""
    gaps = np.diff(dates).astype(int)
    if period or not len(gaps):
        return period or 1, True
    step = int(gaps.min())
    if (gaps % step == 0).all() and (gaps == step).mean() >= 0.5:
        return step, True
    return int(np.median(gaps)), False


def _difference(
    dates: np.ndarray, days: np.ndarray, totals: np.ndarray, measure: Measure, notes: Findings
) -> tuple[np.ndarray, np.ndarray, float]:
    """From running totals: new counts, the days that each covers, and the opening balance."""
    placeholder = (totals == 0) & (np.fmax.accumulate(totals) >= _BUSY_LEVEL)
    if placeholder.any():
        notes.append(
            on_dates("zero-totals", "Totals of zero are treated as missing", dates[placeholder])
        )
    known = np.flatnonzero(~np.isnan(totals) & ~placeholder)
    values, days = np.full(len(dates), np.nan), days.copy()
    if not len(known):
        return values, days, 0.0
    values[known[1:]] = np.diff(totals[known])
    days[known[1:]] = np.diff(dates[known]).astype(int)
    opening = float(totals[known[0]])
    if opening:
        first = f"{measure.spell_count(opening, 1)} on {dates[known[0]]}"
        message = f"The first total, {first}, is an opening balance."
        summary = "The first total is an opening balance"
        notes.note("opening-balance", message, dates=dates[known[:1]], summary=summary)
    else:
        values[known[0]] = 0
    after_gap = known[1:][np.diff(known) > 1]
    if len(after_gap):
        message = f"These counts cover the gap before them: {listed(dates[after_gap], 6)}."
        summary = "Some counts cover a gap before them"
        notes.note("gap", message, dates=dates[after_gap], summary=summary)
    return values, days, opening


def _absorb_falls(
    dates: np.ndarray, values: np.ndarray, opening: float, measure: Measure, notes: Findings
) -> float:
    """Takes each negative count off earlier ones, in place, and returns the opening balance."""
    falls = np.flatnonzero(values < 0)
    if len(falls):
        sizes = listed(
            (f"{dates[row]} ({measure.spell_count(values[row], 1)})" for row in falls), 8
        )
        message = (
            f"Corrections on {sizes} were taken off earlier counts, which keeps the total; "
            "those dates count as missing."
        )
        summary = "Corrections were taken off earlier counts"
        notes.note("corrections", message, dates=dates[falls], summary=summary)
    owed, large = 0.0, []
    for row in falls:
        fall, values[row] = -values[row], np.nan
        earlier = np.flatnonzero(values[:row] > 0)
        usual = statistics.median(values[earlier[-8:]].tolist() or [0.0])
        if len(earlier) and values[earlier[-1]] >= max(fall, 3 * usual) and fall > usual:
            earlier = earlier[-1:]  # The fall undoes a spike.
        # Otherwise it is shared among all earlier counts and the opening balance, by their size.
        pool = np.concatenate(
            [[opening * (len(earlier) != 1 or values[earlier[0]] < fall)], values[earlier]]
        )
        taken = min(fall, pool.sum())
        owed += fall - taken
        if len(earlier) > 1 and fall > max(_LARGE_SHARE * pool.sum(), _LARGE_CASES):
            large.append(row)
        if taken:
            shares = np.diff(np.round(np.cumsum(pool) * taken / pool.sum()), prepend=0)
            opening -= shares[0]
            values[earlier] -= shares[1:]
    if large:
        summary = "a correction takes away over a fifth of all the counts before it"
        message = f"{summary}, on {listed(dates[large], 4)}. Exclude that date if it is a code for "
        message += "a missing count, or a running total that starts again."
        notes.warn("large-correction", message, dates=dates[large], summary=summary)
    # What the earlier counts could not cover comes off the later ones.
    for row in np.flatnonzero(values > 0) if owed else []:
        taken = min(owed, values[row])
        values[row], owed = values[row] - taken, owed - taken
    if owed:
        values[:] = np.nan
        notes.note(
            "negative-total",
            "The counts add up to less than zero, so none is used. Check `value=`.",
        )
    return float(opening)


def _deferred_zeros(dates: np.ndarray, values: np.ndarray, notes: Findings) -> np.ndarray:
    """Short runs of zeros between counts too large for a zero to be chance."""
    deferred = np.zeros(len(values), dtype=bool)
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False))
    firsts, stops = edges[::2], edges[1::2]
    cumulative = np.concatenate([[0], np.cumsum(np.nan_to_num(values))])
    busy = cumulative[firsts] - cumulative[np.maximum(firsts - 7, 0)] >= _BUSY_LEVEL * 7
    for first, stop in zip(firsts[busy], stops[busy], strict=True):
        before = np.nan_to_num(values[max(first - 14, 0) : first])
        last_week = before[-7:]
        if (before > 0).sum() < 2 or stop - first > _LONGEST_PAUSE:
            continue
        if stop < len(values):
            deferred[first:stop] = values[stop] >= max(_BUSY_LEVEL, last_week.mean() / 2)
        else:
            deferred[first:] = stop - first < 7
    if deferred.any():
        message = (
            f"The zeros on {listed(dates[deferred], 8)} look like days without a report. "
            "Models pool them with the next report, which keeps the total."
        )
        summary = "Zeros that look like days without a report are pooled"
        notes.note(POOLED_ZEROS, message, dates=dates[deferred], summary=summary)
    return deferred
