"""Made-up epidemics, to show the network what the corpus lacks.

Its daily series are all young, and its long ones all yearly. These have years of daily counts, in
waves that keep no calendar, in linked places, and some with a leading signal.
"""

import numpy as np
from scipy.signal import lfilter


class World:
    """Pools of places, each pool with a disease and a way of reporting of its own."""

    def __init__(
        self, rng: np.random.Generator, pools: int, weeks: int, alone: float, closed: float
    ) -> None:
        sizes = np.where(rng.random(pools) < alone, 1, rng.integers(2, 20, pools))
        self.rng, self.count, self.pools = rng, pools, np.repeat(np.arange(pools), sizes)
        self.days = np.arange(7 * weeks)
        self.shape = len(self.pools), len(self.days)
        # With no imports, lasting immunity and lasting controls, an outbreak can end for good.
        self.is_closed = self.chance(closed)
        # A few pools change slowly and report cleanly, so that smooth counts are not news.
        self.unrest = np.where(self.chance(0.15), self.between(0.03, 0.5), 1)
        self.linked = self.uniform(0.1, 0.85)
        self.people = self.between(2e5, 5e7) * self.varied(1)

    def uniform(self, low: float, high: float) -> np.ndarray:
        """A column, with one value for each pool."""
        return self.rng.uniform(low, high, self.count)[self.pools, None]

    def between(self, low: float, high: float) -> np.ndarray:
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def chance(self, share: float) -> np.ndarray:
        return self.uniform(0, 1) < share

    def varied(self, spread: float) -> np.ndarray:
        """A factor for each place."""
        return self.rng.lognormal(0, spread, (len(self.pools), 1))

    def wander(self, days: float) -> np.ndarray:
        """An AR(1) path with heavy-tailed steps and a variance of 1, partly shared in a pool."""
        kept, shared = np.exp(-1 / days), self.rng.standard_t(4, (self.count, len(self.days)))
        steps = np.sqrt(self.linked) * shared[self.pools]
        steps += np.sqrt(1 - self.linked) * self.rng.standard_t(4, self.shape)
        return lfilter([np.sqrt((1 - kept**2) / 2)], [1, -kept], steps, axis=1)

    def _transmission(self) -> np.ndarray:
        """R in a susceptible population: it wanders, may follow the seasons, and may be curbed."""
        days, r0 = self.days, 1 + self.between(0.3, 2.5) * self.varied(0.15)
        season = np.cos(2 * np.pi * (days / 365.25 + self.uniform(0, 1)))
        season *= self.between(0.03, 0.35) * self.chance(0.5)
        since = (days - self.between(15, 120) * self.varied(0.2)) / self.between(3, 20)
        curb = np.log(r0) * self.uniform(0.3, 1.5) * self.chance(0.7) * (1 + np.tanh(since / 2)) / 2
        curb *= np.where(self.is_closed, 1, np.exp(-days / self.between(100, 700)))
        drift = self.between(0.04, 0.3) * self.wander(50)
        drift += self.between(0.02, 0.15) * self.wander(10)
        return r0 * np.exp((drift + season) * self.unrest - curb)

    def _lost_immunity(self) -> np.ndarray:
        """Waning, and new variants that reach each place within a month."""
        each = self.count, len(self.days)
        arrives = self.rng.random(each)[self.pools] < self.between(0.0005, 0.008) * self.unrest
        places, days = np.nonzero(arrives)
        escape = np.zeros((len(self.pools), len(self.days) + 30))
        sizes = self.rng.uniform(0.1, 1, each)[self.pools[places], days]
        escape[places, days + self.rng.integers(0, 30, len(days))] = sizes
        return lfilter([0.08], [1, -0.92], escape, axis=1)[:, :-30] + 1 / self.between(100, 1500)

    def infections(self) -> np.ndarray:
        """The share infected on each day: SIRS, with imports, and care taken as cases rise."""
        transmission, lost = self._transmission(), self._lost_immunity()
        generation, alarm = self.between(3, 16), self.between(1e-5, 1e-3)
        care, slowness = self.between(0.01, 0.4) * self.chance(0.6), self.between(7, 40)
        imports, new = self.between(1e-8, 3e-6), self.between(1e-7, 3e-5) * self.varied(0.7)
        imports, lost = imports * ~self.is_closed, lost * ~self.is_closed
        susceptible, felt, path = np.ones_like(new), np.zeros_like(new), []
        for day in self.days:
            r = transmission[:, [day]] * susceptible * (1 + felt / alarm) ** -care
            new = new * np.exp(np.clip((r - 1) / generation, -0.25, 0.4)) + imports / generation
            new = np.minimum(new, susceptible / 10)
            susceptible += (1 - susceptible + new) * lost[:, [day]] - new
            felt += (new - felt) / slowness
            path.append(new)
        return np.hstack(path)

    def reported(self, infections: np.ndarray, share: np.ndarray, delay: np.ndarray) -> np.ndarray:
        """Counts after a mean delay, with drifting testing, weekdays, skipped days and backlogs."""
        rng, kept = self.rng, delay[:, 0] / (delay[:, 0] + 3)
        due = np.empty(self.shape)
        for pool in range(self.count):
            rows = self.pools == pool
            k = kept[rows][0]  # Three stages make a gamma-like delay.
            due[rows] = lfilter([(1 - k) ** 3], np.poly([k] * 3), infections[rows], axis=1)
        noise = self.between(0.03, 0.3) * self.wander(60)
        noise += self.between(0.015, 0.375) * self.varied(0.5) * self.wander(3)
        noise += self.between(0.02, 0.4) * self.varied(0.5) * rng.standard_normal(self.shape)
        weekdays = self.between(0.02, 0.5) * rng.standard_normal((len(self.pools), 7))
        expected = (
            due * self.people * share * np.exp(noise * self.unrest + weekdays[:, self.days % 7])
        )
        totals = rng.poisson(expected.clip(0, 1e9)).cumsum(axis=1)
        is_skipped = (
            rng.random(self.shape) < self.between(0.002, 0.15) * self.varied(1) * self.unrest
        )
        counts = np.diff(np.maximum.accumulate(np.where(is_skipped, 0, totals), axis=1), prepend=0)
        is_backlog = rng.random(self.shape) < 0.002 * self.varied(1) * self.unrest
        return (counts * (1 + is_backlog * rng.exponential(5, self.shape))).round()
