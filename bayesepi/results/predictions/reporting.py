"""What late reports, holidays and a denominator do to a forecast, whichever model made it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.counts.holidays import holiday_days
from bayesepi.counts.series import DAY, Series
from bayesepi.counts.shares import Completion, HolidayEffect, Surprise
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
    to_come = np.zeros((len(paths.counts), 1))
    if series.late is not None:
        to_come = _still_to_come(paths, series.late, rng) * (not series.is_stock)
    if series.late is not None or series.has_two_readings:
        paths, is_real = _with_other_reading(paths, series, rng)
        paths = replace(paths, total_change=paths.total_change + to_come * ~is_real)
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
    decimals = series.measure.decimals
    return past[:-1].round(decimals), np.column_stack([last.round(decimals), ahead])


def _still_to_come(paths: Paths, late: Completion, rng: np.random.Generator) -> np.ndarray:
    """For each path, the cases so far that are not yet reported."""
    first_week = np.nan_to_num(paths.expected[:, :7].sum(axis=1))
    ranks = _revision_scores(first_week, late.week_error, rng).argsort().argsort()
    return np.array(late.to_come)[ranks * len(late.to_come) // len(ranks), None]


def _with_other_reading(
    paths: Paths, series: Series, rng: np.random.Generator
) -> tuple[Paths, np.ndarray]:
    """Moves a share of the paths to the reading of a surprise that the models were not fitted to.

    The second result marks the paths that take counts which were set aside as real.
    """
    surprise, shape = series.surprise or Surprise(()), (len(paths.counts), 1)
    is_real = rng.random(shape) < surprise.real_chance
    powers = rng.uniform(1 - surprise.spread, 1 + surprise.spread, shape)
    powers *= is_real if surprise.is_set_aside else -1.0 * ~is_real
    factors = surprise.factor**powers
    counts, expected = _scaled(rng, paths.counts, factors.clip(max=1)), paths.expected * factors
    if (factors > 1).any():
        # The factor compares counts plus one, so that it can raise a path that is at zero.
        rises = (factors - 1).clip(0)
        floor = rises / (1 if series.is_stock else max(series.step, 7))
        counts += np.floor(paths.counts * rises + floor + rng.random(counts.shape)) * (rises > 0)
        expected += floor
    return replace(paths, counts=counts, expected=expected), is_real & surprise.is_set_aside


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
    rate = (table["value"] / sizes.where(sizes > 0)).where(table["target"] == series.target)
    return table.assign(rate=rate, percent=100 * rate if series.denominator.is_total else np.nan)
