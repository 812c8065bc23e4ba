"""Random words and Gaussian noise in lanes."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from chiphost.model.kernels.elementary import flip, log
from chiphost.model.kernels.jit import inlined
from chiphost.model.kernels.lanes import (
    WIDTH,
    WORDS,
    Floats,
    Words,
    lanewise,
    maximum,
    square_root,
    to_floats,
)
from chiphost.model.threefry import KEY_PARITY, ROTATIONS, ROUNDS

_ANGLE_STEPS = 2**22


def split_key(key: int) -> tuple[int, int]:
    """Threefry's two key words."""
    return int(key) & 0xFFFF_FFFF, int(key) >> 32


def _emit_rounds(builder: Any, key0: Any, key1: Any, x0: Any, x1: Any) -> list[Any]:
    def constant(value: int) -> Any:
        return x0.type([value] * x0.type.count)

    keys = key0, key1, builder.xor(builder.xor(key0, key1), constant(KEY_PARITY))
    for number in range(ROUNDS + 1):
        if number % 4 == 0:
            group = number // 4
            x0 = builder.add(x0, keys[group % 3])
            x1 = builder.add(x1, builder.add(keys[(group + 1) % 3], constant(group)))
        if number < ROUNDS:
            left = ROTATIONS[number % 8]
            x0 = builder.add(x0, x1)
            x1 = builder.or_(builder.shl(x1, constant(left)), builder.lshr(x1, constant(32 - left)))
            x1 = builder.xor(x1, x0)
    return [x0, x1]


def _emit_threefry(builder: Any, *keys_and_counters: Any) -> Any:
    return cgutils.pack_array(builder, _emit_rounds(builder, *keys_and_counters))


def _emit_threefry_twice(builder: Any, key0: Any, key1: Any, x0: Any, x1: Any) -> Any:
    def pick(a: Any, b: Any, lanes: range) -> Any:
        return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))

    pairs = (key0, key0), (key1, key1), (x0, x0), (x1, builder.add(x1, x1.type([1] * WIDTH)))
    wide = _emit_rounds(builder, *(pick(a, b, range(2 * WIDTH)) for a, b in pairs))
    halves = range(WIDTH), range(WIDTH, 2 * WIDTH)
    return cgutils.pack_array(builder, [pick(each, each, half) for half in halves for each in wide])


# threefry2x32(key0, key1, counter0, counter1) of chiphost.model.threefry, in lanes.
threefry = lanewise(types.UniTuple(WORDS, 2), WORDS, WORDS, WORDS, WORDS)(_emit_threefry)
# The same for counter1 and for counter1 + 1. Each round waits for the one before, so two chains
# side by side keep the processor busier than one.
threefry_twice = lanewise(types.UniTuple(WORDS, 4), WORDS, WORDS, WORDS, WORDS)(
    _emit_threefry_twice
)


@inlined
def gaussians(word0: Words, word1: Words) -> tuple[Floats, Floats]:
    """Two standard normal values from 64 random bits, by the Box-Muller transform.

    The radius takes 40 bits and so reaches 7.5. The angle takes 22, and the two signs one each.
    """
    return at_angle(log_of_uniform(word0, word1), word1)


@inlined
def log_of_uniform(word0: Words, word1: Words) -> Floats:
    return log((to_floats(word0) + (to_floats(word1 & 0xFF) + 0.5) * 2.0**-8) * 2.0**-32)


@inlined
def at_angle(logarithm: Floats, word1: Words) -> tuple[Floats, Floats]:
    radius_over_root2 = square_root(maximum(0.0 - logarithm, 0.0))
    step = to_floats((word1 >> 8) & (_ANGLE_STEPS - 1)) - (_ANGLE_STEPS - 1) / 2
    a = step * (math.pi / 2 / _ANGLE_STEPS)  # from the diagonal, where the series are short
    t = a * a
    sine = a * (1.0 - t * (1 / 6 - t * (1 / 120 - t * (1 / 5040))))
    cosine = 1.0 - t * (1 / 2 - t * (1 / 24 - t * (1 / 720 - t * (1 / 40320))))
    return (
        flip(radius_over_root2 * (cosine - sine), word1),
        flip(radius_over_root2 * (cosine + sine), word1 << 1),
    )
