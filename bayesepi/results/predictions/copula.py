"""A one-factor Gaussian copula: locations' forecasts err together, as far as they have before."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.modelling.scopes.scope import generator
from bayesepi.models.weekly.learnt import constants
from bayesepi.models.weekly.panel import lag, recent_mean
from bayesepi.models.weekly.weeks import by_week

# Three years, so that a seasonal disease shows several seasons.
_HISTORY_WEEKS = 156
# A short history's correlation is shrunk to the training corpus's mean, which counts for this many
# weeks: three of the four-week errors that do not overlap.
_PRIOR_WEEKS = 12
# Under 1, so that every location keeps some error of its own.
_MOST_LOADING = 0.97


def _past_errors(logs: np.ndarray) -> np.ndarray:
    """Standardised errors of a simple four-week forecast, which regresses change on past growth.

    `logs` holds log weekly totals, as (locations, weeks).
    """
    level = recent_mean(logs, 2)
    change, growth = lag(level, -4) - level, level - lag(level, 2)
    # `0 * change` leaves out the weeks with no outcome. Adding 1 is a ridge penalty.
    persistence = np.nansum(change * growth) / (np.nansum((growth + 0 * change) ** 2) + 1)
    errors = change - persistence * growth
    seen = np.isfinite(errors).sum(axis=1, keepdims=True)
    return errors / np.sqrt((np.nansum(errors**2, axis=1, keepdims=True) + 0.1) / (seen + 1))


def loadings(logs: np.ndarray, prior_correlation: float) -> np.ndarray:
    """Two locations' errors correlate as the product of their loadings on the common factor.

    `prior_correlation` is the correlation to expect before any history is seen.
    """
    errors = _past_errors(logs)
    known, errors = np.isfinite(errors), np.nan_to_num(errors)
    peers = known.sum(axis=0) - known
    products = errors * (errors.sum(axis=0) - errors) / peers.clip(1)
    weeks = (known & (peers > 0)).sum(axis=1)
    correlation = (products.sum(axis=1) + _PRIOR_WEEKS * prior_correlation) / (weeks + _PRIOR_WEEKS)
    return np.clip(correlation / np.sqrt(max(correlation.mean(), 0.01)), 0, _MOST_LOADING)


@lru_cache(maxsize=8)
def _common_factor(seed: int, weeks: int, count: int) -> np.ndarray:
    return generator(seed, "shared errors").standard_normal((weeks, count))


@dataclass(eq=False)
class LocationCopula:
    """Standard normal errors for each location. Draw i of one goes with draw i of another."""

    series: Mapping[str, Series]
    seed: int

    @cached_property
    def loadings(self) -> dict[str, float]:
        latest = max(series.end for series in self.series.values())
        logs = np.full((len(self.series), _HISTORY_WEEKS), np.nan)
        for row, name in zip(logs, sorted(self.series), strict=True):
            series = self.series[name]
            days = np.pad(
                series.adjusted().daily(),
                (0, series.day_of(latest) + 1 - series.span),
                constant_values=np.nan,
            )
            weeks = np.log1p(by_week(days).sum(axis=1))[-_HISTORY_WEEKS:]
            row[-len(weeks) :] = weeks
        fitted = loadings(logs, constants()["shared_error"])
        return dict(zip(sorted(self.series), fitted.tolist(), strict=True))

    def errors(self, location: str, weeks: int, count: int) -> np.ndarray:
        """As (weeks, draws), independent from week to week."""
        independent = generator(self.seed, "own errors", location).standard_normal((weeks, count))
        loading = self.loadings.get(location, 0.0) if len(self.series) > 1 else 0.0
        return (
            loading * _common_factor(self.seed, weeks, count)
            + np.sqrt(1 - loading**2) * independent
        )

    def order(self, location: str, sizes: np.ndarray) -> np.ndarray:
        """The order of draws that gives their `sizes` the ranks of this location's errors."""
        ranks = self.errors(location, 1, len(sizes))[0].argsort().argsort()
        return np.argsort(sizes, kind="stable")[ranks]
