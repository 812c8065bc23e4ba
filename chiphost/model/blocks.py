"""Runs a decoder's kernel on blocks of frames: arrays (blocks, n, WIDTH), a frame to a lane."""

from functools import lru_cache

import numpy as np

from chiphost.arrays import F32, F64, U8, U32
from chiphost.model.code import Code, all_messages
from chiphost.model.decoder_settings import Decoder
from chiphost.model.kernels import checks
from chiphost.model.kernels.bits import pack_signs, word_count
from chiphost.model.kernels.exhaustive import search_codebook
from chiphost.model.kernels.lanes import WIDTH, empty_rows
from chiphost.model.kernels.noise import split_key
from chiphost.model.kernels.schedules import (
    MAX_UNROLLED,
    STATE_ROWS,
    Options,
    Scratch,
    decoding_kernel,
)
from chiphost.model.rules import CHECK_RULES

_MANY_CHECKS = 16


def block_count(frames: int) -> int:
    return -(-frames // WIDTH)


def chunk_frames(n: int) -> int:
    """Frames for one kernel call: few enough to stay in cache, enough to keep the lanes full."""
    return WIDTH * min(max(2**15 // n, 2), 256)


class BlockDecoder:
    """Owns its scratch memory, so each thread needs its own."""

    def __init__(
        self, code: Code, decoder: Decoder, *, key: int, count_zeros: bool = False
    ) -> None:
        decoder.check(code)
        self._code, self._decoder = code, decoder
        self._key, self._count_zeros = key, count_zeros
        self.tally = np.zeros(2, np.int64)  # check messages sent, and those that were zero
        if rule := CHECK_RULES.get(decoder.rule):
            noisy = bool(decoder.message_noise)
            self._kernel = decoding_kernel(
                rule.kernel,
                layered=decoder.schedule == "layered",
                noisy=noisy,
                degrees=_usual_degrees(code) if rule.unrolls and not noisy else (0, 0),
            )
            work = rule.work_rows(code.max_check_degree) + code.max_check_degree
            rows = empty_rows(2 * code.n + code.edges + work)
            rows.fill(0)
            channel, totals, rest = rows[: code.n], rows[code.n : 2 * code.n], rows[2 * code.n :]
            state = np.zeros((STATE_ROWS, WIDTH), np.uint32)
            signs = empty_rows(word_count(code.n))
            self._scratch = Scratch(
                channel, totals, signs, rest[:-work], rest[-work:], state, self.tally
            )

    def decode(self, llr: F32, posterior: F32, *, first: int, frames: int) -> None:
        """`llr` must be within ±MAX_LLR and hold no -0.0, which would pass for a negative sum."""
        code, decoder = self._code, self._decoder
        if decoder.rule == "uncoded":
            posterior[:] = llr
        elif decoder.rule == "ml":
            search_codebook(codebook(code), llr, posterior, *empty_rows(2, 2 * code.n))
        else:
            self._iterate(llr, posterior, first, frames, signs_only=False)

    def decide(self, llr: F32, bits: U32, *, first: int, frames: int) -> None:
        """As `decode`, but only the decisions, packed in (blocks, words, WIDTH)."""
        if self._decoder.rule in CHECK_RULES:
            self._iterate(llr, bits.view(np.float32), first, frames, signs_only=True)
        else:
            posterior = empty_rows(*llr.shape[:2])
            self.decode(llr, posterior, first=first, frames=frames)
            pack_signs(posterior, bits)

    def _iterate(self, llr: F32, out: F32, first: int, frames: int, *, signs_only: bool) -> None:
        decoder = self._decoder
        options = Options(
            decoder.setting,
            int(decoder.iterations),
            bool(decoder.early_stop),
            float(decoder.message_noise),
            *split_key(self._key),
            first,
            self._count_zeros,
            signs_only,
        )
        self._kernel(self._code.graph, options, self._scratch, llr, out, frames)

    def decode_frames(self, llr: F64) -> F32:
        """From (frames, n) to (frames, n)."""
        n, size = self._code.n, chunk_frames(self._code.n)
        result = np.empty(llr.shape, np.float32)
        for first in range(0, len(llr), size):
            chunk = llr[first : first + size].astype(np.float64)
            padded = np.zeros((block_count(len(chunk)) * WIDTH, n), np.float32)
            padded[: len(chunk)] = chunk.clip(-checks.MAX_LLR, checks.MAX_LLR)
            blocks, posterior = empty_rows(2, block_count(len(chunk)), n)
            blocks[:] = padded.reshape(-1, WIDTH, n).swapaxes(1, 2) + 0.0
            self.decode(blocks, posterior, first=first, frames=len(chunk))
            result[first : first + size] = posterior.swapaxes(1, 2).reshape(-1, n)[: len(chunk)]
        return result


def _usual_degrees(code: Code) -> tuple[int, int]:
    """The two commonest check degrees, or 0 in place of one that is not worth a compilation."""
    checks_of = np.bincount(np.diff(code.graph.check_starts), minlength=2)[: MAX_UNROLLED + 1]
    one, other = (int(d) if checks_of[d] >= _MANY_CHECKS else 0 for d in np.argsort(checks_of)[-2:])
    return max(one, other), min(one, other)


@lru_cache(maxsize=2)
def codebook(code: Code) -> U8:
    return code.encode(all_messages(code.k))
