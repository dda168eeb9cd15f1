"""One location's weekly draws, as the kinds of output that hubs take."""

from dataclasses import dataclass

import numpy as np

RATE_CHANGES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
# FluSight's, per 100,000 and by horizon: a change under the first is stable, and from the second
# it is large. A change of under 10 is stable anywhere.
RATE_LIMITS = {0: (0.3, 1.7), 1: (0.5, 3.0), 2: (0.7, 4.0), 3: (1.0, 5.0)}
_LEAST_CHANGE = 10


@dataclass(frozen=True)
class WeeklyDraws:
    """`past` has the totals of the weeks up to `end`, and `ahead` draws of those after it."""

    end: np.datetime64
    past: np.ndarray
    ahead: np.ndarray

    def _weeks_after(self, date: np.datetime64) -> int:
        return int((date - self.end).astype(int)) // 7

    def on(self, date: np.datetime64) -> np.ndarray:
        """Draws for the week that ends on this date; NaN before the counts begin."""
        weeks = self._weeks_after(date)
        if weeks > 0:
            return self.ahead[:, weeks - 1]
        return np.full(len(self.ahead), self.past[weeks - 1] if -weeks < len(self.past) else np.nan)

    def season_peak(self, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance that each of these weeks is the highest, and draws of its total."""
        totals = np.nan_to_num(np.stack([self.on(date) for date in dates], axis=1))
        is_highest = totals == totals.max(axis=1, keepdims=True)
        shares = (is_highest / is_highest.sum(axis=1, keepdims=True)).sum(axis=0)
        return _chances(shares), totals.max(axis=1)


def _chances(draws: np.ndarray) -> np.ndarray:
    """What no draw picked is unlikely, but a chance of 0 would have no log score."""
    return (draws + 0.1) / (draws + 0.1).sum()


def rate_change_pmf(changes: np.ndarray, population: float, horizon: int) -> np.ndarray:
    """In the order of `RATE_CHANGES`."""
    stable, large = RATE_LIMITS[horizon]
    rates = np.abs(changes) * 100_000 / population
    sizes = (1 + (rates >= large)) * ((rates >= stable) & (np.abs(changes) >= _LEAST_CHANGE))
    return _chances(np.bincount((2 + np.sign(changes) * sizes).astype(int), minlength=5))
