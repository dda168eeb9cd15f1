"""Short loops over runs of an array, written in vector registers.

Numba's own vectorised loops spend longer on their set-up than these take in all.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bayesepi.kernels.compiling.native import exact_helper

# The runs' lengths must be multiples of this.
LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)
# A long run is worked on in blocks of so many vectors, which stay in registers.
_BLOCKS = (6, 3, 1)


@exact_helper
def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


def _run_at(target: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = target.make_array(kind)(target, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _loop(builder: Any, size: Any) -> Any:
    return cgutils.for_range(builder, builder.udiv(size, size.type(LANES)))


def _in_every_lane(builder: Any, value: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _fused(builder: Any, start: Any, left: Any, right: Any) -> Any:
    return builder.fadd(start, builder.fmul(left, right, flags=_FUSED), flags=_FUSED)


@intrinsic
def add_run(
    context: Any, out: Any, first: Any, values: Any, start: Any, size: Any, factor: Any
) -> Any:
    """out[first : first + size] += factor × values[start : start + size]."""

    def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = _run_at(target, builder, out, *arguments[:2])
        terms = _run_at(target, builder, values, *arguments[2:4])
        factors = _in_every_lane(builder, arguments[5])
        with _loop(builder, arguments[4]) as loop:
            at, term = builder.gep(sums, [loop.index]), builder.gep(terms, [loop.index])
            start, term = builder.load(at, align=8), builder.load(term, align=8)
            builder.store(_fused(builder, start, factors, term), at, 8)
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
            builder.store(_fused(builder, builder.load(sums), *factors), sums)
        a, b, c, d = (
            builder.extract_element(builder.load(sums), ir.IntType(32)(n)) for n in range(LANES)
        )
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    whole = numba.int64
    return numba.float64(left, whole, right, whole, whole), emit


def _over_rows(work: Callable[..., None]) -> Any:
    """An intrinsic on a run and some rows of a matrix, all `width` long.

    `terms` holds the rows' numbers and where they start, their weights and where those start, and
    their count.
    """

    def typed(
        context: Any, run: Any, first: Any, matrix: Any, width: Any, terms: Any, factor: Any
    ) -> Any:
        whole = numba.int64
        kinds = numba.types.Tuple([terms[0], whole, terms[2], whole, whole])

        def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def entry(kind: Any, array: Any, index: Any) -> Any:
                data = target.make_array(kind)(target, builder, array).data
                return builder.load(builder.gep(data, [index]))

            size, scale = arguments[3], _in_every_lane(builder, arguments[5])
            rows, row_at, weights, weight_at, count = cgutils.unpack_tuple(builder, arguments[4])
            done = size.type(0)
            for vectors in _BLOCKS:
                block = size.type(LANES * vectors)
                blocks = builder.udiv(builder.sub(size, done), block)

                def places(kind: Any, array: Any, start: Any, vectors: int = vectors) -> list[Any]:
                    at = _run_at(target, builder, kind, array, start)
                    return [builder.gep(at, [size.type(n)]) for n in range(vectors)]

                @contextmanager
                def each_term(offset: Any, places: Any = places) -> Iterator[tuple[Any, Any]]:
                    with cgutils.for_range(builder, count) as term:
                        row = entry(terms[0], rows, builder.add(row_at, term.index))
                        start = builder.add(builder.mul(builder.zext(row, size.type), size), offset)
                        weight = entry(terms[2], weights, builder.add(weight_at, term.index))
                        yield places(matrix, arguments[2], start), _in_every_lane(builder, weight)

                with cgutils.for_range(builder, blocks) as loop:
                    offset = builder.add(done, builder.mul(loop.index, block))
                    own = places(run, arguments[0], builder.add(arguments[1], offset))
                    work(builder, own, scale, each_term(offset))
                done = builder.add(done, builder.mul(blocks, block))
            return target.get_dummy_value()

        return numba.void(run, whole, matrix, whole, kinds, numba.float64), emit

    return intrinsic(typed)


@_over_rows
def gather_rows(builder: Any, run: list[Any], factor: Any, each_term: Any) -> None:
    """run += factor × Σ weight × row."""
    sums = [cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, [0.0] * LANES)) for _ in run]
    with each_term as (row, weight):
        for summed, at in zip(sums, row, strict=True):
            value = builder.load(at, align=8)
            builder.store(_fused(builder, builder.load(summed), weight, value), summed)
    for summed, at in zip(sums, run, strict=True):
        start = builder.load(at, align=8)
        builder.store(_fused(builder, start, factor, builder.load(summed)), at, 8)


@_over_rows
def scatter_rows(builder: Any, run: list[Any], factor: Any, each_term: Any) -> None:
    """Each row += factor × its weight × run."""
    values = [builder.fmul(factor, builder.load(at, align=8)) for at in run]
    with each_term as (row, weight):
        for value, at in zip(values, row, strict=True):
            builder.store(_fused(builder, builder.load(at, align=8), weight, value), at, 8)
