"""The sampler's coordinates for the walks of `Epidemic`.

As in `Renewal`, the log counts are nearly a linear regression on a walk's steps. Along each
eigenvector of its information, with eigenvalue λ, the steps have the precision λ + 1/σ², and the
sampler moves in their z-scores. A region's walk is taken given the shared one, so that a move in
the shared walk leaves the sum as the counts have it.
"""

from typing import NamedTuple

import numpy as np

from bayesepi import arrays as xp
from bayesepi import blocks
from bayesepi.arrays import Array
from bayesepi.modelling.log_counts import on_log_counts
from bayesepi.modelling.scopes.reparameterisation import Coordinates
from bayesepi.models.epidemic.layout import LocalStream, Region, StreamPlan
from bayesepi.models.epidemic.setting import Setting


class Regression(NamedTuple):
    """X′WX for the steps X, X′Wy for the log counts y, and X′WK for other known terms K."""

    information: np.ndarray
    of_counts: np.ndarray
    of_known: np.ndarray

    def given_shared(self) -> "Regression":
        """For a region's own steps. The shared ones are then the last of the known terms."""
        return self._replace(of_known=np.hstack([self.of_known, self.information]))


def _together(regressions: list[Regression], own_sd: float) -> Regression:
    """For shared steps. Each region tells only so much, since its own may explain the same."""
    damped = [
        [np.linalg.solve(np.eye(len(one[0])) + own_sd**2 * one.information, part) for part in one]
        for one in regressions
    ]
    return Regression(*(np.sum(parts, axis=0) for parts in zip(*damped, strict=True)))


def _z_scores(
    coordinates: Coordinates, name: str, sd: Array, regression: Regression, known: Array = None
) -> None:
    eigenvalues, eigenvectors = np.linalg.eigh(regression.information)
    precision = coordinates.data(f"{name}_information", eigenvalues.clip(0)) + 1 / sd**2
    score = coordinates.data(f"{name}_of_counts", eigenvectors.T @ regression.of_counts)
    if known is not None:
        of_known = eigenvectors.T @ regression.of_known
        score = score - coordinates.times(f"{name}_of_known", of_known, known)

    def steps(z: Array) -> tuple[Array, Array]:
        rotated = score / precision + z / xp.sqrt(precision)
        values = coordinates.times(f"{name}_eigenvectors", eigenvectors, rotated)
        return values, -xp.total(xp.log(precision)) / 2

    coordinates.transform(name, steps)


def _centred(design: np.ndarray, stream: LocalStream) -> np.ndarray:
    """A stream's level is a parameter of its own, so only the shape counts."""
    return design - (design @ stream.weights(design.shape[1]))[:, None]


def _walks(setting: Setting, region: Region, spacing: int, persistence: float) -> np.ndarray:
    """What the first value, and then each step, adds to a walk on each of the region's days."""
    units = np.eye(len(setting.knots(setting.days, spacing)))
    positions = np.arange(region.offset, setting.days) / spacing
    return blocks.random_walk(units, persistence, at=positions)


def _on_growth(setting: Setting, region: Region) -> Regression:
    """The known terms are the first growth rate, and then each effect."""
    first, *steps = _walks(setting, region, setting.spacing, setting.persistence)
    # A step in R shows in infections at once, as if growth had changed half a generation sooner.
    sooner = np.arange(len(first)) + round(setting.generation_days / 2)
    exposures = setting.past_exposures[region.number].take(sooner, axis=1, mode="clip")
    first = first + setting.lasting_share * (1 - first)
    growth, own = np.vstack([*steps, first, exposures / setting.generation_days]), len(steps)
    products, of_counts = np.zeros((own, len(growth))), np.zeros(own)
    for stream in region.streams:
        design = _centred(on_log_counts(growth, stream.plan.usual_pmf, len(first)), stream)
        products += (design[:own] * stream.precisions) @ design.T
        of_counts += (design[:own] * stream.precisions) @ stream.logs
    return Regression(products[:, :own], of_counts, products[:, own:])


def _on_drift(setting: Setting, region: Region, stream: LocalStream) -> Regression:
    """It is taken to be near 0, with infections as they are."""
    design = _centred(_walks(setting, region, setting.drift_spacing, 1)[1:], stream)
    return Regression((design * stream.precisions) @ design.T, 0 * design[:, 0], design[:, :0])


def shared_walk(coordinates: Coordinates, setting: Setting, sd: Array, known: Array) -> None:
    own_sd = np.exp(setting.regional_volatility.mu) * (len(setting.regions) > 1)
    regression = _together([_on_growth(setting, region) for region in setting.regions], own_sd)
    _z_scores(coordinates, "growth_shocks", sd, regression, known)


def regional_walk(
    coordinates: Coordinates, setting: Setting, region: Region, name: str, sd: Array, known: Array
) -> None:
    _z_scores(coordinates, name, sd, _on_growth(setting, region).given_shared(), known)


def shared_drift(
    coordinates: Coordinates, setting: Setting, plan: StreamPlan, sd: Array, own_sd: float
) -> None:
    regressions = [
        _on_drift(setting, region, stream)
        for region in setting.regions
        for stream in region.streams
        if stream.plan is plan and stream.drifts
    ]
    regression = _together(regressions, own_sd * (len(setting.regions) > 1))
    _z_scores(coordinates, f"{plan.prefix}drift", sd, regression)


def regional_drift(
    coordinates: Coordinates,
    setting: Setting,
    region: Region,
    stream: LocalStream,
    name: str,
    sd: Array,
    shared: Array,
) -> None:
    _z_scores(coordinates, name, sd, _on_drift(setting, region, stream).given_shared(), shared)
