"""The state machine of a shift-register encoder with one input bit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chiphost.arrays import F32, U8
from chiphost.errors import InputError
from chiphost.inputs.arguments import expect, expect_list, expect_number
from chiphost.inputs.settings import suggest
from chiphost.model.trellis import kernel

MAX_MEMORY = 8
MAX_POLYNOMIALS = 6
RULES = {"log-map": kernel.LOG_MAP, "max-log": kernel.MAX_LOG, "mp": kernel.MARGIN}


@dataclass(frozen=True)
class Rule:
    """What takes the place of log-sum-exp. The two margins apply to "mp" alone."""

    name: str
    gamma: float
    gamma2: float

    def __post_init__(self) -> None:
        expect(self.name, str, "rule", "a name such as 'mp'")
        expect_number(self.gamma, "gamma")
        expect_number(self.gamma2, "gamma2")
        if self.name not in RULES:
            raise InputError(
                f"no trellis rule is called {self.name!r}; {suggest(self.name, RULES)}"
            )
        if not (0 <= self.gamma <= 1e4 and 0 < self.gamma2 <= 1e4):
            raise InputError("gamma must be from 0 to 10,000, and gamma2 above 0 and up to 10,000")


class Trellis:
    """Polynomials are octal, with the newest bit highest. If recursive, the first feeds back."""

    def __init__(self, polynomials: str | Sequence[int], *, recursive: bool) -> None:
        self.polynomials = _parse(polynomials)
        self.memory = max(self.polynomials).bit_length() - 1
        if recursive and self.polynomials[0].bit_length() <= self.memory:
            raise InputError("the first polynomial feeds back, so it must be the longest")
        states = 2**self.memory
        self._out_of = np.zeros((states, 2, 2), np.int32)
        into: list[list[tuple[int, int]]] = [[] for _ in range(states)]
        self._flush = np.zeros(states, np.uint8)  # the input that shifts a 0 in
        for state in range(states):
            self._flush[state] = (state & self.polynomials[0]).bit_count() % 2 if recursive else 0
            for bit in range(2):
                register = (bit ^ int(self._flush[state])) << self.memory | state
                parities = ((register & each).bit_count() % 2 for each in self.polynomials)
                pattern = sum(parity << place for place, parity in enumerate(parities))
                self._out_of[state, bit] = register >> 1, pattern
                into[register >> 1].append((state, pattern))
        self._into = np.array(into, np.int32)
        places = np.arange(len(self.polynomials))
        self._pattern_bits = (np.arange(2 ** len(places))[:, None] >> places & 1).astype(np.uint8)

    def encode(self, messages: U8, *, tail_biting: bool = False) -> U8:
        """Output bits (frames, steps, polynomials). Unless tail-biting, a tail ends in state 0."""
        frames, length = messages.shape
        state = np.zeros(frames, np.int32)
        for bits in messages.T[-self.memory :] if tail_biting else ():
            state = self._out_of[state, bits, 0]
        patterns = np.empty((length + (0 if tail_biting else self.memory), frames), np.int32)
        for step in range(len(patterns)):
            bits = messages[:, step] if step < length else self._flush[state]
            state, patterns[step] = self._out_of[state, bits].T
        return self._pattern_bits[patterns.T]

    def decode(self, llr: F32, rule: Rule, *, tail_biting: bool = False) -> F32:
        """Posterior (steps, frames) of the inputs, from LLRs (steps, polynomials, frames)."""
        signs = np.float32(0.5) - self._pattern_bits
        # Term by term: a matrix product's rounding could vary with the number of frames.
        branch = signs[:, 0, None] * llr[:, None, 0]
        for place in range(1, signs.shape[1]):
            branch += signs[:, place, None] * llr[:, None, place]
        # A ring is run round until its start is long forgotten, as an analog one settles.
        laps = 1 + math.ceil(32 * self.memory / len(llr)) if tail_biting else 1
        return kernel.forward_backward(
            np.ascontiguousarray(branch),
            self._into,
            self._out_of,
            laps=laps,
            rule=RULES[rule.name],
            gamma=rule.gamma,
            gamma2=rule.gamma2,
        )


def _parse(polynomials: str | Sequence[int]) -> tuple[int, ...]:
    given: Sequence[object] = [polynomials] if isinstance(polynomials, str) else polynomials
    text = ",".join(map(str, expect_list(given, "polynomials", "text such as '7,5', or a list")))
    words = re.split(r"[,;\s]+", text.strip("()[] "))
    if not all(re.fullmatch("0?[1-7][0-7]{0,5}", word) for word in words):
        raise InputError(f"polynomials {text!r}: write octal numbers, as in 7,5 or 171,133")
    values = tuple(int(word, 8) for word in words)
    if not 2 <= len(values) <= MAX_POLYNOMIALS:
        raise InputError(f"polynomials {text!r}: give 2 to {MAX_POLYNOMIALS} of them")
    if not 1 <= max(values).bit_length() - 1 <= MAX_MEMORY:
        raise InputError(f"polynomials {text!r}: the memory must be 1 to {MAX_MEMORY} bits")
    return values
