"""Kernels for a regression with coefficients by group, and Student-t errors."""

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.kernels.compiling.kernel import Kernel, Vector, helper
from bayesepi.kernels.compiling.special import exp, log
from bayesepi.kernels.observation import student_constant


@helper
def _end_of_run(groups: Vector, first: int) -> int:
    last = first + 1
    while last < groups.size and groups[np.uint64(last)] == groups[first]:
        last += 1
    return last


@Kernel
def grouped_products(coefficients: Vector, columns: Vector, groups: Vector) -> Vector:
    """Each row of a design times the block of coefficients of that row's group.

    `columns` is the design matrix in column-major order. Rows sorted by group run fastest.
    """
    rows, first = groups.size, 0
    width, result = columns.size // max(rows, 1), np.zeros(rows)
    while first < rows:
        last = _end_of_run(groups, first)
        for k in range(width):
            coefficient = coefficients[int(groups[first]) * width + k]
            for row in range(first, last):
                result[np.uint64(row)] += coefficient * columns[np.uint64(k * rows + row)]
        first = last
    return result


@grouped_products.adjoint(1)
def _grouped_products_adjoint(
    coefficients: Vector, columns: Vector, groups: Vector, result: Vector, d_out: Vector
) -> tuple:
    rows, first = groups.size, 0
    width, gradient = columns.size // max(rows, 1), np.zeros(coefficients.size)
    while first < rows:
        last = _end_of_run(groups, first)
        for k in range(width):
            total = 0.0
            for row in range(first, last):
                total += d_out[np.uint64(row)] * columns[np.uint64(k * rows + row)]
            gradient[int(groups[first]) * width + k] += total
        first = last
    return (gradient,)


def student_log_density(residuals: Array, log_scales: Array, tails: Array) -> Array:
    return student_kernel(residuals, log_scales, tails) + xp.item(student_constant(tails), 0)


@Kernel
def student_kernel(residuals: Vector, log_scales: Vector, tails: Vector) -> Vector:
    """Student's t log density, less its normalising constant."""
    result, degrees = np.empty(residuals.size), tails[0]
    for i in range(residuals.size):
        result[i] = (residuals[i] * exp(-log_scales[i])) ** 2
    for i in range(residuals.size):
        result[i] = -log_scales[i] - (degrees + 1) / 2 * log(1 + result[i] / degrees)
    return result


@student_kernel.adjoint(3)
def _student_kernel_adjoint(
    residuals: Vector, log_scales: Vector, tails: Vector, result: Vector, d_out: Vector
) -> tuple:
    degrees, d_degrees = tails[0], 0.0
    d_residual, d_scale = np.empty(residuals.size), np.empty(residuals.size)
    for i in range(residuals.size):
        precision = exp(-2 * log_scales[i])
        squared = residuals[i] ** 2 * precision
        weight = (degrees + 1) / (degrees + squared)
        d_residual[i] = -d_out[i] * weight * residuals[i] * precision
        d_scale[i] = d_out[i] * (weight * squared - 1)
        half_log = (result[i] + log_scales[i]) / (degrees + 1)
        d_degrees += d_out[i] * (half_log + weight * squared / (2 * degrees))
    return d_residual, d_scale, np.full(1, d_degrees)
