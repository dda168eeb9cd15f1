"""Rates that change over time: as a random walk, or by phase."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.backends import import_pymc
from bayesepi.blocks.parameters import OpenModel
from bayesepi.blocks.shapes import (
    as_number,
    as_path,
    check_leading_axes,
    length_of,
    with_length,
    within,
)
from bayesepi.errors import InputError, unknown
from bayesepi.kernels import paths
from bayesepi.priors import POSITIVE, Prior, as_prior


def random_walk(innovations: Array, persistence: Array = 1.0, *, at: Array = None) -> Array:
    """x(k) = persistence × x(k − 1) + innovation(k), so that the first innovation is the start.

    Parameters
    ----------
    innovations : array, (..., steps)
    persistence : number or array, (..., 1)
        Below 1, the walk is drawn back to 0: an AR(1) process.
    at : vector of known numbers, optional
        Where to read the walk, along straight lines between its steps. `np.arange(days) / 7` gives
        a weekly walk on each day.

    Examples
    --------
    >>> be.blocks.random_walk([1, 2, -4], at=[0, 0.5, 1, 2]).tolist()
    [1.0, 2.0, 3.0, -1.0]
    """
    innovations = as_path("innovations", innovations)
    persistence, steps = as_number("persistence", persistence), length_of(innovations)
    check_leading_axes(innovations=innovations, persistence=persistence)
    walk = with_length(paths.autoregress(innovations, persistence), steps)
    if at is None:
        return walk
    at = as_path("at", at)
    walk = within("The values of at", at, walk)
    return with_length(paths.interpolate(walk, at), length_of(at))


def piecewise(values: Array, change_points: Array, days: Array, *, smooth: bool = False) -> Array:
    """On each day, the value of its phase.

    Parameters
    ----------
    values : array, (..., phases)
    change_points : array, (..., phases − 1)
        The first day of each phase but the first, in order.
    days : vector of known numbers
        Such as `np.arange(120)`.
    smooth : bool
        Spreads each change over a few days, by a logistic curve. Change points that are estimated
        need it, since a sharp step has no gradient.

    Examples
    --------
    >>> be.blocks.piecewise([3, 1], change_points=[2], days=np.arange(4)).tolist()
    [3.0, 3.0, 1.0, 1.0]
    """
    values, days = as_path("values", values), as_path("days", days)
    change_points = as_path("change_points", change_points, length_of(values) - 1)
    check_leading_axes(values=values, change_points=change_points)
    if not xp.is_symbolic(change_points) and (np.diff(change_points) < 0).any():
        raise InputError("change_points must be in order. Sort them.")
    if smooth:
        return with_length(paths.smooth_steps(values, change_points, days), length_of(days))
    phase = paths.count_passed(change_points, days)
    return with_length(paths.interpolate(values, phase), length_of(days))


def phase_offsets(innovations: Array, pooling: str) -> Array:
    """Each phase's departure from the centre: a step from the phase before, or one of its own."""
    return xp.cumulative(innovations) if pooling == "walk" else innovations


def phase_innovations(offsets: Array, pooling: str) -> Array:
    """The inverse of `phase_offsets`."""
    return xp.differences(offsets) if pooling == "walk" else offsets


def hierarchical_phases(
    name: str,
    phases: int,
    sd: Prior | str | float | Array,
    *,
    pooling: str = "walk",
    shape: int | Sequence[int] = (),
    **options: Any,
) -> Array:
    """An offset for each phase, such as of a log rate, from a hierarchy in the open `pm.Model`.

    It declares `{name}_phase_spread` σ and standard normal `{name}_phases`. Add a centre, and lay
    the result over the days with `piecewise`.

    Parameters
    ----------
    name : str
        The start of the variables' names.
    phases : int
        How many there are.
    sd : Prior, str, number or PyTensor variable
        The prior of σ, or σ itself.
    pooling : {'walk', 'shared'}
        d(k) ~ Normal(d(k − 1), σ), from d = 0 before the first phase; or d(k) ~ Normal(0, σ).
    shape : int or tuple of int
        Leading axes, such as `(3,)` for three regions that share σ.
    **options
        For the normal variable, such as `dims`.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     offsets = be.blocks.hierarchical_phases("rt", 3, "halfnormal(0.3)")
    ...     rt = 1.5 * pm.math.exp(be.blocks.piecewise(offsets, [30, 60], np.arange(90)))
    >>> model.free_RVs, rt.type.shape
    ([rt_phase_spread, rt_phases], (90,))
    """
    if pooling not in ("walk", "shared"):
        raise unknown("pooling", pooling, ("walk", "shared"))
    if not xp.is_symbolic(sd):
        sd = OpenModel().sample(f"{name}_phase_spread", as_prior(sd), POSITIVE)
    shape = (shape,) if isinstance(shape, int) else shape
    standard = import_pymc().Normal(f"{name}_phases", shape=(*shape, phases), **options)
    return phase_offsets(as_number("sd", sd) * standard, pooling)
