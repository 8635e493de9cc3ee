"""Exponential and logarithm written without calls or branches, so that loops over them vectorise.

NumPy's own take five nanoseconds a value on processors without AVX-512, most of a filter's step.
"""

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from mpf_actors.arrays import Floats
from mpf_actors.model.compiling import cached

# Division by zero gives inf or nan, as in NumPy. "contract" allows fused multiply-adds and nothing else.
kernel = cached(error_model="numpy", fastmath={"contract"})
inlined = njit(inline="always", error_model="numpy", fastmath={"contract"})
# For plain sums, which vectorise only if they may be reordered.
reduction = cached(error_model="numpy", fastmath={"contract", "reassoc"})

_LOG_2_HIGH, _LOG_2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a float's nearest integer in the low bits
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12))
_ATANH_SERIES = tuple(2 / power for power in range(1, 24, 2))
_ALL_BUT_SIGN = 2**63 - 1
_ONE_BITS, _ROOT_HALF_BITS, _TWO_52_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _bits(typing_context: Any, value: Any = None) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _from_bits(typing_context: Any, value: Any = None) -> Any:
    return types.float64(types.int64), _reinterpret


@intrinsic
def prefer_wide_vectors(typing_context: Any = None) -> Any:
    """For the kernel that calls it. On Intel's processors LLVM otherwise leaves half of each AVX-512 register idle."""

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')  # which llvmlite's own `add` does not know
        return context.get_dummy_value()

    return types.none(), mark


@inlined
def largest(values: Floats, start: int, count: int) -> float:
    """Of a run of values. As integers of the same order they vectorise, where floats must mind their nans."""
    best = np.int64(-(2**63))
    for index in range(count):
        bits: int = _bits(values[np.uint64(start + index)])
        best = max(best, bits ^ ((bits >> 63) & _ALL_BUT_SIGN))
    return _from_bits(best ^ ((best >> 63) & _ALL_BUT_SIGN))


@inlined
def polynomial(c: tuple[float, ...], x: float) -> float:
    """Of twelve coefficients, by Estrin's scheme: unlike Horner's, its steps do not wait for each other."""
    square = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * square
    return low + (middle + high * (square * square)) * (square * square)


@inlined
def exp(x: float) -> float:
    """`exp(x)` to 14 digits, but zero below -708 and infinite above 709, where floats are about to run out."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    halvings = rounded - _ROUNDER
    rest = x - halvings * _LOG_2_HIGH - halvings * _LOG_2_LOW
    result = polynomial(_EXP_SERIES, rest) * _from_bits((_bits(rounded) + 1023) << 52)
    result = np.inf if x > 709.0 else result
    return 0.0 if x < -708.0 else result


@inlined
def log(x: float) -> float:
    """`log(x)`, with NumPy's answers for zero, negative and infinite arguments."""
    tiny = x < 1e-300
    bits: int = _bits(x * 2.0**100 if tiny else x)
    biased = np.int64(np.uint64(bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> np.uint64(52))
    mantissa = _from_bits(bits - ((biased - 1023) << 52))
    exponent = _from_bits(biased | _TWO_52_BITS) - (2.0**52 + 1023) - (100.0 if tiny else 0.0)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = polynomial(_ATANH_SERIES, ratio * ratio)
    result = exponent * _LOG_2_HIGH + (series * ratio + exponent * _LOG_2_LOW)
    result = result if x < np.inf else x
    return result if x > 0 else (-np.inf if x == 0 else np.nan)
