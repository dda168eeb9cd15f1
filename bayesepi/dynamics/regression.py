"""A heavy-tailed regression whose scale is regressed too, fused for many rows."""

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.dynamics.reporting import student_constant
from bayesepi.engine.kernel import Kernel, Vector, helper
from bayesepi.engine.special import exp, log


@helper
def _dot(coefficients: Vector, first: int, design: Vector, start: int, count: int) -> float:
    summed = 0.0
    for k in range(count):
        summed += coefficients[np.uint64(first + k)] * design[np.uint64(start + k)]
    return summed


@Kernel
def grouped_products(coefficients: Vector, design: Vector, groups: Vector) -> Vector:
    """Each row of `design` times the block of coefficients of that row's group."""
    width = design.size // max(groups.size, 1)
    result = np.empty(groups.size)
    for row in range(groups.size):
        result[row] = _dot(coefficients, int(groups[row]) * width, design, row * width, width)
    return result


@grouped_products.adjoint(1)
def _grouped_products_adjoint(
    coefficients: Vector, design: Vector, groups: Vector, result: Vector, pull: Vector
) -> tuple:
    width = design.size // max(groups.size, 1)
    gradient = np.zeros(coefficients.size)
    for row in range(groups.size):
        first, start, weight = int(groups[row]) * width, row * width, pull[row]
        for k in range(width):
            gradient[np.uint64(first + k)] += weight * design[np.uint64(start + k)]
    return (gradient,)


def student_log_density(residuals: Array, log_scales: Array, tails: Array) -> Array:
    return student_kernel(residuals, log_scales, tails) + xp.item(student_constant(tails), 0)


@Kernel
def student_kernel(residuals: Vector, log_scales: Vector, tails: Vector) -> Vector:
    """Student's t log density, less its normalising constant."""
    result, degrees = np.empty(residuals.size), tails[0]
    for i in range(residuals.size):
        squared = (residuals[i] * exp(-log_scales[i])) ** 2
        result[i] = -log_scales[i] - (degrees + 1) / 2 * log(1 + squared / degrees)
    return result


@student_kernel.adjoint(3)
def _student_kernel_adjoint(
    residuals: Vector, log_scales: Vector, tails: Vector, result: Vector, pull: Vector
) -> tuple:
    degrees, by_degrees = tails[0], 0.0
    by_residual, by_scale = np.empty(residuals.size), np.empty(residuals.size)
    for i in range(residuals.size):
        precision = exp(-2 * log_scales[i])
        squared = residuals[i] ** 2 * precision
        weight = (degrees + 1) / (degrees + squared)
        by_residual[i] = -pull[i] * weight * residuals[i] * precision
        by_scale[i] = pull[i] * (weight * squared - 1)
        half_log = (result[i] + log_scales[i]) / (degrees + 1)
        by_degrees += pull[i] * (half_log + weight * squared / (2 * degrees))
    return by_residual, by_scale, np.full(1, by_degrees)
