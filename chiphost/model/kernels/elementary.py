"""Elementary functions in lanes, accurate to a few float32 roundings."""

import math

from chiphost.model.kernels.jit import inlined
from chiphost.model.kernels.lanes import (
    Floats,
    Mask,
    Words,
    as_floats,
    as_words,
    maximum,
    minimum,
    to_floats,
    words,
)

SIGN = 0x8000_0000
_ONE = 0x3F80_0000
_ROOT_HALF = 0x3F35_04F3
_FRACTION = 0x007F_FFFF
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in the low bits
_LN2 = math.log(2)
_LN2_HEAD = 0.693359375  # so few bits that its multiples are exact


@inlined
def flip(value: Floats, signs: Words) -> Floats:
    """`value`, negated where the top bit of `signs` is set."""
    return as_floats(as_words(value) ^ (signs & SIGN))


@inlined
def clamp(value: Floats, limit: float) -> Floats:
    return maximum(minimum(value, limit), -limit)


@inlined
def lanes_of(bits: int, lane_numbers: Words) -> Mask:
    """The mask that is true in lane i where bit i is set."""
    return ((words(bits) >> lane_numbers) & 1) > 0


@inlined
def log(x: Floats) -> Floats:
    """For positive, normal x."""
    shifted = as_words(x) + (_ONE - _ROOT_HALF)
    mantissa = as_floats((shifted & _FRACTION) + _ROOT_HALF)  # from √½ to √2
    s = (mantissa - 1.0) / (mantissa + 1.0)
    t = s * s
    series = s * (2.0 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7))))
    return (to_floats(shifted >> 23) - 127.0) * _LN2 + series


@inlined
def exp(x: Floats) -> Floats:
    """For x from -87 to 87."""
    rounded = x * (1 / _LN2) + _ROUNDER
    power = rounded - _ROUNDER
    r = x - power * _LN2_HEAD - power * (_LN2 - _LN2_HEAD)
    t = r * r
    series = (1.0 + r) + t * ((1 / 2 + r * (1 / 6)) + t * (1 / 24 + r * (1 / 120) + t * (1 / 720)))
    return as_floats(as_words(series) + (as_words(rounded) << 23))
