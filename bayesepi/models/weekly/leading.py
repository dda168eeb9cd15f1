"""Signals that move before the counts do, as weekly totals for each location."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesepi.counts.measures import RATE
from bayesepi.counts.series import Series
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.models.weekly.weeks import Weeks

# One signal's weeks at each location, where it has any that are up to date.
Signal = list[Weeks | None]
# A signal lends its past if that reaches half a year further back. It is scaled by the last year.
_LEAST_LENT, _SCALING_WEEKS = 26, 52


def leading_signals(counts: Counts, weeks: Sequence[Weeks]) -> list[Signal]:
    signals = []
    for table in counts.signals:
        if not weeks[0].series.is_from_old_fit and table.denominator is None:
            # As effective counts, so that its unit cannot matter.
            table = replace(table, measure=RATE, per=None)
        signals.append([_weeks_to(table, one.series) for one in weeks])
        if not any(signals[-1]):
            raise InputError(
                f"The leading signal {table.name!r} stops a week or more before the counts, or has "
                "too few counts. Give one that runs to the same date."
            )
    return signals


def _weeks_to(table: Counts, series: Series) -> Weeks | None:
    if series.location not in table.locations:
        return None
    signal = table[series.location]
    signal = signal.select(signal.dates <= series.end)
    if not len(signal.dates) or (series.end - signal.end).astype(int) >= 7:
        return None
    try:
        return Weeks.of(signal)
    except InputError:
        return None


def lent_weeks(own: Weeks, signals: Sequence[Weeks | None]) -> np.ndarray:
    """Totals for the weeks before the counts begin, from the longest signal, in their scale."""
    longest = max((one.observed for one in signals if one), key=len, default=np.empty(0))
    earlier = len(longest) - len(own.observed)
    if earlier < _LEAST_LENT or own.series.is_from_old_fit:
        return np.empty(0)
    pairs = np.array([own.observed, longest[earlier:]])[:, -_SCALING_WEEKS:]
    ours, theirs = pairs[:, np.isfinite(pairs).all(axis=0)].sum(axis=1)
    return longest[:earlier] * ours / theirs if theirs else np.empty(0)


def mean_weeks_lent(counts: Counts) -> float:
    if not counts.signals:
        return 0.0
    weeks = [Weeks.of(series) for series in counts]
    by_location = zip(weeks, *leading_signals(counts, weeks), strict=True)
    return float(np.mean([len(lent_weeks(own, signals)) for own, *signals in by_location]))
