"""From the reporting model's draws to what each recent period will finally total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.counts.triangle import History
from bayesepi.models.reporting.cells import Cells, future_cells
from bayesepi.models.reporting.model import Rates
from bayesepi.nowcasting.levels import draw_levels

# A nowcast covers at least five weeks, so that it shows the trend beside the incomplete counts.
_LEAST_DAYS = 35
# The level and its noise are learnt from at least this many periods.
_LEAST_PERIODS = 56
# Caps that keep extreme draws finite. A hazard of 15 multiplies a count by three million.
_MOST_OVER_MEDIAN, _MOST_HAZARD = 50, 15
# A slow spell of reports is partly made up later, which the model of delays does not know. So only
# this share of a hazard's doubt reaches the total. It was set on German hospitalisations.
_LASTING = 0.6


@dataclass(frozen=True)
class Totals:
    """`so_far` is for every date of a series. The draws have a column for each of the last dates.

    `log_shares` is the log of the expected count so far, over the expected final one, and
    `share_variances` is the variance of each date's actual log share around that.
    """

    dates: np.ndarray
    so_far: np.ndarray
    final: np.ndarray
    log_shares: np.ndarray
    share_variances: np.ndarray

    def last(self, count: int) -> np.ndarray:
        """Draws for this many of the last dates."""
        earlier = self.so_far[max(len(self.so_far) - count, 0) : -self.final.shape[1]]
        return np.hstack([np.tile(earlier, (len(self.final), 1)), self.final[:, -count:]])


def _so_far(history: History, series: Series) -> np.ndarray:
    """As reported, and not as cleaned, since a correction to one date is not spread over others."""
    triangle = history.triangles.get(series.location)
    if triangle is None or not series.measure.is_count:  # A triangle's counts are rounded.
        return series.values
    latest = pd.Series(triangle.known[:, -1], triangle.dates).reindex(series.dates).to_numpy()
    return np.where(np.isnan(latest), series.values, latest)


def open_periods(history: History, dates: np.ndarray) -> int:
    """How many of the last periods may still change, or are too recent to leave out."""
    is_open = history.age_of(dates) < history.oldest
    return int((is_open | (dates > dates[-1] - DAY * _LEAST_DAYS)).sum())


def unchanged(history: History, series: Series, draws: int) -> Totals:
    so_far, count = _so_far(history, series), open_periods(history, series.dates)
    final = np.tile(so_far[-count:], (draws, 1))
    return Totals(series.dates, so_far, final, np.zeros(final.shape), np.zeros(count))


def bounded(hazards: np.ndarray) -> np.ndarray:
    """Caps draws: the Gaussian approximation overstates the tail of a hazard seldom seen."""
    return np.minimum(
        hazards, np.minimum(_MOST_OVER_MEDIAN * np.median(hazards, axis=0), _MOST_HAZARD)
    )


def _sum_by_date(values: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Sums the cells of each of `count` dates. `rows` gives each cell's date, in order."""
    sums = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.diff(sums[:, np.searchsorted(rows, np.arange(count + 1))])


def _hazard_noise(rng: np.random.Generator, cells: Cells, variance: np.ndarray) -> np.ndarray:
    """A factor with a mean of 1 for each cell. Dates that are reported together share theirs."""
    keys = np.column_stack([cells.block, cells.weekday, np.log1p(cells.young) // 0.7, cells.span])
    _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    variance = variance[:, firsts]
    return (rng.gamma(1 / variance) * variance)[:, groups.ravel()]


def _draw_batched(rng: np.random.Generator, means: np.ndarray, batch: np.ndarray) -> np.ndarray:
    """Counts with the variance mean × (1 + batch)."""
    return rng.poisson(np.minimum(batch * rng.gamma(np.nan_to_num(means) / batch + 1e-12), 1e14))


def final_totals(rates: Rates, series: Series, rng: np.random.Generator) -> Totals:
    """Late reports are drawn from the level beneath the counts, since a first count may be 0."""
    problem, history = rates.problem, rates.problem.history
    so_far = _so_far(history, series)
    rows = slice(-max(open_periods(history, series.dates), _LEAST_PERIODS), None)
    dates, reported = series.dates[rows], so_far[rows]
    place = problem.names.index(series.location)
    cells, date_of_cell = future_cells(history, place, history.age_of(dates))
    if not len(date_of_cell) or np.isnan(reported).all():
        return unchanged(history, series, len(rates.summed))
    variance, batch = rates.added_noise(cells)
    hazards = bounded(rates.added(cells))
    hazards = _LASTING * hazards + (1 - _LASTING) * hazards.mean(axis=0)
    growth = _sum_by_date(hazards * _hazard_noise(rng, cells, variance), date_of_cell, len(dates))
    growth = growth.clip(0, _MOST_HAZARD)
    median_growth, lengths = np.median(growth, axis=0), 1 if series.is_stock else series.days[rows]
    # The reports so far were as erratic as those to come.
    first_day_variance = np.median(variance[:, cells.young.argmin()])
    share_variances = (
        first_day_variance + np.median(batch) / (np.nan_to_num(reported) + 1)
    ) * np.expm1(-median_growth) ** 2
    days, shares = series.day_of(dates), np.exp(-median_growth) * lengths
    log_levels, shifts = draw_levels(
        days, reported, shares, share_variances, growth - median_growth, rng
    )
    to_come = (
        -np.exp(log_levels.clip(max=30)) * lengths * np.expm1(-(median_growth + shifts).clip(0))
    )
    final = reported + _draw_batched(rng, to_come * (median_growth > 0), batch)
    if problem.has_withdrawals:
        variance, batch = rates.withdrawal_noise(cells)
        withdrawn = _sum_by_date(
            bounded(rates.withdrawals(cells)) * _hazard_noise(rng, cells, variance),
            date_of_cell,
            len(dates),
        )
        final = np.maximum(
            final - _draw_batched(rng, -final * np.expm1(-withdrawn.clip(0)), batch), 0
        )
        growth = growth - withdrawn
    return Totals(series.dates, so_far, final, -growth, share_variances)
