"""Starting points for the chains. Far out in a prior, a chain can stick in a worthless mode."""

from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from bayesepi.errors import FitError
from bayesepi.modelling.scopes.scope import Parameter

# A start need only be in the right mode, so a few short runs of L-BFGS are enough. They begin at
# the best of ten times as many random points, each of which costs only one gradient.
OPTIMISATIONS, _CANDIDATES_EACH, _LBFGS_ITERATIONS = 3, 10, 80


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
    for name, quantiles in split_point(parameters, rng.uniform(0.15, 0.85, (count, size))).items():
        parameter = parameters[name]
        if parameter.prior is None:
            pieces.append(0.02 * (quantiles - 0.5))
        else:
            pieces.append(
                parameter.unconstrain(parameter.prior.quantile(quantiles, parameter.bounds))
            )
    return np.hstack(pieces)


def starting_point(
    density: LogDensity,
    parameters: dict[str, Parameter],
    seed: int,
    optimisations: int = OPTIMISATIONS,
) -> np.ndarray:
    """The best of a few short optimisations. Each chain has its own, so rival modes still show."""
    rng = np.random.default_rng(seed)
    near = _near_prior_centre(parameters, rng, optimisations * _CANDIDATES_EACH)
    candidates = [density.point_of(values) for values in near]
    candidates.sort(key=lambda point: -density(point)[0])
    if not np.isfinite(density(candidates[0])[0]):
        raise FitError("The model gives the counts no probability anywhere near its priors.")

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        return (-value, -gradient) if np.isfinite(value) else (1e30, gradient)

    optima = [
        minimize(cost, point, jac=True, method="L-BFGS-B", options={"maxiter": _LBFGS_ITERATIONS})
        for point in candidates[:optimisations]
    ]
    return min(optima, key=lambda optimum: optimum.fun).x


def laplace_factor(density: LogDensity, centre: np.ndarray) -> np.ndarray:
    """A factor F of the Laplace approximation's covariance FᵀF, by finite differences."""
    steps = 1e-4 * np.eye(density.size)
    hessian = np.array([density(centre - s)[1] - density(centre + s)[1] for s in steps]) / 2e-4
    # Scaled to a unit diagonal, so that one floor on the eigenvalues suits every parameter.
    scales = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-2))
    eigenvalues, vectors = np.linalg.eigh((hessian + hessian.T) / 2 * np.outer(scales, scales))
    return (vectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-6))) @ vectors.T * scales
