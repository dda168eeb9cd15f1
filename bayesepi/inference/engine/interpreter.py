"""One compiled loop that evaluates any model's instructions, so a model needs no compiling."""

import math
from collections.abc import Callable
from enum import IntEnum, auto
from functools import cache
from pathlib import Path
from typing import Any

from bayesepi.kernels.compiling import special
from bayesepi.kernels.compiling.native import (
    NativeFunction,
    call_entry,
    compile_native,
    doubles_at,
    exact_helper,
    helper,
    integers_at,
    locate,
)

# A program is an array of integers: this header, then its instructions. The first `VALUE_LINES` of
# them put PyMC's unconstrained values at index `VALUES` of the scratch array. All `DENSITY_LINES`
# put the log density, then its gradient, at index `DENSITY`. The input point is at index 0.
VALUE_LINES, VALUES, DENSITY_LINES, DENSITY, SCRATCH_SIZE, CONSTANTS_AT, HEADER = range(7)
# An instruction is: the code, a length, the target, then an address and a stride for three inputs.
# For a kernel it is: the code, the addresses of its entry point and its slots, and a count of rows.
WIDTH = 9


class Code(IntEnum):
    ADD = auto()
    MUL = auto()
    SUB = auto()
    TRUEDIV = auto()
    MAXIMUM = auto()
    MINIMUM = auto()
    LT = auto()
    LE = auto()
    EQ = auto()
    POW = auto()
    EXP = auto()
    LOG = auto()
    LOG1P = auto()
    EXPM1 = auto()
    SQRT = auto()
    TANH = auto()
    SIGMOID = auto()
    SOFTPLUS = auto()
    SWITCH = auto()
    COPY = auto()
    SUM = auto()
    CUMOP = auto()
    KERNEL = auto()


def _binary(function: Callable[[float, float], float]) -> Any:
    """A loop for each case of strides 0 and 1, since only a known stride can be vectorised."""
    apply = exact_helper(function)

    @exact_helper
    def loop(size: int, out: Any, left: Any, left_step: int, right: Any, right_step: int) -> None:
        first, second = left[0], right[0]
        if left_step and right_step:
            for i in range(size):
                out[i] = apply(left[i], right[i])
        elif left_step:
            for i in range(size):
                out[i] = apply(left[i], second)
        elif right_step:
            for i in range(size):
                out[i] = apply(first, right[i])
        else:
            out[0] = apply(first, second)

    return loop


def _unary(apply: Any) -> Any:
    @exact_helper
    def loop(size: int, out: Any, values: Any) -> None:
        for i in range(size):
            out[i] = apply(values[i])

    return loop


_add, _multiply = _binary(lambda a, b: a + b), _binary(lambda a, b: a * b)
_subtract, _divide = _binary(lambda a, b: a - b), _binary(lambda a, b: a / b)
_larger, _smaller = _binary(lambda a, b: b if b > a else a), _binary(lambda a, b: b if b < a else a)
_less, _at_most = _binary(lambda a, b: 1.0 * (a < b)), _binary(lambda a, b: 1.0 * (a <= b))
_equal, _power = _binary(lambda a, b: 1.0 * (a == b)), _binary(lambda a, b: a**b)
_exp, _expm1, _sqrt = _unary(special.exp), _unary(math.expm1), _unary(math.sqrt)
_log, _log1p, _tanh = _unary(special.log), _unary(special.log1p), _unary(math.tanh)
_sigmoid, _softplus = _unary(special.sigmoid), _unary(special.softplus)


@helper
def _sum(size: int, values: Any) -> float:
    total = 0.0
    for i in range(size):
        total += values[i]
    return total


@exact_helper
def _execute(row: Any, constants: int, scratch: int) -> None:
    code, size, out = row[0], row[1], doubles_at(scratch + 8 * row[2])
    left, left_step = locate(constants, scratch, row[3]), row[4]
    right, right_step = locate(constants, scratch, row[5]), row[6]
    if code == Code.ADD:
        _add(size, out, left, left_step, right, right_step)
    elif code == Code.MUL:
        _multiply(size, out, left, left_step, right, right_step)
    elif code == Code.SUB:
        _subtract(size, out, left, left_step, right, right_step)
    elif code == Code.TRUEDIV:
        _divide(size, out, left, left_step, right, right_step)
    elif code == Code.MAXIMUM:
        _larger(size, out, left, left_step, right, right_step)
    elif code == Code.MINIMUM:
        _smaller(size, out, left, left_step, right, right_step)
    elif code == Code.LT:
        _less(size, out, left, left_step, right, right_step)
    elif code == Code.LE:
        _at_most(size, out, left, left_step, right, right_step)
    elif code == Code.EQ:
        _equal(size, out, left, left_step, right, right_step)
    elif code == Code.POW:
        _power(size, out, left, left_step, right, right_step)
    elif code == Code.EXP:
        _exp(size, out, left)
    elif code == Code.LOG:
        _log(size, out, left)
    elif code == Code.LOG1P:
        _log1p(size, out, left)
    elif code == Code.EXPM1:
        _expm1(size, out, left)
    elif code == Code.SQRT:
        _sqrt(size, out, left)
    elif code == Code.TANH:
        _tanh(size, out, left)
    elif code == Code.SIGMOID:
        _sigmoid(size, out, left)
    elif code == Code.SOFTPLUS:
        _softplus(size, out, left)
    elif code == Code.SWITCH:
        other, other_step = locate(constants, scratch, row[7]), row[8]
        for i in range(size):
            chosen, otherwise = right[i * right_step], other[i * other_step]
            out[i] = chosen if left[i * left_step] else otherwise
    elif code == Code.COPY and left_step == 1:
        for i in range(size):
            out[i] = left[i]
    elif code == Code.COPY:
        for i in range(size):
            out[i] = left[i * left_step]
    elif code == Code.SUM:
        out[0] = _sum(size, left) if left_step else size * left[0]
    else:
        running = 0.0
        for i in range(size):
            running += left[i * left_step]
            out[i] = running


def _run(program: int, scratch: int, lines: int, unused: int) -> int:
    """Runs a program's first instructions. It is called as a kernel is, by `call_entry`."""
    constants = integers_at(program)[CONSTANTS_AT]
    for line in range(lines):
        row = integers_at(program + 8 * (HEADER + WIDTH * line))
        if row[0] == Code.KERNEL:
            call_entry(row[1], constants, scratch, row[2], row[3])
        else:
            _execute(row, constants, scratch)
    return 0


@cache
def interpreter() -> NativeFunction:
    return compile_native("the_log_density", Path(__file__), lambda: _run)
