"""One location's weeks from its days, and days from its weeks."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY, Series
from bayesepi.kernels.paths import interpolate
from bayesepi.modelling.daily import known_mean, without_backlogs
from bayesepi.modelling.describing.results import Paths

# Keeps a wild draw within the integers that a multinomial takes.
LARGEST_LOG = 30.0
# The weeks from which noise can be told. With fewer, daily counts tell it better.
_NOISE_WEEKS = 12
# The median size of a standard normal variable.
_MEDIAN_NORMAL = 0.6745


def by_week(daily: np.ndarray) -> np.ndarray:
    """Days as rows of seven, counted back from the last."""
    return np.concatenate([np.full(-len(daily) % 7, np.nan), daily]).reshape(-1, 7)


class Weeks:
    """One location's weekly totals (or a prevalence on their last days), counted from its end."""

    def __init__(self, reported: Series, fitted: Series) -> None:
        self.series = fitted
        reported, fitted = reported.filled(), fitted.filled()
        self.days = by_week(without_backlogs(fitted.daily(), fitted))
        # Whole weeks keep the totals as reported, since those are what forecasts are held to.
        self.reported_days = by_week(without_backlogs(reported.daily()[-fitted.span :], fitted))
        whole = self.reported_days.sum(1)
        totals = np.where(np.isnan(whole), 7 * known_mean(self.days, 1), whole)
        lapsed = np.isnan(self.days).all(1) & (totals == 0)
        self.observed = self.days[:, -1] if fitted.is_stock else np.where(lapsed, np.nan, totals)
        self.logs = pd.Series(np.log1p(self.observed)).ffill().bfill().to_numpy()

    @classmethod
    def of(cls, series: Series) -> "Weeks":
        return cls(series.adjusted(), series.for_fitting())

    @property
    def is_daily(self) -> bool:
        return self.series.step == 1 and not self.series.is_stock

    @property
    def ends(self) -> np.ndarray:
        return self.series.end - 7 * DAY * np.arange(len(self.logs))[::-1]

    @cached_property
    def weekday_pattern(self) -> tuple[np.ndarray, float]:
        """The last nine weeks' weekday factors, and the coefficient of variation that they leave.

        Factors are shrunk towards 1 by the share of their spread that noise could explain.
        """
        daily = self.reported_days.ravel()[-63:]
        level = pd.Series(daily).rolling(7, center=True, min_periods=4).mean().to_numpy()
        busy = level >= 1
        if self.series.step > 1 or self.series.is_stock or (busy & ~np.isnan(daily)).sum() < 7:
            return np.ones(7), 0.25
        ratios = by_week(np.where(busy, daily / np.maximum(level, 1), np.nan))
        means = np.nan_to_num(known_mean(ratios, 0), nan=1.0)
        weeks = np.isfinite(ratios).sum() / 7
        if weeks >= 3:
            within = np.nanmean((ratios - means) ** 2) * weeks / (weeks - 1)
            trust = max(1 - within / weeks / max(means.var(ddof=1), 1e-9), 0)
            means = np.maximum(1 + trust * (means - 1), 0.01)
        else:
            means = np.ones(7)
        extra = np.nanmean((ratios - means) ** 2) * 7 / 6 - np.mean(1 / level[busy])
        return means / means.mean(), float(np.sqrt(np.clip(extra, 0.05**2, 2)))

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a log weekly total about its trend, less the Poisson part."""
        if self.is_daily and len(self.logs) < _NOISE_WEEKS:
            return self.weekday_pattern[1] / np.sqrt(7)
        # A third difference has 20 times the noise's variance, and little of the trend.
        bends = np.abs(np.diff(self.logs[-2 * _NOISE_WEEKS :], 3))
        variance = (np.median(bends) / _MEDIAN_NORMAL) ** 2 / 20 if len(bends) else 0.01
        return float(np.sqrt(max(variance - np.exp(-self.logs[-2 * _NOISE_WEEKS :]).mean(), 0)))

    def paths(self, rng: np.random.Generator, logs: np.ndarray, ends: np.ndarray) -> Paths:
        """From draws of the coming log weekly totals, for periods that end this many days on."""
        series = self.series
        # Whole weeks need no split into days, unless a reporting effect is to fall on some of them.
        if not (ends % 7).any() and series.holidays is None and not series.has_two_readings:
            return self.on_last_days(logs)
        paths = self.to_days(rng, logs, self.logs[-1:])
        return Paths(paths.counts[:, : ends[-1]], paths.expected[:, : ends[-1]])

    def on_last_days(self, logs: np.ndarray) -> Paths:
        """Each week's total on its last day, which is quicker where only weeks are asked for."""
        expected = np.zeros((len(logs), 7 * logs.shape[1]))
        expected[:, 6::7] = np.expm1(np.clip(logs, 0, LARGEST_LOG))
        return Paths(np.round(expected), expected)

    def to_days(self, rng: np.random.Generator, logs: np.ndarray, before: np.ndarray) -> Paths:
        """Splits draws of log weekly totals into days. `before` is that of the week before.

        A day's share follows the growth between weeks, its weekday factor, and gamma noise.
        """
        logs = np.clip(logs, 0, LARGEST_LOG)
        chain = np.hstack([np.broadcast_to(before, (len(logs), 1)), logs])
        if self.series.is_stock:
            prevalence: np.ndarray = np.expm1(
                interpolate(chain, np.arange(1, 7 * logs.shape[1] + 1) / 7)
            )
            return Paths(np.round(prevalence * self._between_weeks(rng, logs.shape)), prevalence)
        slopes = np.clip(np.gradient(chain, axis=1)[:, 1:] / 7, -0.4, 0.4)
        shape = np.exp(slopes[..., None] * np.arange(-3, 4))
        totals, (factors, noise) = np.expm1(logs), self.weekday_pattern
        expected = totals[..., None] * shape / shape.sum(-1, keepdims=True)
        shares = shape * rng.gamma(np.broadcast_to(factors / noise**2, shape.shape)) + 1e-12
        counts = rng.multinomial(
            np.round(totals).astype(np.int64), shares / shares.sum(-1, keepdims=True)
        )
        return Paths(counts.reshape(len(logs), -1).astype(float), expected.reshape(len(logs), -1))

    def _between_weeks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        """Factors for a daily prevalence, from its own weekdays and noise. Each 7th is 1."""
        steps = by_week(np.diff(np.log1p(self.days.ravel()[-64:])))
        if self.series.step > 1 or self.series.is_from_old_fit or np.isfinite(steps).sum() < 7:
            return 1.0
        usual = np.nan_to_num(known_mean(steps, 0)) if len(steps) > 3 else 0.0
        # Draws come week by week, so that a longer horizon leaves the earlier ones as they were.
        noise = np.nanstd(steps - usual) * rng.standard_normal((shape[1], shape[0], 7))
        ahead = usual + noise.swapaxes(0, 1)
        return np.exp((ahead - ahead.mean(-1, keepdims=True)).cumsum(-1)).reshape(shape[0], -1)
