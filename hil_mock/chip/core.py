"""A simulated chip frozen at its operating point, from DAC words to the word at Q_out."""

from dataclasses import dataclass

import numpy as np

from chiphost.arrays import U8, U32
from chiphost.errors import InputError
from chiphost.link.protocol import LEVELS, NODES
from hil_mock.chip.model import Comparators


@dataclass(frozen=True, kw_only=True, eq=False)
class Core:
    """Safe to pickle and to share between threads."""

    comparators: Comparators
    remembers: bool  # whether a frame's answer depends on the frame before it
    blank: U8  # one frame of zeros, which the DACs hold at power-up
    inverted: int  # masks on the latched word
    forced_high: int
    forced_low: int

    def __call__(self, dac_words: U8, key: int, first: int, before: U8 | None = None) -> U32:
        """A latched word for each row of DAC words. Row i's noise follows from (key, first + i).

        `before` is the one frame that was played before these.
        """
        earlier = self.blank if before is None else checked_words(before)[-1:]
        levels = self.comparators(np.concatenate([earlier, checked_words(dac_words)]), key, first)
        levels ^= np.uint32(self.inverted)
        levels |= np.uint32(self.forced_high)
        levels &= ~np.uint32(self.forced_low)
        return levels


def checked_words(dac_words: U8) -> U8:
    array = np.asarray(dac_words)
    if array.ndim != 2 or array.shape[1] != NODES or array.dtype.kind not in "iu":
        raise InputError(f"DAC words must be integers of shape (frames, {NODES})")
    if array.size and (array.max() >= LEVELS or (array.dtype.kind == "i" and array.min() < 0)):
        raise InputError(f"DAC words must be from 0 to {LEVELS - 1}")
    return np.require(array, np.uint8, "C")
