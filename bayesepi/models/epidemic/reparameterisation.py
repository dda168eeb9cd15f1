"""The sampler's coordinates for the walks of `Epidemic`.

As in `Renewal`, the log counts are nearly a linear regression on a walk's steps. Along each
eigenvector of its information, with eigenvalue λ, the steps have the precision λ + 1/σ², and the
sampler moves in their z-scores. A region's walk is taken given the shared one, so that a move in
the shared walk leaves the sum as the counts have it.
"""

from typing import Any

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.modelling.log_counts import on_log_counts
from bayesepi.modelling.scopes.reparameterisation import Coordinates
from bayesepi.models.epidemic.layout import LocalStream, Region
from bayesepi.models.epidemic.setting import Setting


def _z_scores(
    coordinates: Coordinates,
    name: str,
    sd: Array,
    information: np.ndarray,
    score: tuple[np.ndarray, np.ndarray, Array] | None = None,
) -> None:
    """With X′WX as the `information`. `score` is X′Wy, X′WK, and the values that K multiplies."""
    eigenvalues, eigenvectors = np.linalg.eigh(information)
    precision = coordinates.data(f"{name}_information", eigenvalues.clip(0)) + 1 / sd**2
    mean: Any = 0.0
    if score is not None:
        of_counts = coordinates.data(f"{name}_of_counts", eigenvectors.T @ score[0])
        of_known = coordinates.times(f"{name}_of_known", eigenvectors.T @ score[1], score[2])
        mean = (of_counts - of_known) / precision

    def steps(z: Array) -> tuple[Array, Array]:
        rotated = mean + z / xp.sqrt(precision)
        values = coordinates.times(f"{name}_eigenvectors", eigenvectors, rotated)
        return values, -xp.total(xp.log(precision)) / 2

    coordinates.transform(name, steps)


def _centred(design: np.ndarray, stream: LocalStream) -> np.ndarray:
    """A stream's level is a parameter of its own, so only the shape counts."""
    return design - (design @ stream.weights(design.shape[1]))[:, None]


def _regression(setting: Setting, region: Region) -> tuple[np.ndarray, np.ndarray]:
    """X′WX and X′Wy, for the first growth rate, then each effect, and then each step."""
    knots = len(setting.knot_days(setting.days))
    positions = np.arange(region.offset, setting.days) / setting.spacing
    walk = blocks.random_walk(np.eye(knots), setting.persistence, at=positions)
    # A step in R shows in infections at once, as if growth had changed half a generation sooner.
    sooner = np.arange(len(positions)) + round(setting.generation_days / 2)
    exposures = setting.past_exposures[region.number].take(sooner, axis=1, mode="clip")
    growth = np.vstack([walk[:1], exposures / setting.generation_days, walk[1:]])
    information, score = np.zeros((len(growth), len(growth))), np.zeros(len(growth))
    for stream in region.streams:
        design = _centred(on_log_counts(growth, stream.plan.usual_pmf, len(positions)), stream)
        information += (design * stream.precisions) @ design.T
        score += (design * stream.precisions) @ stream.logs
    return information, score


def shared_walk(coordinates: Coordinates, setting: Setting, sd: Array, known: Array) -> None:
    """Each region tells only so much of it, since its own walk may explain the same."""
    steps = np.s_[1 + len(setting.effects) :]
    own_variance = np.exp(2 * setting.regional_volatility.mu) * (len(setting.regions) > 1)
    rows: Any = 0.0
    for region in setting.regions:
        information, score = _regression(setting, region)
        damping = np.eye(len(score[steps])) + own_variance * information[steps, steps]
        rows += np.linalg.solve(damping, np.column_stack([information[steps], score[steps]]))
    information, of_known = rows[:, :-1][:, steps], rows[:, : steps.start]
    _z_scores(coordinates, "growth_shocks", sd, information, (rows[:, -1], of_known, known))


def regional_walk(
    coordinates: Coordinates, setting: Setting, region: Region, name: str, sd: Array, known: Array
) -> None:
    (information, score), steps = _regression(setting, region), np.s_[1 + len(setting.effects) :]
    given = score[steps], information[steps], known
    _z_scores(coordinates, name, sd, information[steps, steps], given)


def drift(
    coordinates: Coordinates, stream: LocalStream, name: str, sd: Array, positions: np.ndarray
) -> None:
    knots = coordinates.scope.parameters[name].shape[0] + 1
    design = _centred(blocks.random_walk(np.eye(knots)[1:], at=positions), stream)
    _z_scores(coordinates, name, sd, (design * stream.precisions) @ design.T)
