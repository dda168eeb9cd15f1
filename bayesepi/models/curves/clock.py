"""How fast a forecast moves along its curve.

The counts so far fix a curve's whole tail, and a real wave's tail keeps to no such rule. So after
the last count, a day takes the wave `pace` days along the curve. What is to come is then 1 / pace
times the curve's own. The counts cannot inform the pace, and the fit does not depend on it.
"""

from dataclasses import dataclass

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.curves import Curve
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import LogNormal

# From how the corpus's waves ended: see benchmarks/sizes.py.
PACE = LogNormal.around(0.9, 0.6)


@dataclass(frozen=True)
class Clock:
    """With no `last_day`, the curve's time is the calendar's."""

    last_day: int | None = None
    pace: Array = 1.0

    @classmethod
    def of(cls, scope: Scope, timeline: Timeline) -> "Clock":
        if not timeline.horizon:
            return cls()
        return cls(timeline.series.span - 1, scope.sample("pace", PACE))

    def curve_time(self, days: Array) -> Array:
        return self._stretched(days, self.pace)

    def day_at(self, time: Array) -> Array:
        return self._stretched(time, 1 / self.pace)

    def day_reaching(self, curve: Curve, share: float) -> Array:
        """When the cases reach this share of the total that they come to at this pace."""
        so_far = 0.0 if self.last_day is None else curve.cumulative(float(self.last_day))
        wanted = share * (so_far + (curve.size - so_far) / self.pace) - so_far
        on_curve = so_far + wanted * np.where(wanted > 0, self.pace, 1)
        return self.day_at(curve.time_reaching(on_curve / curve.size))

    def _stretched(self, time: Array, factor: Array) -> Array:
        if self.last_day is None:
            return time
        return time + (factor - 1) * xp.maximum(time - self.last_day, 0)
