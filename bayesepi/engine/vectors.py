"""Short loops over runs of an array, written in vector registers.

Numba's own vectorised loops spend longer on their set-up than these take in all.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bayesepi.engine.native import exact_helper

# The runs' lengths must be multiples of this.
LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)


@exact_helper
def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


def _run_at(target: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = target.make_array(kind)(target, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _loop(builder: Any, size: Any) -> Any:
    return cgutils.for_range(builder, builder.udiv(size, size.type(LANES)))


@intrinsic
def add_run(
    context: Any, out: Any, first: Any, values: Any, start: Any, size: Any, factor: Any
) -> Any:
    """out[first : first + size] += factor × values[start : start + size]."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = _run_at(target, builder, out, *arguments[:2])
        terms = _run_at(target, builder, values, *arguments[2:4])
        factors = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[5], ir.IntType(32)(lane))
        with _loop(builder, arguments[4]) as loop:
            at, term = builder.gep(sums, [loop.index]), builder.gep(terms, [loop.index])
            product = builder.fmul(factors, builder.load(term, align=8), flags=_FUSED)
            builder.store(builder.fadd(builder.load(at, align=8), product, flags=_FUSED), at, 8)
        return target.get_dummy_value()

    whole = numba.int64
    return numba.void(out, whole, values, whole, whole, numba.float64), emit


@intrinsic
def dot_runs(context: Any, left: Any, first: Any, right: Any, start: Any, size: Any) -> Any:
    """left[first : first + size] · right[start : start + size]."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs = (
            _run_at(target, builder, left, *arguments[:2]),
            _run_at(target, builder, right, *arguments[2:4]),
        )
        sums = cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, [0.0] * LANES))
        with _loop(builder, arguments[4]) as loop:
            factors = (builder.load(builder.gep(run, [loop.index]), align=8) for run in runs)
            product = builder.fmul(*factors, flags=_FUSED)
            builder.store(builder.fadd(builder.load(sums), product, flags=_FUSED), sums)
        a, b, c, d = (
            builder.extract_element(builder.load(sums), ir.IntType(32)(n)) for n in range(LANES)
        )
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    whole = numba.int64
    return numba.float64(left, whole, right, whole, whole), emit
