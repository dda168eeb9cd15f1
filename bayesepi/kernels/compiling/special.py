"""Special functions with no branch or library call, so that Numba can vectorise loops over them.

With those of `math`, the count likelihood makes a model's gradient a fifth to a half slower, and
Numba has no digamma.
"""

import math
from typing import Any

import numba
from numba.extending import intrinsic

from bayesepi.kernels.compiling.native import exact_helper

# ln 2 in two parts, the first short enough that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this leaves the nearest whole number in the last bits of a double.
_ROUNDER = 1.5 * 2.0**52
# The bit patterns of √½, 1 and 2^52.
_ROOT_HALF_BITS, _ONE_BITS, _TWO_52_BITS = 0x3FE6A09E667F3BCD, 0x3FF << 52, 0x433 << 52
# Beyond these, `exp` would leave the range of normal doubles.
_LEAST_EXPONENT, _MOST_EXPONENT = -707.0, 709.782712893384
_SMALLEST_NORMAL = 2.0**-1022
# Stirling's series is good to 1e-12 from here. A smaller x is raised by Γ(x + 1) = x Γ(x), 8 times.
_SHIFT = 8.0


def _same_bits(before: Any, after: Any) -> Any:
    def cast(context: Any, value: Any) -> Any:
        def emit(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], target.get_value_type(after))

        return after(before), emit

    return intrinsic(cast)


_bits, _double = _same_bits(numba.float64, numba.int64), _same_bits(numba.int64, numba.float64)


@exact_helper
def exp(value: float) -> float:
    """2^k e^r, where the value is k ln 2 + r, with e^r by its Taylor series."""
    clipped = _LEAST_EXPONENT if value < _LEAST_EXPONENT else value
    clipped = _MOST_EXPONENT if value > _MOST_EXPONENT else clipped
    rounded = clipped * 1.4426950408889634 + _ROUNDER
    whole = rounded - _ROUNDER
    r = clipped - whole * _LN2_HIGH - whole * _LN2_LOW
    square = r * r
    fourth = square * square
    low = 1 / 2 + r * (1 / 6) + square * (1 / 24 + r * (1 / 120))
    middle = 1 / 720 + r * (1 / 5040) + square * (1 / 40320 + r * (1 / 362880))
    high = 1 / 3628800 + r * (1 / 39916800) + square * (1 / 479001600 + r * (1 / 6227020800))
    series = r + square * (low + fourth * (middle + fourth * high))
    half = _double((_bits(rounded) + 1022) << 52)  # 2^(k − 1), since 2^k may overflow.
    result = 0.0 if value < _LEAST_EXPONENT else 2 * (half + half * series)
    return math.inf if value > _MOST_EXPONENT else result


@exact_helper
def log(value: float) -> float:
    """By the series of 2 artanh((m − 1) / (m + 1)), where the value is 2^k m and m is near 1."""
    is_tiny = value < _SMALLEST_NORMAL
    bits = _bits(value * 2.0**54 if is_tiny else value) + (_ONE_BITS - _ROOT_HALF_BITS)
    whole = _double(((bits >> 52) & 0x7FF) | _TWO_52_BITS) - (2.0**52 + 1023)
    whole = whole - 54 if is_tiny else whole
    m = _double((bits & ((1 << 52) - 1)) + _ROOT_HALF_BITS)
    ratio = (m - 1) / (m + 1)
    z = ratio * ratio
    square = z * z
    fourth = square * square
    low = 2 / 3 + z * (2 / 5) + square * (2 / 7 + z * (2 / 9))
    high = 2 / 11 + z * (2 / 13) + square * (2 / 15 + z * (2 / 17)) + fourth * (2 / 19)
    result = whole * (_LN2_HIGH + _LN2_LOW) + ratio * (2 + z * (low + fourth * high))
    result = result if value < math.inf else value
    result = -math.inf if value == 0 else result
    return math.nan if value < 0 else result


@exact_helper
def log1p(value: float) -> float:
    total = 1 + value
    lost = (value - (total - 1)) / total
    return log(total) + (lost if abs(lost) < 1 else 0.0)


@exact_helper
def sigmoid(value: float) -> float:
    return 1 / (1 + exp(-value))


@exact_helper
def softplus(value: float) -> float:
    return (value if value > 0 else 0.0) + log1p(exp(-abs(value)))


@exact_helper
def log_gamma(value: float) -> float:
    """For a value above 0."""
    pair = value * (value + 7)
    steps = pair * (pair + 6) * (pair + 10) * (pair + 12) if value < _SHIFT else 1.0
    value = value + _SHIFT if value < _SHIFT else value
    inverse = 1 / value
    z = inverse * inverse
    tail = inverse * (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680 - z * (1 / 1188)))))
    return (value - 0.5) * log(value) - value + 0.9189385332046727 + tail - log(steps)


@exact_helper
def digamma(value: float) -> float:
    """For a value above 0."""
    pair = value * (value + 7)
    outer, inner = pair * (pair + 12), (pair + 6) * (pair + 10)
    steps = (2 * value + 7) * ((2 * pair + 12) * inner + (2 * pair + 16) * outer) / (outer * inner)
    steps = steps if value < _SHIFT else 0.0
    value = value + _SHIFT if value < _SHIFT else value
    inverse = 1 / value
    z = inverse * inverse
    tail = z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z * (1 / 240 - z * (1 / 132)))))
    return log(value) - 0.5 * inverse - tail - steps
