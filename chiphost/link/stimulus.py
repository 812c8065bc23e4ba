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

import numpy as np

from chiphost.arrays import U8, U32
from chiphost.link.protocol import LEVELS, NODES, Register, Table
from chiphost.model.kernels.jit import kernel
from chiphost.model.kernels.lanes import WIDTH, counting_from, empty_rows, load, store, words
from chiphost.model.kernels.noise import split_key, threefry

MESSAGE_BLOCK = NODES // 2
_BUCKET_SHIFT = 22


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
        tables = self.input_rows, self.output_rows, np.sort(self.thresholds), self.dac_words
        rows = empty_rows(NODES + 2, dtype=np.uint32)
        floors = np.empty(2**32 >> _BUCKET_SHIFT, np.uint8)
        _draw(split_key(key), int(first), tables, *frames, rows, floors)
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


@kernel
def _draw(
    keys: tuple[int, int],
    first: int,
    tables: tuple[U32, U32, U32, U8],
    levels: U8,
    dac: U8,
    expected: U32,
    rows: U32,
    floors: U8,
) -> None:
    input_rows, output_rows, thresholds, dac_words = tables
    # The top bits of a uniform word nearly always settle its level.
    level = 0
    for bucket in range(len(floors)):
        while level < len(thresholds) and thresholds[level] <= bucket << _BUCKET_SHIFT:
            level += 1
        floors[bucket] = level
    for start in range(0, len(expected), WIDTH):
        frame = counting_from(first + start)
        for block in range(MESSAGE_BLOCK + 1):
            even, odd = threefry(keys[0], keys[1], frame, block)
            store(rows, 2 * block, even)
            store(rows, 2 * block + 1, odd)
        message, sent, outputs = load(rows, NODES), words(0), words(0)
        for row in range(NODES):
            chosen = 0 - ((message >> row) & 1)
            sent ^= chosen & input_rows[row]
            outputs ^= chosen & output_rows[row]
        store(rows, NODES, sent)
        store(rows, NODES + 1, outputs)
        for lane in range(min(WIDTH, len(expected) - start)):
            expected[start + lane] ^= rows[NODES + 1, lane]
            bits = np.int64(rows[NODES, lane])
            for position in range(NODES):
                uniform = rows[position, lane]
                level = floors[uniform >> _BUCKET_SHIFT]
                while level < len(thresholds) and thresholds[level] <= uniform:
                    level += 1
                mirror = -(bits >> position & 1) & (LEVELS - 1)
                levels[start + lane, position] = level
                dac[start + lane, position] = dac_words[position, level ^ mirror]
