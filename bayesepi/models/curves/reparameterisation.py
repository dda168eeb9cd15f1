"""The sampler's coordinates for the growth curves."""

from collections.abc import Callable

from bayesepi import arrays as xp
from bayesepi.blocks.curves import Curve
from bayesepi.modelling.scopes.reparameterisation import Coordinates
from bayesepi.modelling.scopes.scope import Scope
from bayesepi.modelling.timeline import Timeline


def total_so_far(
    coordinates: Coordinates, curve: Callable[[Scope, Timeline], Curve], timeline: Timeline
) -> None:
    """Samples size × the share seen so far, which the counts pin down, in place of the size."""
    of_size_1 = curve(coordinates.scope.with_value("size", 1.0), timeline)
    last_day = coordinates.data("last_day", timeline.series.span - 1)
    coordinates.shift("size", xp.log(of_size_1.increment(-1.0, last_day) + 1e-12))
