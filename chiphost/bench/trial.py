"""Noisy codewords played through a chip, and the count of what came back wrong."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from chiphost.arrays import F64, U8, U32
from chiphost.bench.dropouts import RUN, WINDOW, Watch
from chiphost.bench.noise_law import LEVEL_VALUES
from chiphost.bench.rig import Player
from chiphost.bench.wiring import MAX_VALUE, Wiring, unpack_words
from chiphost.link.protocol import LEVELS
from chiphost.link.stimulus import Frames, Stimulus
from chiphost.model.counts import FRAMES_PER_KEY, Counts, FailedFrame, Moments

_PIECE = 8192  # frames at a time, which stay in the processor's cache
_UNUSED_FRAMES = FRAMES_PER_KEY + 2 * WINDOW  # no count reaches this frame number


def frame_before(first: int) -> int:
    """The frame that a board plays just before this one, however the frames are batched."""
    return first - 1 if first else _UNUSED_FRAMES + RUN - 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    stimulus: Stimulus
    player: Player
    wiring: Wiring
    full_scale: float
    counted: int  # mask of the latched bits whose errors count
    watch: Watch | None  # None in process, where there is no wire to fail
    log_weights: F64 | None

    def __call__(self, *, key: int, first: int, frames: int, keep: int) -> Counts:
        total = Counts()
        for start in range(first, first + frames, _PIECE):
            size = min(_PIECE, first + frames - start)
            total += self._piece(key, start, size, keep - len(total.failed))
        return total

    def _piece(self, key: int, first: int, size: int, keep: int) -> Counts:
        drawn, latched = self._play(key, first, size)
        wrong = (latched ^ drawn.expected) & np.uint32(self.counted)
        failed = np.flatnonzero(wrong)
        wrong_bits = np.bitwise_count(wrong[failed])
        weights = np.ones(len(failed))
        if self.log_weights is not None:
            weights = np.exp(self.log_weights[drawn.levels[failed]].sum(axis=1))
        by_position = unpack_words(wrong[failed]).sum(axis=0, dtype=np.int64)
        return Counts(
            frames=size,
            frame_errors=len(failed),
            bit_errors=int(wrong_bits.sum()),
            raw_errors=int(np.count_nonzero(drawn.levels < LEVELS // 2)),
            weighted_bits=Moments.of(weights * wrong_bits),
            weighted_frames=Moments.of(weights),
            position_errors=by_position[np.argsort(self.wiring.output_order)],
            failed=self._describe(drawn, latched, failed[:keep], first),
        )

    def _play(self, key: int, first: int, size: int) -> tuple[Frames, U32]:
        if self.watch is None:
            drawn = self.stimulus.draw(key, first, size)
            return drawn, self.player(key, first, drawn)
        # Uncounted frames on either side show the whole of a dropout that overlaps an end.
        before = min(first, RUN - 1)
        spans = [(_UNUSED_FRAMES, RUN - 1 - before), (first - before, before + size + WINDOW)]
        parts = [(start, self.stimulus.draw(key, start, count)) for start, count in spans if count]
        plays = [partial(self.player, key, start, frames) for start, frames in parts]
        latched = self.watch.answers(
            lambda: np.concatenate([play() for play in plays]),
            np.concatenate([frames.expected for _, frames in parts]),
        )
        (levels, words, expected), own = parts[-1][1], slice(before, before + size)
        return Frames(levels[own], words[own], expected[own]), latched[RUN - 1 :][:size]

    def _describe(
        self, drawn: Frames, latched: U32, rows: np.typing.NDArray[np.intp], first: int
    ) -> tuple[FailedFrame, ...]:
        if not len(rows):
            return ()
        by_node = np.argsort(self.wiring.input_order)
        sent = self.wiring.to_bits(drawn.expected[rows])
        decoded = self.wiring.to_bits(latched[rows])
        values = LEVEL_VALUES[drawn.levels[rows][:, by_node]] * np.where(sent, -1, 1)
        received = (values * self.full_scale / MAX_VALUE).astype(np.float32)
        codes: U8 = drawn.words[rows][:, by_node]
        return tuple(
            FailedFrame(
                index=first + int(row),
                sent=sent[i],
                decoded=decoded[i],
                received=received[i],
                dac_codes=codes[i],
            )
            for i, row in enumerate(rows)
        )
