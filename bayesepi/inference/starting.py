"""Starting points for the chains. Far out in a prior, a chain can stick in a worthless mode."""

from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from bayesepi.errors import FitError
from bayesepi.modelling.scope import Parameter

CLIMBS = 3
_CANDIDATES_EACH = 10
_CLIMB_STEPS = 80


class LogDensity(Protocol):
    size: int

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, or −inf, and its gradient."""

    def point_of(self, values: np.ndarray) -> np.ndarray:
        """The point at which the model has these unconstrained values."""


def split_point(parameters: dict[str, Parameter], points: np.ndarray) -> dict[str, np.ndarray]:
    """Each parameter's part of the last axis."""
    edges = np.cumsum([parameter.size or 1 for parameter in parameters.values()])[:-1]
    return dict(zip(parameters, np.split(points, edges, -1), strict=True))


def constrained(parameters: dict[str, Parameter], points: np.ndarray) -> dict[str, np.ndarray]:
    return {k: parameters[k].constrain(free) for k, free in split_point(parameters, points).items()}


def _near_prior_centre(
    parameters: dict[str, Parameter], rng: np.random.Generator, count: int
) -> np.ndarray:
    size = sum(parameter.size or 1 for parameter in parameters.values())
    pieces = []
    for name, levels in split_point(parameters, rng.uniform(0.15, 0.85, (count, size))).items():
        parameter = parameters[name]
        if parameter.prior is None:
            pieces.append(0.02 * (levels - 0.5))
        else:
            pieces.append(parameter.unconstrain(parameter.prior.quantile(levels, parameter.bounds)))
    return np.hstack(pieces)


def starting_point(
    density: LogDensity, parameters: dict[str, Parameter], seed: int, climbs: int = CLIMBS
) -> np.ndarray:
    """The best of a few short climbs. Each chain makes its own, so rival modes still show."""
    rng = np.random.default_rng(seed)
    near = _near_prior_centre(parameters, rng, climbs * _CANDIDATES_EACH)
    candidates = [density.point_of(values) for values in near]
    candidates.sort(key=lambda point: -density(point)[0])
    if not np.isfinite(density(candidates[0])[0]):
        raise FitError("The model gives the counts no probability anywhere near its priors.")

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        return (-value, -gradient) if np.isfinite(value) else (1e30, gradient)

    tops = [
        minimize(cost, point, jac=True, method="L-BFGS-B", options={"maxiter": _CLIMB_STEPS})
        for point in candidates[:climbs]
    ]
    return min(tops, key=lambda top: top.fun).x


def principal_axes(density: LogDensity, centre: np.ndarray) -> np.ndarray:
    """Rows along which the posterior near `centre` has about unit spread and no correlation."""
    steps = 1e-4 * np.eye(density.size)
    curvature = np.array([density(centre - s)[1] - density(centre + s)[1] for s in steps]) / 2e-4
    # Scaled first, so that the floor on flat directions means the same for every parameter.
    scales = 1 / np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-2))
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2 * np.outer(scales, scales))
    return (axes / np.sqrt(np.maximum(np.abs(sizes), 1e-6))) @ axes.T * scales
