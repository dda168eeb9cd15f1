"""Sampler's coordinates for shocks to growth, which the counts pin down in some ways only.

The counts fix the slow swings of a path whatever the shocks' spread σ is, and leave its quick ones
to the prior. So no one `centring` suits both, and σ mixes slowly. Were the log counts a linear
regression on the shocks, then along each axis of its information, of size λ, the shocks would have
the precision λ + 1/σ². The sampler moves in their distance from that regression's mean, in its
standard deviations.
"""

from collections.abc import Callable

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.kernels.paths import interpolate
from bayesepi.kernels.regression import grouped_products
from bayesepi.modelling.scope import Scope
from bayesepi.modelling.timeline import Timeline

# A day's extra coefficient of variation, where the counts cannot show it, and its limits.
_USUAL_NOISE, _LEAST_NOISE, _MOST_NOISE = 0.25, 0.1, 1.0
# The share of the axes that an exact run of the model corrects.
_BEST_KNOWN = 1 / 3


def _precisions(timeline: Timeline) -> np.ndarray:
    """Of each day's log count. Noise is read from like weekdays, so that their cycle is not."""
    daily, level, noise = timeline.series.daily(), timeline.level, _USUAL_NOISE
    errors = np.log((daily + 0.5) / (level + 0.5))
    is_clear = np.isfinite(changes := errors[7:] - errors[:-7]) & (level[7:] > 5)
    if timeline.series.step == 1 and is_clear.sum() >= 7:
        variance = (np.median(np.abs(changes[is_clear])) / 0.6745) ** 2 / 2
        extra = variance - np.median(1 / level[7:][is_clear])
        noise = np.sqrt(np.clip(extra, _LEAST_NOISE**2, _MOST_NOISE**2))
    return np.isfinite(daily) / (1 / level + noise**2)


def chart_growth_shocks(
    scope: Scope,
    timeline: Timeline,
    name: str,
    first: Array,
    effects: Callable[[], np.ndarray],
    exactly: Callable[[Array], Array] | None = None,
) -> None:
    """`effects` gives what a unit of `first`, then of each shock, adds to each day's log count.

    Where that is too rough, `exactly` gives the daily counts for given shocks, up to a factor.
    """
    if scope.reparameterisations is None or name not in scope.parameters:
        return
    design, weights = effects(), _precisions(timeline)
    # The total is a parameter of its own, so only the path's shape counts.
    design = design - (design @ weights / weights.sum())[:, None]
    weighted = design[1:] * weights
    relative = np.nan_to_num(timeline.series.daily() / timeline.level, nan=1)
    logs = np.log(timeline.level) + np.minimum(relative, 3) - 1
    sizes, axes = np.linalg.eigh(weighted @ design[1:].T)
    pull = scope.data(f"{name}_pull", logs @ weighted.T @ axes)
    overlap = scope.data(f"{name}_overlap", design[0] @ weighted.T @ axes)
    information = scope.data(f"{name}_information", sizes.clip(0))
    precision = information + 1 / scope.spread_of(name) ** 2
    columns = scope.data(f"{name}_axes", axes.T.ravel())
    one_group = scope.data(f"{name}_rows", np.zeros(len(sizes)))
    count = int(np.ceil(_BEST_KNOWN * len(sizes)))
    places = np.arange(count - len(sizes), count)

    def correction(along: Array, run: Callable[[Array], Array]) -> Array:
        """For the best-known axes, on which the regression's small error is many deviations."""
        found = grouped_products(
            xp.log(run(grouped_products(along, columns, one_group)) + 1e-300),
            scope.data(f"{name}_best_weights", (weighted.T @ axes[:, -count:]).ravel()),
            scope.data(f"{name}_best_rows", np.zeros(count)),
        )
        found = interpolate(found, scope.data(f"{name}_best_places", places.clip(0)))
        return (first * overlap + information * along - found) / precision

    def shocks(coordinate: Array) -> tuple[Array, Array]:
        mean, away = (pull - first * overlap) / precision, coordinate / xp.sqrt(precision)
        if exactly is not None:
            # It is worked out without those axes' own coordinates, so the Jacobian is unchanged.
            is_best = scope.data(f"{name}_is_best", places >= 0)
            mean = mean + is_best * correction(mean + (1 - is_best) * away, exactly)
        return grouped_products(mean + away, columns, one_group), -xp.total(xp.log(precision)) / 2

    scope.chart(name, shocks)
