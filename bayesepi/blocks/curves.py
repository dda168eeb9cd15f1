"""Yan Kun's growth curves P(t), with increments that stay accurate in both tails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array


class Curve:
    """Cumulative cases against time in days. `size` is the limit, Pmax."""

    size: Array

    def cumulative(self, time: Array) -> Array:
        raise NotImplementedError

    def increment(self, start: Array, end: Array) -> Array:
        return xp.maximum(self.cumulative(end) - self.cumulative(start), 0.0)

    def derivative(self, time: Array) -> Array:
        return self.increment(time - 5e-4, time + 5e-4) / 1e-3

    def time_reaching(self, share: float) -> Array:
        """When P reaches this share of Pmax."""
        low = np.zeros(np.shape(self.cumulative(0.0))) - 1e4
        high = -low
        for _ in range(40):
            middle = (low + high) / 2
            short = self.cumulative(middle) < share * self.size
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def inflection(self) -> Array:
        """When P rises fastest, found on a grid that closes in, since there may be two humps."""
        low, high = self.time_reaching(0.02), self.time_reaching(0.98)
        for points in (41, 11, 11, 11, 11):
            grid = low + (high - low) * np.linspace(0, 1, points)
            best = np.take_along_axis(grid, self.derivative(grid).argmax(-1)[..., None], -1)
            step = (high - low) / (points - 1)
            low, high = best - step, best + step
        return best.reshape(np.shape(self.cumulative(0.0)))


def _sigmoid_gain(before: Array, after: Array) -> Array:
    """sigmoid(after) − sigmoid(before), with no cancellation."""
    return -xp.sigmoid(after) * xp.sigmoid(-before) * xp.expm1(before - after)


@dataclass
class Logistic(Curve):
    """Pmax / (1 + e^(−rate × (t − t0))), where rate is the paper's 2α."""

    size: Array
    midpoint: Array
    rate: Array

    def log_odds(self, time: Array) -> Array:
        return self.rate * (time - self.midpoint)

    def cumulative(self, time: Array) -> Array:
        return self.size * xp.sigmoid(self.log_odds(time))

    def increment(self, start: Array, end: Array) -> Array:
        return self.size * _sigmoid_gain(self.log_odds(start), self.log_odds(end))


@dataclass
class FrontSkewed(Logistic):
    """A fast rise and a slow fall: `rate` is 2α1, `other_rate` α1 + α2 and `weight` κ."""

    other_rate: Array
    weight: Array

    def _log_mixture(self, lead: Array) -> Array:
        """log(weight × e^(rate × lead) + (1 − weight) × e^(other_rate × lead))."""
        gap = (self.other_rate - self.rate) * lead
        mixture = self.weight * xp.sigmoid(-gap) + (1 - self.weight) * xp.sigmoid(gap)
        return self.rate * lead + xp.softplus(gap) + xp.log(mixture)

    def log_odds(self, time: Array) -> Array:
        return -self._log_mixture(self.midpoint - time)


class BackSkewed(FrontSkewed):
    """The mirror image: a slow rise and a fast fall. `weight` is ρ."""

    def log_odds(self, time: Array) -> Array:
        return self._log_mixture(time - self.midpoint)


@dataclass
class TanhSeries(Curve):
    """P0 (1 + Σ γ tanh β(t − t0)): a sum of logistic waves of size 2γP0 and rate 2β."""

    waves: Sequence[Logistic]

    def __post_init__(self) -> None:
        self.size = sum(wave.size for wave in self.waves)

    def cumulative(self, time: Array) -> Array:
        return sum(wave.cumulative(time) for wave in self.waves)

    def increment(self, start: Array, end: Array) -> Array:
        return sum(wave.increment(start, end) for wave in self.waves)


@dataclass
class Connection(Curve):
    """P0 + A (e^(α1 x) − e^(−α2 x)) / (2 cosh α3 x), with P0 = A = size / 2.

    `rate` is 2α3, `late_excess` α1 − α3 and `early_excess` α2 − α3. It saturates, at `size`,
    only where `late_excess` is 0.
    """

    size: Array
    midpoint: Array
    rate: Array
    late_excess: Array
    early_excess: Array

    def _log_term(self, excess: Array, lead: Array) -> Array:
        return excess * lead - xp.softplus(-self.rate * lead)

    def cumulative(self, time: Array) -> Array:
        late = self._log_term(self.late_excess, time - self.midpoint)
        early = self._log_term(self.early_excess, self.midpoint - time)
        return self.size / 2 * (1 + xp.exp(late) - xp.exp(early))

    def increment(self, start: Array, end: Array) -> Array:
        def gain(excess: Array, before: Array, after: Array) -> Array:
            top = self._log_term(excess, after)
            return -xp.exp(top) * xp.expm1(self._log_term(excess, before) - top)

        late = gain(self.late_excess, start - self.midpoint, end - self.midpoint)
        early = gain(self.early_excess, self.midpoint - end, self.midpoint - start)
        return self.size / 2 * (late + early)


@dataclass
class Custom(Curve):
    """Any distribution function of time, scaled to `size`."""

    size: Array
    share: Callable[[Array], Array]

    def cumulative(self, time: Array) -> Array:
        return self.size * self.share(time)
