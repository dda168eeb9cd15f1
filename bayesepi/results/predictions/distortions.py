"""What late reports, holidays and a denominator do to a forecast, whichever model made it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts.holidays import holiday_days
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.shares import HolidayEffect, LateReports
from bayesepi.modelling.daily import latest_spread
from bayesepi.modelling.results import Paths
from bayesepi.modelling.scope import generator
from bayesepi.models.weekly.weeks import Weeks
from bayesepi.results.predictions.outlook import Outlook


def _scaled(rng: np.random.Generator, counts: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Rounded at random, so that small counts keep their mean."""
    return np.floor(counts * factors + rng.random(counts.shape))


def _revision_scores(first_week: np.ndarray, error: float, rng: np.random.Generator) -> np.ndarray:
    """More cases to come mean a higher forecast, as far as the nowcast's error is in its own."""
    logs = np.log1p(first_week)
    tie = min(error / (logs.std() + 1e-9), 0.9)
    standard = (logs - logs.mean()) / (logs.std() + 1e-9)
    return tie * standard + np.sqrt(1 - tie**2) * rng.normal(size=len(logs))


def from_last_week(series: Series, ahead: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The weekly totals before the last, and draws from that one on, since it may be revised."""
    past = np.expm1(Weeks.of(series).logs)
    error, rng = latest_spread(series), generator(seed, "last week", series.location)
    last = past[-1] * np.exp(error * _revision_scores(ahead[:, 0], error, rng))
    return past[:-1].round(), np.column_stack([last.round(), ahead])


def with_cases_to_come(
    paths: Paths, late: LateReports, is_stock: bool, rng: np.random.Generator
) -> Paths:
    """Adds the cases still to come to the total so far, and any chance that a fall is true."""
    count = len(paths.counts)
    first_week = np.nan_to_num(paths.expected[:, :7].sum(axis=1))
    ranks = _revision_scores(first_week, late.week_error, rng).argsort().argsort()
    to_come = np.array(late.to_come)[ranks * len(late.to_come) // count, None]
    has_fallen = rng.random((count, 1)) < late.fall_chance
    factors = np.where(has_fallen, late.fall ** rng.uniform(0.5, 1.5, (count, 1)), 1.0)
    return replace(
        paths,
        counts=_scaled(rng, paths.counts, factors),
        expected=paths.expected * factors,
        total_change=paths.total_change + (0 if is_stock else to_come * ~has_fallen),
    )


def with_holidays_ahead(
    paths: Paths, holidays: HolidayEffect, end: np.datetime64, rng: np.random.Generator
) -> Paths:
    """Fewer reports on each holiday, and more just after. The expected curve has neither."""
    is_off, receives = holiday_days(holidays.dates, end + DAY, paths.counts.shape[1])
    sureness = 2 + min(holidays.seen, 8)
    missed = rng.beta(
        sureness * holidays.missed, sureness * (1 - holidays.missed), len(paths.counts)
    )
    factors = 1 + missed[:, None] * (holidays.caught_up * receives - is_off)
    return replace(paths, counts=_scaled(rng, paths.counts, factors))


def with_rates(table: pd.DataFrame, series: Series, outlook: Outlook) -> pd.DataFrame:
    """Adds `rate`, the count for each of the denominator, and for a proportion `percent` too."""
    if series.denominator is None:
        return table
    given, days = series.companions["denominator"], pd.Series(outlook.days, outlook.dates)
    periods = 1 if series.is_stock else table["date"].map(days) / series.step
    sizes = table["date"].map(pd.Series(given.values, given.dates))
    sizes = sizes.fillna(periods * series.denominator.usual)
    rate = (table["value"] / sizes.where(sizes > 0)).where(table["target"] != "cumulative")
    return table.assign(rate=rate, percent=100 * rate if series.denominator.is_total else np.nan)
