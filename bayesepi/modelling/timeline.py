"""The days that one run of a model covers, and rough readings of the counts for scaling priors."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.counts.series import Series
from bayesepi.modelling.describing.results import Scenario
from bayesepi.modelling.scopes.scope import Axis, Scope
from bayesepi.priors import LogNormal


@dataclass
class Timeline:
    """Day 0 is the first day of `series`; `horizon` days follow its last."""

    series: Series
    horizon: int = 0
    scenario: Scenario = field(default_factory=Scenario)
    # Which known count's date to keep out of every stream's likelihood, for exact leave-one-out.
    left_out: int | None = None

    @property
    def days(self) -> int:
        return self.series.span + self.horizon

    def day_numbers(self, scope: Scope, lead: int = 0) -> Array:
        """Each day's number, starting `lead` days before the counts."""
        return scope.data("early_days" if lead else "days", np.arange(-lead, self.days))

    def axis(self, name: str, days: np.ndarray) -> Axis:
        """A dimension whose entries belong to these days."""
        return Axis(name, self.series.date_of(days))

    def past_total(self, scope: Scope, daily: Array) -> Array:
        """The sum over the days of the counts."""
        return xp.total(daily[..., : scope.length("past_days", self.series.span)])

    def scale_to_total(self, scope: Scope, daily: Array) -> Array:
        """The factor that sets a trajectory's size.

        The counts pin down their own total, but not the seed, so the total is what is sampled.
        """
        total = scope.sample("total_so_far", LogNormal.around(self.level.sum(), 1))
        return total / self.past_total(scope, daily)

    def changed(self, values: Array, factor: float, lead: int = 0) -> Array:
        """Daily values times a scenario's factor, from its start."""
        if factor == 1:
            return values
        start = self.scenario.start
        first = self.series.span if start is None else self.series.day_of(start)
        return values * np.where(np.arange(-lead, self.days) >= first, factor, 1.0)

    @cached_property
    def level(self) -> np.ndarray:
        """Smoothed daily counts, above zero, with backlogs at known breaks left out."""
        daily = self.series.daily()
        for day in self.series.breaks:
            if 0 < self.series.day_of(day) < len(daily):
                daily[self.series.day_of(day)] = np.nan
        days, known = np.arange(len(daily)), ~np.isnan(daily)
        filled = np.interp(days, days[known], daily[known])
        window = np.ones(min(7, max(len(days) // 4, 1)))
        return np.convolve(filled, window, "same") / np.convolve(days * 0 + 1, window, "same") + 0.1

    def level_on(self, other: Series, days: np.ndarray) -> np.ndarray:
        """`level` on days that are numbered from the start of another series."""
        own = other.day_of(self.series.start) + np.arange(len(self.level))
        return np.interp(days, own, self.level)

    def share_day(self, share: float) -> float:
        """The day by which this share of the counts so far had come."""
        return float(np.searchsorted(np.cumsum(self.level), share * self.level.sum()))

    @property
    def width(self) -> float:
        """The days that the middle half of the counts took."""
        return max(self.share_day(0.75) - self.share_day(0.25), 3.0)

    @property
    def early_growth(self) -> float:
        """The daily growth rate over the first half of the rise, or at most three weeks."""
        last = int(np.clip(self.level.argmax() // 2, 3, 21))
        last = min(last, len(self.level) - 1)
        return float(np.log(self.level[last] / self.level[0]) / last)

    def centring(self, sparse: float, plentiful: float) -> float:
        """A `centring` for innovations: from `sparse` at 2 cases a day to `plentiful` at 400."""
        return float(np.interp(np.log1p(np.median(self.level)), [1, 6], [sparse, plentiful]))
