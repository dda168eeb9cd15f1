"""Puts what is known of late reports onto a series."""

from dataclasses import replace

import numpy as np

from bayesepi.counts.cleaning import POOLED_ZEROS
from bayesepi.counts.series import Series
from bayesepi.counts.shares import Completion

# A linked stream's own delays are unknown, so it is left out where the main one is less complete
# than this.
_NEARLY_ALL = 0.9


def with_late_reports(series: Series, late: Completion) -> Series:
    rows, shares = slice(-len(late.share), None), series.all_shares
    share = np.ones(len(series.dates))
    share[rows] = late.share
    # Where most reports are still to come, a zero is expected, and is not a skipped report.
    is_unknown = np.isin(series.dates, np.array(list(late.on_trend), "datetime64[D]"))
    deferred = series.deferred & (share >= 0.5) & ~is_unknown
    completed = np.where(deferred[rows], 0, late.completed / shares.share[rows])
    completed[np.isnan(shares.completed[rows]) | is_unknown[rows]] = np.nan
    linked, set_aside = dict(series.companions), series.dates[is_unknown & series.known]
    for role, stream in linked.items():
        stream_share = np.interp(series.day_of(stream.dates), series.day_of(series.dates), share)
        if role == "imports":
            # Rt needs imports on every day, so they are scaled up, by at most five times.
            linked[role] = replace(stream, values=stream.values / stream_share.clip(0.2))
        elif role != "denominator":
            # What stops one feed may well stop the others.
            is_short = (stream_share < _NEARLY_ALL) | np.isin(stream.dates, set_aside)
            linked[role] = replace(stream, values=np.where(is_short, np.nan, stream.values))
    none_left_pooled = series.deferred.any() and not deferred.any()
    kept = [f for f in series.findings if not (none_left_pooled and f.code == POOLED_ZEROS)]
    return replace(
        series,
        shares=shares.also(rows, late.share, completed, late.own_error, late.common_error),
        late=late,
        deferred=deferred,
        companions=linked,
        findings=(*kept, *filter(None, [late.finding])),
    )
