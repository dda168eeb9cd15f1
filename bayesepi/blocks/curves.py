"""Yan Kun's growth curves P(t), with increments that stay accurate in both tails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.shapes import as_array


class Curve:
    """Cumulative cases P against time in days. `size` is the limit, Pmax.

    Parameters broadcast against the times, so one for each region is a column.
    """

    size: Array

    def __post_init__(self) -> None:
        # Left as they are, lists would repeat when multiplied, and pandas would align on its index.
        for name, value in vars(self).items():
            if not callable(value):
                setattr(self, name, as_array(name, value))

    def cumulative(self, time: Array) -> Array:
        """P(t).

        Parameters
        ----------
        time : array
        """
        raise NotImplementedError

    def increment(self, start: Array, end: Array) -> Array:
        """P(end) − P(start). A day's cases are `increment(days - 1, days)`.

        Parameters
        ----------
        start, end : array
        """
        return xp.maximum(self.cumulative(end) - self.cumulative(start), 0.0)

    def derivative(self, time: Array) -> Array:
        """P′(t).

        Parameters
        ----------
        time : array
        """
        return self.increment(time - 5e-4, time + 5e-4) / 1e-3

    def time_reaching(self, share: Array) -> Array:
        """When P reaches this share of Pmax. It works on NumPy draws only.

        Parameters
        ----------
        share : float or array
        """
        low = np.zeros(np.shape(self.cumulative(0.0))) - 1e4
        high = -low
        for _ in range(40):
            middle = (low + high) / 2
            short = self.cumulative(middle) < share * self.size
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def inflection(self) -> Array:
        """When P rises fastest. It works on NumPy draws only."""
        # On a grid that closes in, since there may be two humps.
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
    """Yan Kun's symmetric curve: P(t) = Pmax / (1 + e^(−2α(t − t0))).

    Parameters
    ----------
    size, midpoint, rate : number or array
        Pmax, t0 and 2α.

    Examples
    --------
    >>> be.blocks.Logistic(size=1000, midpoint=20, rate=0.2).cumulative(20).item()
    500.0
    """

    size: Array
    midpoint: Array
    rate: Array

    def _log_odds(self, time: Array) -> Array:
        return self.rate * (time - self.midpoint)

    def cumulative(self, time: Array) -> Array:
        return self.size * xp.sigmoid(self._log_odds(time))

    def increment(self, start: Array, end: Array) -> Array:
        return self.size * _sigmoid_gain(self._log_odds(start), self._log_odds(end))


@dataclass
class FrontSkewed(Logistic):
    """A fast rise and a slow fall: P = Pmax / (1 + κ e^(−2α₁x) + (1 − κ) e^(−(α₁ + α₂)x)).

    Parameters
    ----------
    size, midpoint, rate, other_rate, weight : number or array
        Pmax, t0, 2α₁, α₁ + α₂ and κ, where x = t − t0.
    """

    other_rate: Array
    weight: Array

    def _log_mixture(self, lead: Array) -> Array:
        """log(weight × e^(rate × lead) + (1 − weight) × e^(other_rate × lead))."""
        gap = (self.other_rate - self.rate) * lead
        mixture = self.weight * xp.sigmoid(-gap) + (1 - self.weight) * xp.sigmoid(gap)
        return self.rate * lead + xp.softplus(gap) + xp.log(mixture)

    def _log_odds(self, time: Array) -> Array:
        return -self._log_mixture(self.midpoint - time)


class BackSkewed(FrontSkewed):
    """A slow rise and a fast fall: P = Pmax − Pmax / (1 + ρ e^(2α₁x) + (1 − ρ) e^((α₁ + α₂)x)).

    Parameters
    ----------
    size, midpoint, rate, other_rate, weight : number or array
        Pmax, t0, 2α₁, α₁ + α₂ and ρ, where x = t − t0.
    """

    def _log_odds(self, time: Array) -> Array:
        return self._log_mixture(time - self.midpoint)


@dataclass
class TanhSeries(Curve):
    """A sum of symmetric waves: P = P0 (1 + Σ γ tanh β(t − t0)).

    Parameters
    ----------
    waves : sequence of Logistic
        Each of size 2γP0 and rate 2β.
    """

    waves: Sequence[Logistic]

    def __post_init__(self) -> None:
        self.size = sum(wave.size for wave in self.waves)

    def cumulative(self, time: Array) -> Array:
        return sum(wave.cumulative(time) for wave in self.waves)

    def increment(self, start: Array, end: Array) -> Array:
        return sum(wave.increment(start, end) for wave in self.waves)


@dataclass
class Connection(Curve):
    """Two exponential arms: P = P0 + A (e^(α₁x) − e^(−α₂x)) / (2 cosh α₃x), where x = t − t0.

    Parameters
    ----------
    size, midpoint, rate : number or array
        2 P0 = 2 A, t0 and 2α₃.
    late_excess, early_excess : number or array
        α₁ − α₃ and α₂ − α₃. The curve levels off, at `size`, only if the first is 0.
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
