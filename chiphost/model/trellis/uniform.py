"""Random words for trellis simulations and interleavers."""

import numpy as np
from numpy.typing import NDArray

from chiphost.model.kernels.jit import kernel
from chiphost.model.threefry import threefry2x32


def uniform_words(key: int, first: int, frames: int, each: int) -> NDArray[np.uint64]:
    """(frames, each) 64-bit words. A row depends on the key and its frame number alone."""
    words = np.empty((frames, each), np.uint64)
    _fill(np.uint32(key & 0xFFFFFFFF), np.uint32(key >> 32), first, words)
    return words


@kernel
def _fill(key0: np.uint32, key1: np.uint32, first: int, words: NDArray[np.uint64]) -> None:
    for frame in range(words.shape[0]):
        for block in range(words.shape[1]):
            low, high = threefry2x32(key0, key1, np.uint32(first + frame), np.uint32(block))
            words[frame, block] = np.uint64(high) << np.uint64(32) | np.uint64(low)
