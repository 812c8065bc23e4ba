"""Random codewords through the channel, and the count of what came out wrong.

Frame i uses Threefry with the counter (i, block). Block j gives the noise of bits 2j and 2j + 1.
Block MESSAGE_BLOCK + j gives 64 message bits, lowest first.
"""

from chiphost.arrays import F32, I64, U32
from chiphost.model.encoder import Encoder
from chiphost.model.kernels.elementary import SIGN, flip
from chiphost.model.kernels.jit import inlined, kernel
from chiphost.model.kernels.lanes import (
    WIDTH,
    Words,
    as_floats,
    as_words,
    count_ones,
    counting_from,
    floats,
    item,
    lane_bits,
    load,
    lowest_lane,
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
    received: U32,
    llr: F32,
) -> None:
    """Fill `llr` (blocks, n, WIDTH), and the packed bits that were `sent` and `received`.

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
        for word in range(sent.shape[1]):
            ones, signs, count = words(0), words(0), min(n - 32 * word, 32)
            for node in range(32 * word, 32 * word + count):
                one = load(slots, node) << 31
                value = (flip(floats(1.0), one) + load(noise, node) * sigma) * gain
                store(llr, block * n + node, value)
                ones, signs = (ones >> 1) | one, (signs >> 1) | (as_words(value) & SIGN)
            store(sent, block * sent.shape[1] + word, ones >> (32 - count))
            store(received, block * sent.shape[1] + word, signs >> (32 - count))


@kernel
def count_errors(
    sent: U32, received: U32, decided: U32, frames: int, counted: U32, wrong: U32, by_position: I64
) -> int:
    """Count from packed bits: each frame's errors into `wrong`, and each bit's into `by_position`.

    Returns the channel's errors.
    """
    width, raw_errors = sent.shape[1], 0
    for block in range(len(sent)):
        real = 0 - ones_where(counting_from(block * WIDTH) < frames)
        errors, flips = words(0), words(0)
        for word in range(width):
            row = block * width + word
            flips += count_ones((load(received, row) ^ load(sent, row)) & real)
            missed = (load(decided, row) ^ load(sent, row)) & real & counted[word]
            errors += count_ones(missed)
            store(wrong, block, missed)  # to look at single lanes
            lanes = lane_bits(missed > 0)
            while lanes:
                bits = item(wrong, block * WIDTH + lowest_lane(lanes))
                lanes &= lanes - 1
                while bits:
                    by_position[32 * word + lowest_lane(bits)] += 1
                    bits &= bits - 1
        store(wrong, block, flips)
        for lane in range(WIDTH):
            raw_errors += item(wrong, block * WIDTH + lane)
        store(wrong, block, errors)
    return raw_errors
