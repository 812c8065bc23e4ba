"""Random codewords through the channel, and the count of what came out wrong.

Frame i uses Threefry with the counter (i, block). Block j gives the noise of bits 2j and 2j + 1.
Block MESSAGE_BLOCK + j gives 64 message bits, lowest first.
"""

from chiphost.arrays import F32, I64, U8, U32
from chiphost.model.encoder import Encoder
from chiphost.model.kernels.elementary import flip
from chiphost.model.kernels.jit import inlined, kernel
from chiphost.model.kernels.lanes import (
    WIDTH,
    Words,
    as_floats,
    as_words,
    count_lanes,
    counting_from,
    floats,
    item,
    load,
    ones_where,
    store,
    words,
)
from chiphost.model.kernels.noise import at_angle, log_of_uniform, threefry, threefry_twice

MESSAGE_BLOCK = 2**30


@inlined
def _run_steps(encoder: Encoder, slots: U32) -> None:
    for step in range(len(encoder.targets)):
        bit = words(0)
        starts = encoder.source_starts
        place, stop = item(starts, step), item(starts, step + 1)
        while place < stop:
            bit ^= load(slots, item(encoder.sources, place))
            place += 1
        store(slots, item(encoder.targets, step), bit)


@inlined
def _parity(word: Words) -> Words:
    for shift in (16, 8, 4, 2, 1):
        word ^= word >> shift
    return word & 1


@inlined
def _encode(encoder: Encoder, slots: U32, n: int) -> None:
    for position in encoder.gap_positions:
        store(slots, position, words(0))
    _run_steps(encoder, slots)
    if len(encoder.gap_positions):
        row_words = encoder.gap_rows.shape[1]
        for word in range(row_words):
            packed = words(0)
            for bit in range(32):
                packed |= load(slots, n + 32 * word + bit) << bit
            store(slots, n + word, packed)
        for gap in range(len(encoder.gap_positions)):
            chosen = words(0)
            for word in range(row_words):
                chosen ^= load(slots, n + word) & encoder.gap_rows[gap, word]
            store(slots, encoder.gap_positions[gap], _parity(chosen))
        _run_steps(encoder, slots)


@inlined
def _draw_noise(keys: tuple[int, int], frame: Words, pairs: int, noise: F32) -> None:
    """Short loops let the processor overlap several of these long chains of operations."""
    for twice in range((pairs + 1) >> 1):
        a, b, c, d = threefry_twice(keys[0], keys[1], frame, 2 * twice)
        store(noise, 4 * twice, as_floats(a))
        store(noise, 4 * twice + 1, as_floats(b))
        store(noise, 4 * twice + 2, as_floats(c))
        store(noise, 4 * twice + 3, as_floats(d))
    for pair in range(pairs):
        word0, word1 = as_words(load(noise, 2 * pair)), as_words(load(noise, 2 * pair + 1))
        store(noise, 2 * pair, log_of_uniform(word0, word1))
    for pair in range(pairs):
        first, second = at_angle(load(noise, 2 * pair), as_words(load(noise, 2 * pair + 1)))
        store(noise, 2 * pair, first)
        store(noise, 2 * pair + 1, second)


@kernel
def transmit(
    encoder: Encoder,
    keys: tuple[int, int],
    first: int,
    sigma: float,
    slots: U32,
    noise: F32,
    sent: U32,
    llr: F32,
) -> None:
    """Fill `sent` and `llr`, both (blocks, n, WIDTH).

    `slots` is the encoder's scratch, and starts at 0. `noise` is scratch of n + 3 rows.
    """
    n = llr.shape[1]
    gain = 2 / (sigma * sigma)
    for block in range(len(llr)):
        frame = counting_from(first + block * WIDTH)
        low = high = words(0)
        for bit in range(len(encoder.info_positions)):
            if bit % 64 == 0:
                low, high = threefry(keys[0], keys[1], frame, MESSAGE_BLOCK + bit // 64)
            word = high if bit & 32 else low
            store(slots, encoder.info_positions[bit], (word >> (bit & 31)) & 1)
        _encode(encoder, slots, n)
        _draw_noise(keys, frame, (n + 1) // 2, noise)
        for node in range(n):
            row, value = block * n + node, load(slots, node)
            store(sent, row, value)
            store(llr, row, (flip(floats(1.0), value << 31) + load(noise, node) * sigma) * gain)


@kernel
def count_errors(
    sent: U32, llr: F32, posterior: F32, frames: int, counted: U8, wrong: U32, by_position: I64
) -> int:
    """Fill `wrong` (blocks, WIDTH), add to `by_position`, and return the channel's errors."""
    n, raw_errors = llr.shape[1], 0
    for block in range(len(llr)):
        real = counting_from(block * WIDTH) < frames
        errors = words(0)
        for node in range(n):
            row = block * n + node
            one = load(sent, row) > 0
            raw_errors += count_lanes(((load(llr, row) < 0.0) ^ one) & real)
            if counted[node]:
                missed = ((load(posterior, row) < 0.0) ^ one) & real
                errors += ones_where(missed)
                by_position[node] += count_lanes(missed)
        store(wrong, block, errors)
    return raw_errors
