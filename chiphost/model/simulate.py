"""Monte Carlo runs of a reference decoder: random codewords, BPSK, Gaussian noise."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from chiphost.arrays import F32, U32
from chiphost.errors import InputError
from chiphost.model.blocks import BlockDecoder, block_count, chunk_frames
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.counts import FRAMES_PER_KEY, Counts, FailedFrame, Moments
from chiphost.model.decoder_settings import ITERATIVE_RULES, Decoder
from chiphost.model.kernels.bits import unpacked, word_count
from chiphost.model.kernels.lanes import WIDTH, empty_rows
from chiphost.model.kernels.noise import split_key
from chiphost.model.kernels.source import count_errors, transmit

MAX_EBN0_DB = 100.0


class _Chunk(NamedTuple):
    first: int
    frames: int
    llr: F32  # (blocks, n, WIDTH); the next chunk overwrites it, and the packed bits below
    sent: U32
    received: U32
    decided: U32


def simulate_frames(
    code: Code,
    decoder: Decoder,
    *,
    ebn0_db: float,
    count: Literal["codeword", "info"] | Sequence[int],
    key: int,
    first: int,
    frames: int,
    keep: int,
) -> Counts:
    """Counts for `frames` frames from number `first`, with the `keep` earliest failures.

    `count` may also list the positions whose errors count.
    A frame depends only on `key` and its number, so any split of a range gives the same counts.
    """
    counted = _counted_bits(code, count)
    sigma = _sigma(code, decoder, ebn0_db)
    by_position = np.zeros(code.n, np.int64)
    raw_errors = frame_errors = squares = largest = 0
    failed: list[FailedFrame] = []
    for chunk in _run(code, BlockDecoder(code, decoder, key=key), sigma, key, first, frames):
        wrong = np.empty(len(chunk.llr) * WIDTH, np.uint32)
        raw_errors += count_errors(
            chunk.sent, chunk.received, chunk.decided, chunk.frames, counted, wrong, by_position
        )
        (places,) = (wrong != 0).nonzero()
        sizes = wrong[places].astype(np.int64)
        frame_errors += len(places)
        squares += int(sizes @ sizes)
        largest = int(sizes.max(initial=largest))
        for place in places[: max(keep - len(failed), 0)].tolist():
            failed.append(_failed_frame(chunk, place, sigma))
    bit_errors = int(by_position.sum())
    return Counts(
        frames=frames,
        frame_errors=frame_errors,
        bit_errors=bit_errors,
        raw_errors=raw_errors,
        weighted_bits=Moments(float(bit_errors), float(squares), float(largest)),
        weighted_frames=Moments(float(frame_errors), float(frame_errors), float(frame_errors > 0)),
        position_errors=by_position,
        failed=tuple(failed),
    )


def message_sparsity(
    code: Code, decoder: Decoder, *, ebn0_db: float, key: int, frames: int
) -> float:
    """The share of check-to-variable messages that are zero, over every iteration that is run."""
    if decoder.rule not in ITERATIVE_RULES or frames < 1:
        raise InputError("message sparsity needs an iterative decoder and at least one frame")
    blocks = BlockDecoder(code, decoder, key=key, count_zeros=True)
    for _ in _run(code, blocks, _sigma(code, decoder, ebn0_db), key, 0, frames):
        pass
    sent, zeros = blocks.tally
    return float(zeros / sent)


def _counted_bits(code: Code, count: str | Sequence[int]) -> U32:
    counted = np.zeros(32 * word_count(code.n), np.uint8)
    if not isinstance(count, str):
        counted[np.asarray(count, np.int64)] = 1
    elif count in ("codeword", "info"):
        counted[code.encoder.info_positions if count == "info" else slice(code.n)] = 1
    else:
        raise InputError(f"count must be 'codeword' or 'info', not {count!r}")
    return np.packbits(counted, bitorder="little").view("<u4").astype(np.uint32)


def _sigma(code: Code, decoder: Decoder, ebn0_db: float) -> float:
    if not abs(ebn0_db) <= MAX_EBN0_DB:
        raise InputError(f"Eb/N0 must be within ±{MAX_EBN0_DB:g} dB, not {ebn0_db}")
    code.refuse_puncturing()
    if code.k == 0:
        raise InputError("this matrix leaves no information bits (k = 0): is it transposed?")
    return noise_sigma(ebn0_db, 1.0 if decoder.rule == "uncoded" else code.rate)


def _run(
    code: Code, blocks: BlockDecoder, sigma: float, key: int, first: int, frames: int
) -> Iterator[_Chunk]:
    first, stop = int(first), int(first + frames)
    if not (0 <= first <= stop <= FRAMES_PER_KEY and 0 <= key < 2**64):
        raise InputError(f"a key has 64 bits, and {FRAMES_PER_KEY:,} frames numbered from 0")
    size = chunk_frames(code.n)
    values = empty_rows(block_count(min(size, frames)), code.n)
    bits = empty_rows(3, len(values), word_count(code.n), dtype=np.uint32)
    slots = empty_rows(code.n + 32 * code.encoder.gap_rows.shape[1], dtype=np.uint32)
    slots.fill(0)
    noise = empty_rows(code.n + 3)
    for start in range(first, stop, size):
        length = min(size, stop - start)
        llr = values[: block_count(length)]
        sent, received, decided = bits[:, : len(llr)]
        transmit(code.encoder, split_key(key), start, sigma, slots, noise, sent, received, llr)
        blocks.decide(llr, decided, first=start, frames=length)
        yield _Chunk(start, length, llr, sent, received, decided)


def _failed_frame(chunk: _Chunk, place: int, sigma: float) -> FailedFrame:
    block, lane = divmod(place, WIDTH)
    return FailedFrame(
        index=chunk.first + place,
        sent=unpacked(chunk.sent[block, :, lane], chunk.llr.shape[1]),
        decoded=unpacked(chunk.decided[block, :, lane], chunk.llr.shape[1]),
        received=chunk.llr[block, :, lane] * np.float32(sigma * sigma / 2),
    )
