"""What decodes the frames that a population proposes: a chip or a reference decoder."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from chiphost.arrays import F32, U8, U32
from chiphost.bench.bench import Bench
from chiphost.bench.dropouts import RUN, Watch
from chiphost.bench.rig import Streamer
from chiphost.bench.wiring import MAX_VALUE, Wiring
from chiphost.link.protocol import NODES
from chiphost.model.blocks import BlockDecoder, codebook
from chiphost.model.code import Code
from chiphost.model.decoder import Decoder
from chiphost.model.kernels.exhaustive import nearest_codewords

_GUARD = RUN - 1
_SMALL_CODEBOOK = 12  # information bits


class Judge(Protocol):
    def __call__(self, sent: U8, received: F32, *, sigma: float, key: int) -> U8:
        """The decoded bits. `key` seeds whatever noise a simulated decoder has of its own."""

    def as_played(self, received: F32) -> tuple[F32, U8 | None]:
        """One frame's values as the decoder got them, and its DAC codes if it has a DAC."""


@dataclass(frozen=True)
class DecoderJudge:
    code: Code
    decoder: Decoder

    def __call__(self, sent: U8, received: F32, *, sigma: float, key: int) -> U8:
        if self.decoder.rule == "ml" and self.code.k <= _SMALL_CODEBOOK:
            # Only the winner is needed, which is far quicker to find than every bit's posterior.
            words = codebook(self.code)
            columns, nearest = words.T.astype(np.float32, "C"), np.empty(len(received), np.int64)
            nearest_codewords(columns, received, nearest, np.empty(len(words), np.float32))
            return np.asarray(words[nearest])
        blocks = BlockDecoder(self.code, self.decoder, key=key)
        return (blocks.decode_frames(received * np.float64(2 / sigma**2)) < 0).view(np.uint8)

    def as_played(self, received: F32) -> tuple[F32, U8 | None]:
        return received, None


@dataclass(frozen=True, eq=False)
class ChipJudge:
    play: Callable[[U8, U8, int], U32]  # DAC words, the bits sent, and the key
    wiring: Wiring
    full_scale: float
    words: U8  # (position, value + 31)

    @classmethod
    def of(cls, bench: Bench, watch: Watch | None) -> "ChipJudge":
        profile, values = bench.profile, np.arange(-MAX_VALUE, MAX_VALUE + 1)
        words = profile.to_words(np.repeat(values[:, None], NODES, axis=1)).T
        play = _Board(bench, watch) if watch else partial(_in_process, bench.streamer())
        return cls(play, profile.wiring, profile.full_scale, np.ascontiguousarray(words))

    def __call__(self, sent: U8, received: F32, *, sigma: float, key: int) -> U8:
        return self.wiring.to_bits(self.play(self._words(self._values(received)), sent, key))

    def as_played(self, received: F32) -> tuple[F32, U8 | None]:
        values = self._values(received[None])
        codes = self._words(values)[0, np.argsort(self.wiring.input_order)]
        return (values[0] * self.full_scale / MAX_VALUE).astype(np.float32), codes

    def _values(self, received: F32) -> np.typing.NDArray[np.int16]:
        scaled = np.rint(received * np.float32(MAX_VALUE / self.full_scale))
        return np.asarray(np.clip(scaled, -MAX_VALUE, MAX_VALUE), np.int16)

    def _words(self, values: np.typing.NDArray[np.int16]) -> U8:
        starts = np.arange(NODES, dtype=np.int16) * np.int16(self.words.shape[1]) + MAX_VALUE
        return np.asarray(self.words.take(values.take(self.wiring.input_order, axis=1) + starts))


def _in_process(streamer: Streamer, words: U8, sent: U8, key: int) -> U32:
    return streamer(words, key, 0)


class _Board:
    """Streams frames between a few clean codewords, which show a dropout at either end."""

    def __init__(self, bench: Bench, watch: Watch) -> None:
        self._bench, self._watch = bench, watch
        tries = np.random.default_rng(0).integers(0, 2, (16, 2 * _GUARD, bench.code.k), np.uint8)
        # Every node should take both levels in the last ones, to show that it is not stuck.
        candidates = map(bench.code.encode, tries)
        self._sent = max(candidates, key=lambda sent: int(np.ptp(sent[_GUARD:], axis=0).sum()))
        self._words = bench.profile.to_words(np.where(self._sent, -MAX_VALUE, MAX_VALUE))

    def __call__(self, words: U8, sent: U8, key: int) -> U32:
        def guarded(guards: U8, frames: U8) -> U8:
            return np.concatenate([guards[:_GUARD], frames, guards[_GUARD:]])

        expected = self._bench.profile.wiring.to_latched(guarded(self._sent, sent))
        with self._bench.devices() as rig:
            play = partial(rig.decode, guarded(self._words, words))
            return self._watch.answers(play, expected, clean_tail=_GUARD)[_GUARD:-_GUARD]
