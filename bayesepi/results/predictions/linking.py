"""How far the locations' forecast errors move together, as their past surprises have."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from bayesepi.counts.series import Series
from bayesepi.modelling.scope import generator
from bayesepi.models.weekly.learnt import constants
from bayesepi.models.weekly.panel import lag, recent_mean
from bayesepi.models.weekly.weeks import by_week
from bayesepi.results.predictions.outlook import Outlook

_HISTORY_WEEKS = 156
# The corpus's mean correlation counts for this many weeks of history.
_PRIOR_WEEKS = 12
_MOST_LOADING = 0.97


def _surprises(logs: np.ndarray) -> np.ndarray:
    """Each month's change less what the growth before it foretold, in standard deviations."""
    level = recent_mean(logs, 2)
    change, growth = lag(level, -4) - level, level - lag(level, 2)
    carried = np.nansum(change * growth) / (np.nansum((growth + 0 * change) ** 2) + 1)
    errors = change - carried * growth
    seen = np.isfinite(errors).sum(axis=1, keepdims=True)
    return errors / np.sqrt((np.nansum(errors**2, axis=1, keepdims=True) + 0.1) / (seen + 1))


def loadings(logs: np.ndarray, usual: float) -> np.ndarray:
    """Of one common factor: two locations' errors correlate as the product of their loadings."""
    errors = _surprises(logs)
    known, errors = np.isfinite(errors), np.nan_to_num(errors)
    peers = known.sum(axis=0) - known
    products = errors * (errors.sum(axis=0) - errors) / peers.clip(1)
    weeks = (known & (peers > 0)).sum(axis=1)
    correlation = (products.sum(axis=1) + _PRIOR_WEEKS * usual) / (weeks + _PRIOR_WEEKS)
    return np.clip(correlation / np.sqrt(max(correlation.mean(), 0.01)), 0, _MOST_LOADING)


@lru_cache(maxsize=8)
def _common(seed: int, weeks: int, count: int) -> np.ndarray:
    return generator(seed, "shared errors").standard_normal((weeks, count))


@dataclass(eq=False)
class Links:
    """Standard normal errors for each location. Draw i of one goes with draw i of another."""

    series: Mapping[str, Series]
    seed: int

    @cached_property
    def loadings(self) -> dict[str, float]:
        latest = max(one.end for one in self.series.values())
        logs = np.full((len(self.series), _HISTORY_WEEKS), np.nan)
        for row, name in zip(logs, sorted(self.series), strict=True):
            one = self.series[name]
            days = np.pad(
                one.adjusted().daily(),
                (0, one.day_of(latest) + 1 - one.span),
                constant_values=np.nan,
            )
            weeks = np.log1p(by_week(days).sum(axis=1))[-_HISTORY_WEEKS:]
            row[-len(weeks) :] = weeks
        found = loadings(logs, constants()["errors"]["shared"])
        return dict(zip(sorted(self.series), found.tolist(), strict=True))

    def errors(self, location: str, weeks: int, count: int) -> np.ndarray:
        """As (weeks, draws), independent from week to week."""
        own = generator(self.seed, "own errors", location).standard_normal((weeks, count))
        loading = self.loadings.get(location, 0.0) if len(self.series) > 1 else 0.0
        return loading * _common(self.seed, weeks, count) + np.sqrt(1 - loading**2) * own

    def reordered(self, location: str, outlook: Outlook) -> Outlook:
        """The same draws, in an order that ties their size to the other locations'."""
        paths = outlook.paths()
        by_size = np.argsort(paths["expected"].sum(axis=1), kind="stable")
        rows = by_size[self.errors(location, 1, len(by_size))[0].argsort().argsort()]
        return replace(
            outlook,
            paths={kind: draws[rows] for kind, draws in paths.items()}.copy,
            opening=outlook.opening[rows] if np.ndim(outlook.opening) else outlook.opening,
            averted=None if outlook.averted is None else outlook.averted[rows],
        )
