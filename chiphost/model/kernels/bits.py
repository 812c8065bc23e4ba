"""Bits packed 32 to a word in each lane, lowest first. They spare the cache in a simulation."""

import numpy as np

from chiphost.arrays import F32, U8, U32
from chiphost.model.kernels.elementary import SIGN
from chiphost.model.kernels.jit import inlined, kernel
from chiphost.model.kernels.lanes import Words, as_words, load, store, words


def word_count(bits: int) -> int:
    return -(-bits // 32)


def unpacked(packed: U32, bits: int) -> U8:
    return np.unpackbits(packed.astype("<u4").view(np.uint8), count=bits, bitorder="little")


@inlined
def signs_of(rows: F32, first: int, stop: int) -> Words:
    """A 1 for each negative value in up to 32 rows from `first`. None may be -0.0."""
    packed, count = words(0), min(stop - first, 32)
    for i in range(count):
        packed = (packed >> 1) | (as_words(load(rows, first + i)) & SIGN)
    return packed >> (32 - count)


@kernel
def pack_signs(values: F32, signs: U32) -> None:
    """From (blocks, n, WIDTH) to (blocks, words, WIDTH)."""
    n, width = values.shape[1], signs.shape[1]
    for block in range(len(values)):
        for word in range(width):
            packed = signs_of(values, block * n + 32 * word, (block + 1) * n)
            store(signs, block * width + word, packed)
