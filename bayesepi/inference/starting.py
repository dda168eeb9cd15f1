"""Starting points for the chains: one in each mode that may matter, so that R-hat can see them."""

from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from bayesepi.errors import FitError
from bayesepi.modelling.scopes.scope import Parameter

# Short runs of L-BFGS, from all over the priors. A mode that attracts a fifth of them is missed
# once in a thousand fits. If they end in several, or mostly far down, there are so many rounds.
_OPTIMISATIONS, _ROUNDS, _LBFGS_ITERATIONS = 32, 5, 80
# An optimum this far below the best in log density is unlikely to make that up by its width.
_FAR_BELOW = 15
# Two optima are in one mode if the line between them dips by less than this, which NUTS crosses.
_LEAST_DIP = 3
_MOST_MODES = 8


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


def _over_priors(
    parameters: dict[str, Parameter], rng: np.random.Generator, count: int
) -> np.ndarray:
    size = sum(parameter.size or 1 for parameter in parameters.values())
    pieces = []
    for name, quantiles in split_point(
        parameters, rng.uniform(0.002, 0.998, (count, size))
    ).items():
        parameter = parameters[name]
        if parameter.prior is None:
            pieces.append(0.02 * (quantiles - 0.5))
        else:
            pieces.append(
                parameter.unconstrain(parameter.prior.quantile(quantiles, parameter.bounds))
            )
    return np.hstack(pieces)


def _optimum(density: LogDensity, point: np.ndarray, iterations: int) -> np.ndarray:
    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        return (-value, -gradient) if np.isfinite(value) else (1e30, gradient)

    return minimize(cost, point, jac=True, method="L-BFGS-B", options={"maxiter": iterations}).x


def _optima(
    density: LogDensity, parameters: dict[str, Parameter], rng: np.random.Generator, count: int
) -> list[np.ndarray]:
    # The worse half are dropped, since far out in a prior there may be no gradient to follow.
    points = map(density.point_of, _over_priors(parameters, rng, 2 * count))
    better = sorted(points, key=lambda point: -density(point)[0])[:count]
    return [_optimum(density, point, _LBFGS_ITERATIONS) for point in better]


def _are_joined(density: LogDensity, first: np.ndarray, second: np.ndarray) -> bool:
    heights = [density(point)[0] for point in np.linspace(first, second, 5)]
    return min(heights) > min(heights[0], heights[-1]) - _LEAST_DIP


def _grouped(density: LogDensity, optima: list[np.ndarray]) -> list[list[np.ndarray]]:
    """The optima that are not far below the best, grouped by mode, with the highest first."""
    heights = np.array([density(point)[0] for point in optima])
    modes: list[list[np.ndarray]] = []

    def mode_of(point: np.ndarray) -> list[np.ndarray] | None:
        return next((mode for mode in modes if _are_joined(density, mode[0], point)), None)

    for number in np.argsort(-heights)[: (heights > heights.max() - _FAR_BELOW).sum()]:
        if mode := mode_of(optima[number]):
            mode.append(optima[number])
        elif len(modes) < _MOST_MODES:
            # A run that stopped short on a curved ridge only seems to be in a mode of its own.
            point = _optimum(density, optima[number], 4 * _LBFGS_ITERATIONS)
            if not mode_of(point):
                modes.append([point])
    return sorted(modes, key=lambda mode: -density(mode[0])[0])


def find_modes(
    density: LogDensity, parameters: dict[str, Parameter], rng: np.random.Generator
) -> list[list[np.ndarray]]:
    """Points in each mode that may matter. The highest mode, and its highest point, are first."""
    optima = _optima(density, parameters, rng, _OPTIMISATIONS)
    modes = _grouped(density, optima)
    if len(modes) != 1 or len(modes[0]) < len(optima) / 2:
        optima += _optima(density, parameters, rng, (_ROUNDS - 1) * _OPTIMISATIONS)
        modes = _grouped(density, optima)
    if not modes:
        raise FitError("The model gives the counts no probability anywhere near its priors.")
    return modes


def starts_in(modes: list[list[np.ndarray]], least: int) -> np.ndarray:
    """A point in each mode, and then more in turn, up to the `least` number."""
    in_turn = [mode[n % len(mode)] for n in range(least) for mode in modes]
    return np.array(in_turn[: max(least, len(modes))])


def laplace_factor(density: LogDensity, centre: np.ndarray) -> np.ndarray:
    """A factor F of the Laplace approximation's covariance FᵀF, by finite differences."""
    steps = 1e-4 * np.eye(density.size)
    hessian = np.array([density(centre - s)[1] - density(centre + s)[1] for s in steps]) / 2e-4
    # Scaled to a unit diagonal, so that one floor on the eigenvalues suits every parameter.
    scales = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-2))
    eigenvalues, vectors = np.linalg.eigh((hessian + hessian.T) / 2 * np.outer(scales, scales))
    return (vectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-6))) @ vectors.T * scales
