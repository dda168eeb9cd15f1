"""Every location's weekly totals on one grid, and running summaries that never look ahead."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from bayesepi.kernels.paths import autoregress

YEAR = 365.25 / 7


@dataclass(frozen=True, eq=False)
class Panel:
    """`totals` is (locations, weeks), with NaN where unknown, for the weeks that close on `ends`.

    `days` is (locations, weeks, 7), and NaN for counts that are not daily. Locations with the same
    number in `pools` inform each other; by default all do. `leading` has the same shape.
    """

    totals: np.ndarray
    days: np.ndarray
    ends: np.ndarray
    populations: np.ndarray
    pools: np.ndarray | None = None
    leading: "Panel | None" = None
    # The days that each count covered. Longer periods than a week are spread evenly.
    period: float = 7

    @cached_property
    def observed(self) -> np.ndarray:
        return np.log1p(self.totals)

    @cached_property
    def logs(self) -> np.ndarray:
        """log(1 + total), carried forward over gaps."""
        return carried(self.observed)

    @cached_property
    def age(self) -> np.ndarray:
        """The weeks so far, from each location's first."""
        return np.isfinite(self.logs).cumsum(axis=1)

    def over_pool(self, values: np.ndarray) -> np.ndarray:
        """For each location, the sum over its pool, itself included."""
        if self.pools is None:
            return np.broadcast_to(values.sum(axis=0), values.shape)
        return (self.pools == self.pools[:, None]) @ values

    def changes(self, weeks: int) -> np.ndarray:
        """What came to pass: the change in the log total over this many weeks ahead."""
        return lag(self.observed, -weeks) - self.logs


def lag(values: np.ndarray, weeks: int) -> np.ndarray:
    """The values of `weeks` weeks earlier, or later where that is negative."""
    moved, kept = np.full(values.shape, np.nan), max(values.shape[1] - abs(weeks), 0)
    if weeks >= 0:
        moved[:, values.shape[1] - kept :] = values[:, :kept]
    else:
        moved[:, :kept] = values[:, values.shape[1] - kept :]
    return moved


def carried(values: np.ndarray) -> np.ndarray:
    latest = np.maximum.accumulate(np.isfinite(values) * np.arange(values.shape[1]), axis=1)
    return np.take_along_axis(values, latest, axis=1)


def fading_sum(values: np.ndarray, half_life: float) -> np.ndarray:
    return autoregress(np.nan_to_num(values), [0.5 ** (1 / half_life)], size=values.shape[1])


def fading_mean(values: np.ndarray, half_life: float, prior: float | None = None) -> np.ndarray:
    """Of what is known. A `prior` counts as one more week."""
    total, weight = fading_sum(values, half_life), fading_sum(np.isfinite(values), half_life)
    if prior is None:
        return total / np.where(weight > 0, weight, np.nan)
    return (total + prior) / (weight + 1)


def recent_sum(values: np.ndarray, weeks: int) -> np.ndarray:
    running = np.nancumsum(values, axis=1)
    return running - np.nan_to_num(lag(running, weeks))


def recent_mean(values: np.ndarray, weeks: int) -> np.ndarray:
    known = recent_sum(np.isfinite(values), weeks)
    return recent_sum(values, weeks) / np.where(known > 0, known, np.nan)


def recent_max(values: np.ndarray, weeks: int) -> np.ndarray:
    filled = np.where(np.isnan(values), -np.inf, values)
    most = maximum_filter1d(filled, weeks, axis=1, mode="nearest", origin=(weeks - 1) // 2)
    return np.where(np.isfinite(most), most, np.nan)
