"""Convolutional and turbo codes."""

from collections.abc import Sequence

import numpy as np

from chiphost.arrays import F32, U8, as_array
from chiphost.errors import InputError
from chiphost.inputs.arguments import expect_flag, expect_whole
from chiphost.model.trellis.trellis import Rule, Trellis
from chiphost.model.trellis.uniform import uniform_words

MAX_BLOCK_LENGTH = 65_536
DEFAULT_POLYNOMIALS = "7,5"
DEFAULT_BLOCK_LENGTH = 500
DEFAULT_GAMMA, DEFAULT_GAMMA2 = 2.0, 15.0
DEFAULT_ITERATIONS = 10

_LLR_LIMIT = 1e4  # certain for any purpose, and far from float32's rounding and overflow
_METRICS_AT_ONCE = 2**22


class _TrellisCode:
    n: int

    def __init__(self, trellis: Trellis, block_length: int) -> None:
        expect_whole(block_length, "block_length")
        if not trellis.memory <= block_length <= MAX_BLOCK_LENGTH:
            raise InputError(f"block_length must be from {trellis.memory} to {MAX_BLOCK_LENGTH:,}")
        self._trellis = trellis
        self.k = int(block_length)
        self.polynomials = ",".join(f"{each:o}" for each in trellis.polynomials)

    @property
    def rate(self) -> float:
        return self.k / self.n

    def _messages(self, messages: np.typing.ArrayLike) -> U8:
        array = np.atleast_2d(as_array(messages, "messages"))
        if array.shape[1:] != (self.k,) or not np.isin(array, (0, 1)).all():
            raise InputError(f"messages must be a (frames, {self.k}) array of 0 and 1")
        return array.astype(np.uint8)

    def _groups(self, llr: np.typing.ArrayLike) -> list[F32]:
        """Arrays (n, lanes), each small enough that memory stays flat."""
        array = np.atleast_2d(as_array(llr, "llr"))
        if array.shape[1:] != (self.n,) or array.dtype.kind not in "iuf" or np.isnan(array).any():
            raise InputError(f"llr must be a (frames, {self.n}) array of numbers, with no NaN")
        array = np.clip(array, -_LLR_LIMIT, _LLR_LIMIT).astype(np.float32)
        lanes = min(max(_METRICS_AT_ONCE // (self.k << self._trellis.memory), 1), 128)
        starts = range(0, max(len(array), 1), lanes)
        return [np.ascontiguousarray(array[start : start + lanes].T) for start in starts]


class ConvolutionalCode(_TrellisCode):
    """A feed-forward code. Each step sends one bit for each polynomial, in their order."""

    def __init__(
        self,
        polynomials: str | Sequence[int] = DEFAULT_POLYNOMIALS,
        *,
        block_length: int = DEFAULT_BLOCK_LENGTH,
        tail_biting: bool = False,
    ) -> None:
        super().__init__(Trellis(polynomials, recursive=False), block_length)
        expect_flag(tail_biting, "tail_biting")
        self.tail_biting = bool(tail_biting)
        self._steps = self.k + (0 if tail_biting else self._trellis.memory)
        self.n = self._steps * len(self._trellis.polynomials)

    def encode(self, messages: np.typing.ArrayLike) -> U8:
        bits = self._trellis.encode(self._messages(messages), tail_biting=self.tail_biting)
        return bits.reshape(-1, self.n)

    def decode(
        self,
        llr: np.typing.ArrayLike,
        *,
        rule: str = "mp",
        gamma: float = DEFAULT_GAMMA,
        gamma2: float = DEFAULT_GAMMA2,
    ) -> F32:
        """Posterior LLRs (frames, k) of the message. The rule is log-map, max-log or mp."""
        chosen, width = Rule(rule, gamma, gamma2), self.n // self._steps
        steps = (group.reshape(self._steps, width, -1) for group in self._groups(llr))
        posteriors = [self._trellis.decode(s, chosen, tail_biting=self.tail_biting) for s in steps]
        return np.hstack(posteriors)[: self.k].T


class TurboCode(_TrellisCode):
    """Two terminated recursive systematic encoders around a fixed random interleaver.

    The first polynomial feeds back. A codeword is all that the first encoder sends, then the
    second encoder's parity bits for the message, then all of the second encoder's tail.
    """

    def __init__(
        self,
        polynomials: str | Sequence[int] = DEFAULT_POLYNOMIALS,
        *,
        block_length: int = DEFAULT_BLOCK_LENGTH,
    ) -> None:
        super().__init__(Trellis(polynomials, recursive=True), block_length)
        self.interleaver = np.argsort(uniform_words(0, 0, 1, self.k)[0], kind="stable")
        shape = self.k + self._trellis.memory, len(self._trellis.polynomials)
        self._sent = np.ones((2, *shape), bool)
        self._sent[1, : self.k, 0] = False
        self.n = int(self._sent.sum())

    def encode(self, messages: np.typing.ArrayLike) -> U8:
        bits = self._messages(messages)
        both = [self._trellis.encode(each) for each in (bits, bits[:, self.interleaver])]
        codewords: U8 = np.stack(both, axis=1)[:, self._sent]
        return codewords

    def decode(
        self,
        llr: np.typing.ArrayLike,
        *,
        rule: str = "mp",
        gamma: float = DEFAULT_GAMMA,
        gamma2: float = DEFAULT_GAMMA2,
        iterations: int = DEFAULT_ITERATIONS,
    ) -> F32:
        """Posterior LLRs (frames, k) of the message. An iteration runs both decoders once."""
        expect_whole(iterations, "iterations")
        if not 1 <= iterations <= 1000:
            raise InputError(f"iterations must be from 1 to 1,000, not {iterations}")
        chosen = Rule(rule, gamma, gamma2)
        return np.hstack([self._iterate(each, chosen, iterations) for each in self._groups(llr)]).T

    def _iterate(self, llr: F32, rule: Rule, iterations: int) -> F32:
        inputs = np.zeros((*self._sent.shape, llr.shape[1]), np.float32)
        inputs[self._sent] = llr
        channel = inputs[0, : self.k, 0].copy()
        extrinsic = np.zeros_like(channel)
        for _ in range(iterations):
            for seen, order in zip(inputs, (np.arange(self.k), self.interleaver), strict=True):
                # The code is systematic, so a prior simply adds to the message bit's LLR.
                prior = channel + extrinsic
                seen[: self.k, 0] = prior[order]
                posterior = np.empty_like(channel)
                posterior[order] = self._trellis.decode(seen, rule)[: self.k]
                extrinsic = np.clip(posterior - prior, -_LLR_LIMIT, _LLR_LIMIT)
        return posterior
