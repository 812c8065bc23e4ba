"""A simulated chip frozen at its operating point, from DAC words to the word at Q_out."""

from dataclasses import dataclass

import numpy as np

from chiphost.arrays import U8, U32
from chiphost.errors import InputError
from chiphost.link.protocol import LEVELS, NODES
from hil_mock.chip.chain import InputChain
from hil_mock.chip.model import Comparators

HISTORY = 2  # a long chain reaches back one frame, and the DACs' memory one more


@dataclass(frozen=True, kw_only=True, eq=False)
class Core:
    """Safe to pickle and to share between threads."""

    comparators: Comparators
    chain: InputChain | None
    remembers: bool  # whether a frame's answer depends on the frames before it
    blank: U8  # frames of zeros, which the DACs hold at power-up
    inverted: int  # masks on the latched word
    forced_high: int
    forced_low: int
    extra_output_stages: int

    def __call__(self, dac_words: U8, key: int, first: int, before: U8 | None = None) -> U32:
        """A latched word for each row of DAC words. Row i's noise follows from (key, first + i).

        `before` ends with the frames that were played before these.
        """
        earlier = self.blank if before is None else np.vstack([self.blank, checked_words(before)])
        shifted = np.concatenate([earlier[-HISTORY:], checked_words(dac_words)])
        levels = self.comparators(self.chain(shifted) if self.chain else shifted[1:], key, first)
        levels ^= np.uint32(self.inverted)
        levels |= np.uint32(self.forced_high)
        levels &= ~np.uint32(self.forced_low)
        levels <<= np.uint32(self.extra_output_stages)
        return levels


def checked_words(dac_words: U8) -> U8:
    array = np.asarray(dac_words)
    if array.ndim != 2 or array.shape[1] != NODES or array.dtype.kind not in "iu":
        raise InputError(f"DAC words must be integers of shape (frames, {NODES})")
    if array.size and (array.max() >= LEVELS or (array.dtype.kind == "i" and array.min() < 0)):
        raise InputError(f"DAC words must be from 0 to {LEVELS - 1}")
    return np.require(array, np.uint8, "C")
