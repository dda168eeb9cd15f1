"""Counts spread over single days, with backlogs and imports put on the days they belong to."""

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.modelling.scopes.scope import DrawScope


def known_mean(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean of what is not NaN, and NaN where all is."""
    known = ~np.isnan(values)
    return np.where(known, values, 0).sum(axis) / np.where(known.any(axis), known.sum(axis), np.nan)


def without_backlogs(daily: np.ndarray, series: Series) -> np.ndarray:
    """Moves a backlog's excess cases back to the earlier days, in proportion."""
    for date in series.breaks if not series.is_stock else ():
        row = int(np.searchsorted(series.dates, date))
        if not 0 < row < len(series.dates):
            continue
        first, after = series.day_of(series.dates[[row - 1, row]]) + 1
        around = np.concatenate([daily[max(first - 3, 0) : first], daily[after : after + 3]])
        usual, before = known_mean(around, 0), np.nansum(daily[:first])
        excess = np.sum(daily[first:after] - usual)
        if excess > 0 and before > 0:
            daily[:first] *= 1 + excess / before
            daily[first:after] = usual
    return daily


def imported_infections(series: Series, delay: int) -> np.ndarray:
    """For each day up to the series' last: the imported cases reported `delay` days later.

    Those not yet reported are taken to go on at the last week's rate.
    """
    if "imports" not in series.companions:
        return np.zeros(1)
    daily = np.nan_to_num(series.companions["imports"].daily())
    return np.append(daily, np.full(delay, daily[-7:].mean()))


def latest_spread(series: Series) -> float:
    """The standard deviation of the log of the last week's total, where it had to be estimated."""
    if series.shares is None:
        return 0.0
    if series.late is not None:
        return series.late.week_error
    week = series.dates > series.end - np.timedelta64(7, "D")
    # A count that was filled in from its neighbours is off by about a fifth at most.
    counts, errors = np.nan_to_num(series.values[week]), series.shares.own_error[week]
    return float(counts @ errors.clip(max=0.2) / max(counts.sum(), 1))


def latest_error(scope: DrawScope, series: Series) -> np.ndarray | float:
    """Draws of that error."""
    if series.shares is None:
        return 0.0
    return latest_spread(series) * scope.generator("latest week").standard_normal((scope.count, 1))
