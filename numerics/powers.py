"""In-place exp, log and power of a row, written so that the compiler vectorises them.

Numba calls the C library for each element, which is several times slower and dominates any loop
over all pairs of zones. These are good to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from urbeq.inputs.arrays import Floats

# ln 2 in two parts, the first so short that its multiples are exact.
_LN2_HIGH = 0.693145751953125
_LN2_LOW = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_LOG_SERIES = tuple(2 / k for k in range(21, 0, -2))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TINY = float(np.finfo(float).tiny)


def _reinterpret(source: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return target(source), build


@intrinsic
def _bits(typing_context: Any, value: Any) -> Any:
    return _reinterpret(types.float64, types.int64)


@intrinsic
def _from_bits(typing_context: Any, value: Any) -> Any:
    return _reinterpret(types.int64, types.float64)


@njit(cache=True, fastmath={"contract"}, error_model="numpy")
def exp_row(row: Floats) -> None:
    """Arguments below −708 give 0, and those above 709 give exp(709)."""
    for at in range(len(row)):
        x = min(max(row[at], -708.0), 709.0)
        twos = np.floor(x * (1 / math.log(2)) + 0.5)
        rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
        series = 0.0
        for coefficient in _EXP_SERIES:
            series = series * rest + coefficient
        scale = _from_bits((np.int64(np.int32(twos)) + 1023) << 52)
        row[at] = series * scale if row[at] >= -708.0 else 0.0


@njit(cache=True, fastmath={"contract"}, error_model="numpy")
def log_row(row: Floats) -> None:
    """For finite arguments. Zero and below give −inf."""
    for at in range(len(row)):
        bits = _bits(row[at])
        twos = (bits - _ROOT_HALF_BITS) >> 52
        mantissa = _from_bits(bits - (twos << 52))
        s = (mantissa - 1) / (mantissa + 1)
        series = 0.0
        for coefficient in _LOG_SERIES:
            series = series * (s * s) + coefficient
        log = np.int32(twos) * math.log(2) + s * series
        row[at] = log if row[at] >= _TINY else -np.inf


@njit(cache=True, inline="always")
def _whole_power(x: float, n: int) -> float:
    x2 = x * x
    x4 = x2 * x2
    low = (x if n & 1 else 1.0) * (x2 if n & 2 else 1.0)
    return low * (x4 if n & 4 else 1.0) * (x4 * x4 if n & 8 else 1.0)


@njit(cache=True)
def power_row(row: Floats, exponent: float) -> None:
    """For arguments of 0 or more and a positive exponent; quicker for a whole one below 16."""
    whole = int(exponent)
    if whole == exponent and whole < 16:
        for at in range(len(row)):
            row[at] = _whole_power(row[at], whole)
    else:
        log_row(row)
        for at in range(len(row)):
            row[at] *= exponent
        exp_row(row)
