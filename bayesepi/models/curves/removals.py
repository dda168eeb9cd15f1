"""Yan Kun's PSSIR: how many of a curve's cases P are still active, I = P − R."""

import math

import numpy as np

from bayesepi import arrays as xp
from bayesepi.arrays import Array
from bayesepi.blocks.curves import Curve
from bayesepi.kernels.compiling.kernel import Kernel, Vector, helper


def active_general(curve: Curve, time: Array, offset: Array = 1.0, residue: Array = 0.0) -> Array:
    """R = K ln((Pmax + φ)/(Pmax + φ − P)). `offset` is φ and `residue` θ.

    The defaults give the constant-ratio form.
    """
    cases = curve.cumulative(time)
    scale = (curve.size - residue) / xp.log1p(curve.size / offset)
    return cases + scale * xp.log1p(-cases / (curve.size + offset))


def active_implicit(curve: Curve, time: Array, saturation: Array, stretch: Array) -> Array:
    """R is the root of P = Pε (1 − e^(−ε1 R))(1 + ε2 R), with Pε set so that all are removed.

    `saturation` is ε1 Pmax and `stretch` ε2 Pmax.
    """
    share = curve.cumulative(time) / curve.size
    target = -share * xp.expm1(-saturation) * (1 + stretch)
    return curve.size * (share - implicit_root(target, xp.join(saturation, stretch)))


def active_lagged(curve: Curve, time: Array, lag: Array) -> Array:
    """R = P(t − τ)."""
    return curve.increment(time - lag, time)


@helper
def _value_and_slope(root: float, shape: Vector) -> tuple[float, float]:
    fading = math.exp(-shape[0] * root)
    stretched = 1 + shape[1] * root
    return (1 - fading) * stretched, shape[0] * fading * stretched + (1 - fading) * shape[1]


@Kernel
def implicit_root(targets: Vector, shape: Vector) -> Vector:
    """The u at which (1 − e^(−shape[0] u))(1 + shape[1] u) equals each target, by Newton."""
    roots, root = np.zeros(targets.size), 0.0
    for i in range(targets.size):
        for _ in range(60):
            value, slope = _value_and_slope(root, shape)
            change = (targets[i] - value) / slope
            root = max(root + change, 0.0)
            if not abs(change) > 1e-13:
                break
        roots[i] = root
    return roots


@implicit_root.adjoint(2)
def _implicit_root_adjoint(targets: Vector, shape: Vector, roots: Vector, d_out: Vector) -> tuple:
    d_target, d_shape = np.zeros(targets.size), np.zeros(2)
    for i in range(targets.size):
        fading = math.exp(-shape[0] * roots[i])
        d_target[i] = d_out[i] / _value_and_slope(roots[i], shape)[1]
        d_shape[0] -= d_target[i] * roots[i] * fading * (1 + shape[1] * roots[i])
        d_shape[1] -= d_target[i] * (1 - fading) * roots[i]
    return d_target, d_shape
