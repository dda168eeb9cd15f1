"""The sampler's coordinates for the renewal models.

The counts fix the slow swings of growth whatever the innovations' σ is, and leave its quick ones to
the prior. So neither a centred nor a non-centred form suits, and σ mixes slowly. But the log counts
are nearly a linear regression on the innovations. Along each eigenvector of its information, with
eigenvalue λ, they have the precision λ + 1/σ². The sampler moves in their z-scores under that.
"""

from collections.abc import Callable

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.blocks.time_varying import phase_offsets
from bayesepi.delays import Delay
from bayesepi.kernels.paths import interpolate
from bayesepi.modelling.log_counts import log_precisions, on_log_counts, smooth_logs
from bayesepi.modelling.phases import Schedule
from bayesepi.modelling.scopes.reparameterisation import Coordinates
from bayesepi.modelling.timeline import Timeline
from bayesepi.priors import POSITIVE

# The share of the eigenvectors, the best informed, whose means an exact run of the model corrects.
_CORRECTED = 1 / 3


def growth_walk(
    coordinates: Coordinates,
    timeline: Timeline,
    delay: Delay,
    positions: np.ndarray,
    step_size: float,
    persistence: float,
) -> None:
    steps = np.diag([1, *[step_size] * coordinates.scope.parameters["growth_shocks"].shape[0]])
    growth = blocks.random_walk(steps, persistence, at=positions)
    design = on_log_counts(growth, delay.probabilities(), timeline.series.span)
    _by_regression(coordinates, timeline, "growth_shocks", "initial_growth_rate", design)


def growth_phases(
    coordinates: Coordinates,
    schedule: Schedule,
    delay: Delay,
    generation_time: Delay,
    reports: Callable[[Array], Array],
) -> None:
    """`reports` gives the daily counts, up to a factor, from each phase's growth rate."""
    if not schedule.varies:
        return
    timeline, count = schedule.timeline, len(schedule.starts)
    centre = coordinates.scope.value("mean_growth_rate")
    if schedule.estimated is not None:
        # No fixed design suits moving change points. Each phase's own growth rate is sampled.
        is_from_centre = np.arange(count) < (1 if schedule.pooling == "walk" else count)
        coordinates.shift(
            "growth_rate_phases", centre * coordinates.data("from_centre", is_from_centre)
        )
        return
    # A step in R shows in infections at once, as if growth had changed half a generation sooner.
    days = np.arange(-round(delay.mean), timeline.days) + round(generation_time.mean / 2)
    by_phase = np.vstack([np.ones(count), phase_offsets(np.eye(count), schedule.pooling)])
    growth = blocks.piecewise(by_phase, schedule.starts[1:], days)
    design = on_log_counts(growth, delay.probabilities(), timeline.series.span)

    def exactly(innovations: Array) -> Array:
        return reports(centre + phase_offsets(innovations, schedule.pooling))

    _by_regression(coordinates, timeline, "growth_rate_phases", "mean_growth_rate", design, exactly)


def level_and_trickle(coordinates: Coordinates, reports: Callable[[Array, Array], Array]) -> None:
    """Samples the total of reports and the ratio of the two seeds, in place of the seeds.

    `reports(level, trickle)` gives the daily counts, which are in proportion to both together.
    """
    scope, names = coordinates.scope, ("initial_level", "trickle")
    if not all(map(coordinates.is_positive, names)):
        return
    level, trickle = (scope.priors[name].quantile(np.array(0.5), POSITIVE) for name in names)

    def log_trickle(coordinate: Array) -> tuple[Array, Array]:
        log_ratio = coordinate + coordinates.data("typical_log_ratio", np.log(trickle / level))
        coordinates.shift("initial_level", xp.log(xp.total(reports(1.0, xp.exp(log_ratio)))))
        return xp.log(scope.value("initial_level")) + log_ratio, 0 * xp.total(coordinate)

    coordinates.transform("trickle", log_trickle)


def _by_regression(
    coordinates: Coordinates,
    timeline: Timeline,
    name: str,
    base_name: str,
    design: np.ndarray,
    exactly: Callable[[Array], Array] | None = None,
) -> None:
    """Samples the innovations `name` as z-scores, under a weighted regression of the log counts.

    The `design` has a row for the growth rate that they add to, and then one for each of them.
    Where it is too rough, `exactly` gives the daily counts for given innovations, up to a factor.
    """
    scope, weights = coordinates.scope, log_precisions(timeline)

    def data(label: str, values: np.ndarray) -> Array:
        return scope.data(f"{name}_{label}", values)

    # The total is a parameter of its own, so only the path's shape counts.
    design = design - (design @ weights / weights.sum())[:, None]
    weighted = design[1:] * weights
    log_counts = smooth_logs(timeline)
    eigenvalues, eigenvectors = np.linalg.eigh(weighted @ design[1:].T)
    # X′Wy in the eigenbasis, for y the log counts and for y the base rate's part of them.
    of_counts = data("of_counts", log_counts @ weighted.T @ eigenvectors)
    of_base = scope.value(base_name) * data("of_base", design[0] @ weighted.T @ eigenvectors)
    information = data("information", eigenvalues.clip(0))
    precision = information + 1 / (scope.sampled_sds[name] * scope.innovation_scales[name]) ** 2
    count = int(np.ceil(_CORRECTED * len(eigenvalues)))
    among_corrected = np.arange(count - len(eigenvalues), count)

    def times(label: str, matrix: np.ndarray, vector: Array) -> Array:
        return coordinates.times(f"{name}_{label}", matrix, vector)

    def correction(rotated: Array, run: Callable[[Array], Array]) -> Array:
        """For the best-informed directions, where the regression's small error is many sds."""
        logs = xp.log(run(times("eigenvectors", eigenvectors, rotated)) + 1e-300)
        of_run = times("corrected", (weighted.T @ eigenvectors[:, -count:]).T, logs)
        of_run = interpolate(of_run, data("among_corrected", among_corrected.clip(0)))
        return (of_base + information * rotated - of_run) / precision

    def innovations(z: Array) -> tuple[Array, Array]:
        mean, deviation = (of_counts - of_base) / precision, z / xp.sqrt(precision)
        if exactly is not None:
            # It is worked out without those directions' own z, so the Jacobian is unchanged.
            is_corrected = data("is_corrected", among_corrected >= 0)
            mean = mean + is_corrected * correction(mean + (1 - is_corrected) * deviation, exactly)
        values = times("eigenvectors", eigenvectors, mean + deviation)
        return values, -xp.total(xp.log(precision)) / 2

    coordinates.transform(name, innovations)
