"""Reports that cover the gap before them, as when a daily table is updated only weekly."""

from dataclasses import replace

import numpy as np

from bayesepi.counts.cleaning import MISSING, POOLED_ZEROS, on_dates
from bayesepi.counts.series import DAY, Series
from bayesepi.findings import Finding

# A report covers at most a month. Shorter pauses than a week are pooled in cleaning.
_LONGEST_GAP, _SHORTEST_PAUSE = 31, 7
# A gap hides nothing unless it would have held this many cases.
_LEAST_CASES = 20
# The counts before a gap are those of this many days.
_RECENT_DAYS = 14
# The step between reports is news until this many have come at it.
_SETTLED_REPORTS = 5


def with_cadence(series: Series) -> Series:
    """Where a count is as large as its gap's worth, the blanks or zeros before it are dropped."""
    values, days, reports = series.values, series.days.copy(), np.flatnonzero(series.values > 0)
    if series.is_stock or len(reports) < 3:
        return series
    spans = np.diff(series.dates[reports]).astype(int)
    # Only where rows are skipped, and the count does not yet cover them.
    is_open = (spans > days[reports[1:]]) & (spans <= max(_LONGEST_GAP, 2 * series.step))
    excluded = series.excluded.dates if series.excluded else series.dates[:0]
    rates, covering = values[reports] / days[reports], []
    for number in (np.flatnonzero(is_open) + 1).tolist():
        row, span = reports[number], spans[number - 1]
        gap = slice(reports[number - 1] + 1, row)
        is_pause = series.known[gap].any() and span - days[row] < _SHORTEST_PAUSE
        if is_pause or np.isin(series.dates[gap], excluded).any():
            continue
        if _covers(rates, spans, number, span / days[row], values[row]):
            rates[number], days[row] = values[row] / span, span
            covering.append(number)
    if not covering:
        return series
    if covering[0] == 1:  # So the first report is of as many days as the second.
        days[reports[0]] = min(spans[0], series.day_of(series.dates[reports[0]]) + 1)
    return _with_longer_rows(series, days, reports[covering])


def _covers(rates: np.ndarray, spans: np.ndarray, number: int, rows: float, count: float) -> bool:
    """Whether a report is of all the `rows` since the one before, and not of its own alone."""
    if count * (1 - 1 / rows) < _LEAST_CASES:
        return False
    if number == 1:  # With no rate to go by, a steady rhythm says so.
        return bool(len(spans) > 2 and np.ptp(spans[:3]) <= 3 and spans[:3].min() >= 7)
    first = 1 if spans[0] > 6 else 0
    recent = max(_RECENT_DAYS // spans[number - 2], 1)
    before = rates[max(number - recent, first) : number]
    # It must stand out from the reports before, and from the next, which would share a true rise.
    has_next = number < len(spans) and spans[number] < spans[number - 1] / 1.5
    usual = max(before[-7:].mean(), rates[number + 1] * has_next if has_next else 0)
    return bool(
        rows**0.65 * usual < rates[number] < 3 * rows * usual
        and rates[number] > 1.25 * before.max()
    )


def _with_longer_rows(series: Series, days: np.ndarray, covering: np.ndarray) -> Series:
    is_covered, last = np.zeros(len(days), bool), covering[-1]
    for row in np.flatnonzero(days > series.days):
        is_covered[:row] |= series.dates[:row] > series.dates[row] - DAY * days[row]
    # The next report is not due yet.
    is_current = not (series.values[last + 1 :] > 0).any()
    if is_current and series.end - series.dates[last] < DAY * days[last]:
        is_covered[last + 1 :] = True
    summary = "Some counts are as large as the gap before them, and are taken to cover it"
    finding = on_dates("longer-periods", summary, series.dates[covering])
    starts = series.dates[covering] - DAY * days[covering]
    # Of the last unbroken run of such reports.
    first = np.flatnonzero(~np.isin(starts, series.dates[covering]))[-1]
    is_new = len(covering) - first < _SETTLED_REPORTS
    is_midway = days[last] > max(7, series.step) and series.end > series.dates[last]
    if is_current and (is_new or is_midway):
        summary = "the reports now come less often than the rows"
        message = (
            f"{summary}: that of {series.dates[last]} is taken to cover {days[last]} days. The "
            "forecast spreads each report over its days."
        )
        remedy = f"`until='{starts[first] if is_new else series.dates[last]}'`"
        dates = tuple(series.dates[covering[first:]])
        finding = Finding("cadence", "warning", message, dates, remedy, summary)
    covered = set(series.dates[is_covered].astype(str))
    kept = [
        f
        for f in series.findings
        if f.code not in (MISSING, POOLED_ZEROS) or not covered.issuperset(f.dates)
    ]
    return replace(
        series,
        days=days,
        values=np.where(is_covered, np.nan, series.values),
        deferred=series.deferred & ~is_covered,
        findings=(*kept, finding),
    )
