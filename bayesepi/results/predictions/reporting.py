"""What late reports, holidays and a denominator do to a forecast, whichever model made it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts.holidays import holiday_days
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.shares import HolidayEffect, LateReports
from bayesepi.modelling.daily import latest_spread
from bayesepi.modelling.describing.results import Paths
from bayesepi.modelling.scopes.scope import generator
from bayesepi.models.weekly.weeks import Weeks
from bayesepi.results.predictions.predictions import Predictions

# Under 1, so that a forecast never fixes the size of the revision.
_MOST_CORRELATION = 0.9
# The share missed on a holiday is Beta, as if from two holidays plus those seen, up to this many:
# holidays differ, however many have been seen.
_MOST_HOLIDAYS = 8


def with_reporting_effects(paths: Paths, series: Series, seed: int) -> Paths:
    """Daily paths as they will be reported."""
    rng = generator(seed, "distortions", series.location)
    if series.late is not None:
        paths = _with_late_reports(paths, series.late, series.is_stock, rng)
    if series.holidays is not None:
        paths = _with_holidays(paths, series.holidays, series.end, rng)
    return paths


def _scaled(rng: np.random.Generator, counts: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Rounded at random, so that small counts keep their mean."""
    return np.floor(counts * factors + rng.random(counts.shape))


def _revision_scores(first_week: np.ndarray, error: float, rng: np.random.Generator) -> np.ndarray:
    """Standard normal scores for the revision of the last counts, one for each forecast draw.

    An upward revision goes with a higher `first_week`. Their correlation is the nowcast's `error`
    as a share of the forecast's, both in logs.
    """
    logs = np.log1p(first_week)
    correlation = min(error / (logs.std() + 1e-9), _MOST_CORRELATION)
    standard = (logs - logs.mean()) / (logs.std() + 1e-9)
    return correlation * standard + np.sqrt(1 - correlation**2) * rng.normal(size=len(logs))


def from_last_week(series: Series, ahead: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The weekly totals before the last, and draws from that one on, since it may be revised."""
    past = np.expm1(Weeks.of(series).logs)
    error, rng = latest_spread(series), generator(seed, "last week", series.location)
    last = past[-1] * np.exp(error * _revision_scores(ahead[:, 0], error, rng))
    return past[:-1].round(), np.column_stack([last.round(), ahead])


def _with_late_reports(
    paths: Paths, late: LateReports, is_prevalence: bool, rng: np.random.Generator
) -> Paths:
    """Adds the unreported cases to the total so far.

    Where a last fall in the counts was put down to late reports, some draws take it as real.
    """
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
        total_change=paths.total_change + (0 if is_prevalence else to_come * ~has_fallen),
    )


def _with_holidays(
    paths: Paths, holidays: HolidayEffect, end: np.datetime64, rng: np.random.Generator
) -> Paths:
    """Fewer reports on each holiday, and more just after. The expected curve has neither."""
    is_holiday, receives = holiday_days(holidays.dates, end + DAY, paths.counts.shape[1])
    concentration = 2 + min(holidays.seen, _MOST_HOLIDAYS)
    missed = rng.beta(
        concentration * holidays.missed, concentration * (1 - holidays.missed), len(paths.counts)
    )
    factors = 1 + missed[:, None] * (holidays.caught_up * receives - is_holiday)
    return replace(paths, counts=_scaled(rng, paths.counts, factors))


def with_rates(table: pd.DataFrame, series: Series, predictions: Predictions) -> pd.DataFrame:
    """Adds `rate`, the count divided by the denominator, and for a proportion `percent` too."""
    if series.denominator is None:
        return table.assign(rate=np.nan, percent=np.nan)
    denominator, days = (
        series.companions["denominator"],
        pd.Series(predictions.days, predictions.dates),
    )
    periods = 1 if series.is_stock else table["date"].map(days) / series.step
    sizes = table["date"].map(pd.Series(denominator.values, denominator.dates))
    sizes = sizes.fillna(periods * series.denominator.usual)
    rate = (table["value"] / sizes.where(sizes > 0)).where(table["target"] != "cumulative")
    return table.assign(rate=rate, percent=100 * rate if series.denominator.is_total else np.nan)
