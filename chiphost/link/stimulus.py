"""The frames that generate mode draws, computed on the host.

Frame i under a key uses Threefry-2x32-20 with the counter (i, block). Blocks 0 to 15 give one
uniform word for each position of the input chain, and the first word of block 16 is the message.

    level    = number of thresholds <= the position's uniform word
    sent     = XOR of the input rows whose message bit is set; bit p belongs to position p
    DAC word = dac_words[p, level], or dac_words[p, 63 - level] where the sent bit is 1
    expected = output_base XOR the output rows whose message bit is set

The tables carry the code, the noise law, the DAC coding and the trims, so the board knows none.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from chiphost.arrays import U8, U32
from chiphost.link.protocol import LEVELS, NODES, Register, Table
from chiphost.model.threefry import threefry2x32

MESSAGE_BLOCK = NODES // 2
_LANES = 256


class Frames(NamedTuple):
    levels: U8  # (frames, 32) in chain order, as if every sent bit were 0
    words: U8  # (frames, 32) DAC words in shift order
    expected: U32  # the latched word of a correct decode


@dataclass(frozen=True, kw_only=True, eq=False)
class Stimulus:
    input_rows: U32  # (32,), zero beyond the code's k
    output_rows: U32  # (32,)
    output_base: int
    thresholds: U32  # (63,), ascending
    dac_words: U8  # (32, 64)

    def draw(self, key: int, first: int, count: int) -> Frames:
        frames = Frames(
            np.empty((count, NODES), np.uint8),
            np.empty((count, NODES), np.uint8),
            np.full(count, self.output_base, np.uint32),
        )
        tables = self.input_rows, self.output_rows, self.thresholds, self.dac_words
        _draw(np.uint32(key & 0xFFFFFFFF), np.uint32(key >> 32), first, *tables, *frames)
        return frames

    def memory(self) -> dict[int, bytes]:
        """What to write to the board, by word address."""
        return {
            Register.OUTPUT_BASE: self.output_base.to_bytes(4, "little"),
            Table.INPUT_ROWS: self.input_rows.astype("<u4").tobytes(),
            Table.OUTPUT_ROWS: self.output_rows.astype("<u4").tobytes(),
            Table.THRESHOLDS: self.thresholds.astype("<u4").tobytes(),
            Table.DAC_WORDS: self.dac_words.tobytes(),
        }


@numba.njit(cache=True, nogil=True)
def _draw(
    key0: np.uint32,
    key1: np.uint32,
    first: int,
    input_rows: U32,
    output_rows: U32,
    thresholds: U32,
    dac_words: U8,
    levels: U8,
    words: U8,
    expected: U32,
) -> None:
    uniform = np.empty((NODES + 2, _LANES), np.uint32)
    level = np.empty(_LANES, np.uint32)
    sent = np.empty(_LANES, np.uint32)
    for start in range(0, len(expected), _LANES):
        lanes = min(_LANES, len(expected) - start)
        for block in range(MESSAGE_BLOCK + 1):
            even, odd = uniform[2 * block], uniform[2 * block + 1]
            for lane in range(lanes):
                frame = np.uint32(first + start + lane)
                even[lane], odd[lane] = threefry2x32(key0, key1, frame, np.uint32(block))
        sent[:] = 0
        message, outputs = uniform[NODES], expected[start:]
        for row in range(NODES):
            input_row, output_row = input_rows[row], output_rows[row]
            for lane in range(lanes):
                chosen = (message[lane] >> row) & 1
                sent[lane] ^= input_row * chosen
                outputs[lane] ^= output_row * chosen
        for position in range(NODES):
            # Comparing with every threshold vectorises; a binary search does not.
            level[:] = 0
            noise = uniform[position]
            for threshold in thresholds:
                for lane in range(lanes):
                    level[lane] += np.uint32(noise[lane] >= threshold)
            for lane in range(lanes):
                mirror = ((sent[lane] >> position) & 1) * (LEVELS - 1)
                levels[start + lane, position] = level[lane]
                words[start + lane, position] = dac_words[position, level[lane] ^ mirror]
