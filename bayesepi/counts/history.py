"""The counts so far, in the periods of a forecast that they are set beside."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series

# A count is scored only once this share of it is reported, or the forecast would look too high.
_NEARLY_ALL = 0.9


def totals_every(series: Series, days: int, anchor: Any) -> pd.Series:
    """By date, the counts in whole periods of `days`, one of which ends on `anchor`."""
    daily = series.daily()
    ends = np.arange(series.day_of(np.datetime64(anchor, "D")) % days, series.span, days)
    if series.is_stock:
        return pd.Series(daily[ends], series.date_of(ends))
    ends = ends[ends >= days - 1]
    totals = daily[ends[:, None] - np.arange(days)].sum(axis=1).round(6)
    return pd.Series(totals, series.date_of(ends)).dropna()


def values_every(series: Series, days: int, anchor: Any) -> pd.Series:
    """`totals_every`, in the user's unit."""
    totals = totals_every(series, days, anchor)
    return pd.Series(series.measure.in_unit(totals.to_numpy(), days), totals.index)


def history_beside(reported: Series, target: str, first: Any) -> pd.Series:
    """The counts to draw beside predictions whose first period ends on `first`."""
    series, first = reported.pooled(), np.datetime64(first, "D")
    known = series.select(series.known)
    if target == "cumulative":
        totals = series.opening + np.cumsum(known.values)
        if series.uncounted and series.excluded is not None:
            held = np.append(0, np.nancumsum(series.excluded.values))
            totals += held[np.searchsorted(series.excluded.dates, known.dates)]
        return pd.Series(totals, known.dates)
    if series.is_stock or first <= series.end:
        return pd.Series(known.measured, known.dates)
    return values_every(series, int((first - series.end) / DAY), series.end)


def split_history(reported: Series, target: str, first: Any) -> tuple[pd.Series, pd.Series]:
    """`history_beside`, in two parts: what the models used, and what was excluded or set aside."""
    if target not in (reported.target, "cumulative"):
        linked = linked_series(reported, target)
        history = (
            history_beside(linked, "", first)
            if linked
            else pd.Series([], reported.dates[:0], float)
        )
        return history, history[:0]
    history = history_beside(reported, target, first)
    if target == "cumulative":
        return history, history[:0]
    values = reported.values.copy()
    if reported.excluded is not None:
        values[np.searchsorted(reported.dates, reported.excluded.dates)] = reported.excluded.values
    every = history_beside(replace(reported, values=values), target, first)
    is_unused = np.isnan(reported.all_shares.completed) & ~np.isnan(values)
    # Which of the periods that are drawn hold such a row.
    holding = np.searchsorted(every.index.to_numpy("datetime64[D]"), reported.dates[is_unused])
    is_grey = np.isin(np.arange(len(every)), holding)
    return every[~is_grey], every[is_grey]


def settled_rows(series: Series) -> int:
    """How many of the first rows are complete enough to be scored."""
    is_short = np.array(series.late.share if series.late else []) < _NEARLY_ALL
    if series.late is not None:
        is_short |= np.isin(series.dates[-len(is_short) :].astype(str), list(series.late.on_trend))
    return len(series.dates) - (len(is_short) - int(is_short.argmax()) if is_short.any() else 0)


def latest_total(series: Series, days: int) -> tuple[float, float]:
    """The value for the last `days`, or NaN: as reported, and with what is still to come."""
    if series.span < days:
        return np.nan, np.nan
    pooled = series.pooled()
    reported = pooled.daily()[-1 if series.is_stock else -days :].sum()
    if series.step > 7 and series.days[-1] - 3 <= days <= series.days[-1] + 3:  # Months differ.
        reported, days = series.values[-1], int(series.days[-1])
    full = reported
    if series.late is not None:
        rows = slice(-len(series.late.completed), None)
        is_in = series.dates[rows] > series.end - DAY * (1 if series.is_stock else days)
        full += np.nansum((series.late.completed - series.values[rows])[is_in])
    return series.measure.in_unit(reported, days), series.measure.in_unit(full, days)


def linked_series(series: Series, role: str) -> Series | None:
    """Another column of the table. Active cases may also follow from cases and removals."""
    if role in series.streams:
        return series.streams[role]
    is_derived = role == "active" and role not in series.companions and not series.is_stock
    return _active(series) if is_derived else series.companions.get(role)


def _active(cases: Series) -> Series | None:
    """Cases less removals, on the dates for which all the totals are known."""
    others = cases.companions
    roles = (
        ["removed"] if "removed" in others else [r for r in ("recovered", "deaths") if r in others]
    )
    if not roles or roles == ["deaths"]:
        return None
    active = cases.opening + np.nancumsum(cases.values)
    active[~cases.known] = np.nan
    for role in roles:
        series = others[role]
        totals = np.where(series.known, series.opening + np.nancumsum(series.values), np.nan)
        active -= totals[np.searchsorted(series.dates, cases.dates)]
    return replace(cases, values=np.where(active < 0, np.nan, active), is_stock=True, role="active")
