"""Noisy codewords played through a chip, and the count of what came back wrong."""

from dataclasses import dataclass

import numpy as np

from chiphost.arrays import F64, U8, U32
from chiphost.bench.noise_law import LEVEL_VALUES
from chiphost.bench.rig import Player
from chiphost.bench.wiring import MAX_VALUE, Wiring, unpack_words
from chiphost.errors import FaultError
from chiphost.link.protocol import LEVELS
from chiphost.link.stimulus import Frames, Stimulus
from chiphost.model.counts import Counts, FailedFrame, Moments

_PIECE = 8192  # frames at a time, which stay in the processor's cache
# A working output holds one level through this many random codewords with probability 2^-63.
_WINDOW = 64


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    stimulus: Stimulus
    player: Player
    wiring: Wiring
    full_scale: float
    counted: int  # mask of the latched bits whose errors count
    watched: int  # mask of the latched bits that must not stay constant
    log_weights: F64 | None

    def __call__(self, *, key: int, first: int, frames: int, keep: int) -> Counts:
        total = Counts()
        for start in range(first, first + frames, _PIECE):
            size = min(_PIECE, first + frames - start)
            total += self._piece(key, start, size, keep - len(total.failed))
        return total

    def _piece(self, key: int, first: int, size: int, keep: int) -> Counts:
        # Uncounted frames after the last one show that the chip was alive to the end.
        drawn = self.stimulus.draw(key, first, size + (_WINDOW if self.watched else 0))
        latched = self.player(key, first, drawn)
        if self.watched:
            self._check_alive(latched, drawn.expected)
        wrong = (latched[:size] ^ drawn.expected[:size]) & np.uint32(self.counted)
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
            raw_errors=int(np.count_nonzero(drawn.levels[:size] < LEVELS // 2)),
            weighted_bits=Moments.of(weights * wrong_bits),
            weighted_frames=Moments.of(weights),
            position_errors=by_position[np.argsort(self.wiring.output_order)],
            failed=self._describe(drawn, latched, failed[:keep], first),
        )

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

    def _check_alive(self, latched: U32, expected: U32) -> None:
        def toggling(words: U32) -> U32:
            windows = words[len(words) % _WINDOW :].reshape(-1, _WINDOW)
            mask: U32 = np.bitwise_or.reduce(windows ^ windows[:, :1], axis=1)
            return mask

        moved = toggling(latched)
        if not moved.all():
            raise FaultError(
                "the chip gives the same answer to every frame: check its supply, its biases "
                "and the Q_out wire. These frames were not counted."
            )
        if stuck := int(np.bitwise_or.reduce(toggling(expected) & ~moved)) & self.watched:
            order = self.wiring.output_order
            nodes = sorted(node for place, node in enumerate(order) if stuck >> place & 1)
            raise FaultError(
                f"the output of node {', '.join(map(str, nodes))} is stuck, so these frames were "
                f"not counted. If the die itself is at fault, put known_stuck = {nodes} in the "
                "bench file's [chip] table to measure it as it is."
            )
