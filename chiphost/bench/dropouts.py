"""Telling a chip that has stopped answering from one that decodes badly at these settings."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chiphost.arrays import U32
from chiphost.errors import FaultError

RUN = 8  # identical wrong answers in a row that must never pass unexplained
# In generate mode the board takes turns between requests, which can cut such a run in two.
_SUSPICIOUS_RUN = RUN // 2
WINDOW = 48  # a working output holds one level through this many codewords with probability 2^-47

_PLAYS = 4  # of the same frames, before they are given up
_RECOVERY_TIME = 0.2

_log = logging.getLogger(__name__)


class Symptom(NamedTuple):
    runs: np.typing.NDArray[np.bool_]  # where each run of identical answers begins
    windows: np.typing.NDArray[np.bool_]  # and each window with a stuck bit
    constant: bool  # RUN identical answers in a row, to codewords that differ
    stuck: int  # mask of the latched bits that held one level through a window

    def repeats(self, other: "Symptom") -> bool:
        """Each sign is compared alone: a node that is stuck throughout would outweigh a run."""
        places = (self.runs, other.runs), (self.windows, other.windows)
        alike = all(2 * np.count_nonzero(a & b) >= np.count_nonzero(a | b) for a, b in places)
        return alike and (self.constant, self.stuck) == (other.constant, other.stuck)


def find_symptom(latched: U32, expected: U32, watched: int) -> Symptom | None:
    """What, in these answers to random codewords, does not look like a decoder at work."""
    changes, due = latched[1:] ^ latched[:-1], expected[1:] ^ expected[:-1]

    def identical(length: int) -> np.typing.NDArray[np.bool_]:
        # Two codewords in a row are now and then the same, and then so are two right answers.
        still = _sliding_or(changes, length - 1) == 0
        return np.asarray(still & (_sliding_or(due, length - 1) != 0))

    runs = identical(_SUSPICIOUS_RUN)
    stuck = _sliding_or(due, WINDOW - 1) & ~_sliding_or(changes, WINDOW - 1) & np.uint32(watched)
    if not (runs.any() or stuck.any()):
        return None
    return Symptom(runs, stuck != 0, bool(identical(RUN).any()), int(np.bitwise_or.reduce(stuck)))


def _sliding_or(words: U32, length: int) -> U32:
    """The OR of each `length` words in a row."""
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        words, covered = words[shift:] | words[: max(len(words) - shift, 0)], covered + shift
    return words


class Watch:
    """Stands between a board's answers and the count, for one setting of the bench.

    `ask_at_good_settings(n)` plays n clean random codewords at the bench's power-up settings,
    returns to the present ones, and gives the latched and the expected words.
    """

    def __init__(
        self,
        ask_at_good_settings: Callable[[int], tuple[U32, U32]],
        *,
        watched: int,
        output_order: Sequence[int],
    ) -> None:
        self._ask, self._watched, self._order = ask_at_good_settings, watched, output_order
        self._constant, self._stuck = False, 0  # what these settings are known to cause
        self.dropouts = 0  # times that frames were thrown away and played again

    @property
    def corner(self) -> str | None:
        """How the chip misbehaves at these settings, although it works at good ones."""
        if self._constant:
            return "constant answers"
        return f"node {self._nodes(self._stuck)} stuck" if self._stuck else None

    def answers(self, play: Callable[[], U32], expected: U32, *, clean_tail: int = 0) -> U32:
        """The chip's own answers, with no dropout among them. Raises if it has none to give.

        Frames that were chosen for failing may hold a working output at one level. Such frames end
        with a `clean_tail` of clean codewords, and an output that moves there is not stuck.
        """
        earlier: Symptom | None = None
        was_constant = False
        for number in range(_PLAYS):
            latched = play()
            symptom = None if self._constant else self._symptom(latched, expected, clean_tail)
            if symptom is None:
                if earlier:
                    self._note_dropout()
                return latched
            if earlier and symptom.repeats(earlier):
                break
            # A chip with noise of its own misbehaves at other frames each time. To tell it from
            # a loose wire, it must then last as long again at good settings.
            self._require_life(len(latched) * _PLAYS if number == _PLAYS - 1 else 2 * WINDOW)
            earlier, was_constant = symptom, was_constant or symptom.constant
        # The chip may have died, and come back only for the question at good settings.
        self._require_life(2 * WINDOW)
        assert symptom is not None
        if was_constant and not symptom.constant:
            self._note_dropout()
        self._constant, self._stuck = symptom.constant, self._stuck | symptom.stuck
        return latched

    def _note_dropout(self) -> None:
        self.dropouts += 1
        _log.warning(
            "the chip's output dropped out for a moment, so those frames were played again. Check "
            "its socket and the Q_out wire: a dropout of a frame or two cannot be told from "
            "decoding errors."
        )

    def _symptom(self, latched: U32, expected: U32, clean_tail: int) -> Symptom | None:
        tail = latched[len(latched) - clean_tail :]
        moving = int(np.bitwise_or.reduce(tail[1:] ^ tail[:-1]))
        return find_symptom(latched, expected, self._watched & ~self._stuck & ~moving)

    def _require_life(self, frames: int) -> None:
        symptom = self._symptom_at_good_settings(frames)
        if symptom and frames <= 2 * WINDOW:
            time.sleep(_RECOVERY_TIME)
            symptom = self._symptom_at_good_settings(frames)
        if symptom and symptom.constant:
            raise FaultError(
                "the chip gives the same answer to every frame, even at the bench file's own "
                "settings: check its supply, its biases and the Q_out wire. These frames were not "
                "counted."
            )
        if symptom:
            nodes = self._nodes(symptom.stuck)
            raise FaultError(
                f"the output of node {nodes} is stuck, so these frames were not counted. If the "
                f"die itself is at fault, put known_stuck = [{nodes}] in the bench file's [chip] "
                "table to measure it as it is."
            )

    def _symptom_at_good_settings(self, frames: int) -> Symptom | None:
        symptom = find_symptom(*self._ask(frames), self._watched)
        return symptom if symptom and (symptom.constant or symptom.stuck) else None

    def _nodes(self, mask: int) -> str:
        nodes = sorted(node for place, node in enumerate(self._order) if mask >> place & 1)
        return ", ".join(map(str, nodes))
