"""Effects on a stream's daily counts, each of which declares its own parameters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.delays import Delay
from bayesepi.kernels.observation import apply_break
from bayesepi.kernels.paths import interpolate
from bayesepi.modelling.observation.stream import StreamScope
from bayesepi.modelling.parts import Part
from bayesepi.modelling.scopes.reparameterisation import Coordinates
from bayesepi.modelling.scopes.scope import Axis
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import Beta, Gamma, LogNormal

# From one weekly knot to the next, so that a departure halves in three weeks.
DRIFT_PERSISTENCE = 0.8
# Past this many knots they are spaced more widely, since a dense mass matrix costs their square.
_MOST_KNOTS = 150
# With less than three of each weekday, a cycle cannot be told from noise.
_LEAST_DAYS, _LEAST_DAILY_ROWS = 21, 10


@dataclass(frozen=True)
class Effect(Part):
    def apply(self, stream: StreamScope, daily: Array) -> Array:
        """The daily counts, with this effect."""
        raise NotImplementedError


@dataclass(frozen=True)
class Weekdays(Effect):
    """A factor for each day of the week, where there are enough daily counts to show them."""

    def apply(self, stream: StreamScope, daily: Array) -> Array:
        series = stream.series
        if (series.days[series.known] == 1).sum() < _LEAST_DAILY_ROWS or series.span < _LEAST_DAYS:
            return daily
        sd = stream.sample("weekday_spread", LogNormal.around(0.1, 0.8))
        axis = Axis("weekday", pd.date_range(stream.timeline.series.start, periods=7).day_name())
        effects = stream.innovations("weekdays", sd, axis, Timeline(series).centring(0.3, 0.8))
        return blocks.with_weekdays(daily, effects)


@dataclass(frozen=True)
class Backlogs(Effect):
    """Before each known break only a share was reported, and the rest came on its date."""

    def apply(self, stream: StreamScope, daily: Array) -> Array:
        main = stream.timeline.series
        dates = [date for date in main.breaks if main.start < date <= main.end]
        for name, date in zip(backlog_names(len(dates)), dates, strict=True):
            share = stream.sample(name, Beta(4, 1.5))
            daily = apply_break(daily, share, stream.data(f"{name}_day", main.day_of(date)))
        return daily


def backlog_names(count: int) -> list[str]:
    return [f"reported_before_break{number if count > 1 else ''}" for number in range(1, count + 1)]


@dataclass(frozen=True)
class Truncation(Effect):
    """The last days are still filling in, after this `delay`."""

    delay: Delay

    def apply(self, stream: StreamScope, daily: Array) -> Array:
        arrived, timeline = np.cumsum(self.delay.probabilities()), stream.timeline
        age = timeline.series.span - 1 - np.arange(timeline.days)
        completeness = np.where(age < 0, 1, arrived[np.clip(age, 0, len(arrived) - 1)])
        return daily * stream.data("completeness", completeness)


@dataclass(frozen=True)
class ProcessNoise(Effect):
    """The counts stray from the model's by a factor e^x, for a stationary AR(1) x on weekly knots.

    The result is scaled back to the model's own total so far, or the noise would trade off against
    the outbreak's size. An `anchoring` of 1 does that in full, and 0 lets the total move freely.
    """

    anchoring: float = 1.0

    def apply(self, stream: StreamScope, daily: Array) -> Array:
        timeline, knots = stream.timeline, _knot_days(stream.timeline)
        sd = stream.sample("drift_spread", Gamma(6, 24))
        axis, centring = (
            timeline.axis("drift_knot", knots),
            Timeline(stream.series).centring(0.1, 0.4),
        )
        innovations = stream.innovations("drift", sd, axis, centring) * _step_sizes(stream)
        positions = stream.data("drift_positions", np.arange(timeline.days) / _spacing(timeline))
        strayed = daily * xp.exp(blocks.random_walk(innovations, DRIFT_PERSISTENCE, at=positions))
        before, after = (
            timeline.past_total(stream.scope, path) + 1e-9 for path in (daily, strayed)
        )
        stream.scope.reparameterise(_sample_the_sum, stream, daily, sd, before, self.anchoring)
        if self.anchoring == 1:
            return strayed * (before / after)
        return strayed * (before / after) ** stream.data("drift_anchoring", self.anchoring)


def _spacing(timeline: Timeline) -> int:
    return max(7, timeline.series.span // _MOST_KNOTS)


def _knot_days(timeline: Timeline) -> np.ndarray:
    return np.arange(0, timeline.days - 1 + _spacing(timeline), _spacing(timeline))


def _step_sizes(stream: StreamScope) -> Array:
    """The first knot has the whole standard deviation, so that the process is stationary."""
    is_first = _knot_days(stream.timeline) == 0
    return stream.data("drift_sizes", np.where(is_first, 1, np.sqrt(1 - DRIFT_PERSISTENCE**2)))


def _sample_the_sum(
    coordinates: Coordinates,
    stream: StreamScope,
    daily: Array,
    sd: Array,
    total: Array,
    anchoring: float,
) -> None:
    """Precise counts pin down log(model) + drift at each knot, and not either alone."""
    timeline, smoothed = stream.timeline, Timeline(stream.series)
    days = np.minimum(_knot_days(timeline), timeline.days - 1)
    seen = stream.data("drift_levels", smoothed.level_on(timeline.series, days))
    gap = xp.log((interpolate(daily, stream.data("drift_days", days)) + 0.3) / (seen + 0.3))
    # Noisy counts pin it down less. Given its neighbours, a knot has about 1 / 4.5 of sd².
    overdispersion = stream.scope.value(f"{stream.prefix}overdispersion")
    noise = (overdispersion**2 + 1 / seen) / stream.data("drift_spacing", _spacing(timeline))
    gap = gap / (1 + 4.5 * noise / sd**2)
    if anchoring < 1:  # The drift's mean then makes up the part of the total that scaling does not.
        excess = xp.log(total / stream.data("seen_total", smoothed.level.sum()))
        gap = gap + excess * stream.data("drift_lift", anchoring / (1 - anchoring))
    steps = gap - DRIFT_PERSISTENCE * xp.join(0.0, gap[..., :-1])
    coordinates.shift(f"{stream.prefix}drift", steps / _step_sizes(stream))
