"""What a run of frames adds up to."""

from dataclasses import dataclass, field

import numpy as np

from chiphost.arrays import F32, I64, U8

FRAMES_PER_KEY = 2**30  # a longer run takes a new key, so frame numbers fit the 32-bit counter


@dataclass(frozen=True, kw_only=True, eq=False)
class FailedFrame:
    """One wrongly decoded frame. Arrays have one entry per code bit, in the matrix's order."""

    index: int
    sent: U8
    decoded: U8
    received: F32  # channel output: bit 0 is +1, plus noise
    dac_codes: U8 | None = None  # as shifted into a chip


@dataclass(frozen=True)
class Moments:
    """Sum, sum of squares and maximum of one non-negative value per frame."""

    total: float = 0
    squares: float = 0
    largest: float = 0

    @classmethod
    def of(cls, values: np.typing.ArrayLike) -> "Moments":
        array = np.asarray(values, dtype=np.float64)
        return cls(float(array.sum()), float(np.square(array).sum()), float(array.max(initial=0)))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.total + other.total,
            self.squares + other.squares,
            max(self.largest, other.largest),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Counts:
    """Counts over the counted bits: all of the codeword, or its information bits.

    The two `Moments` hold each failed frame's number of wrong bits, and its 1, times the
    frame's weight. The weight is 1 except under importance sampling.
    """

    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    raw_errors: int = 0  # wrong signs before decoding, over all n bits
    weighted_bits: Moments = Moments()
    weighted_frames: Moments = Moments()
    position_errors: I64 = field(default_factory=lambda: np.zeros(0, np.int64))  # per code bit
    failed: tuple[FailedFrame, ...] = ()  # the earliest ones, by index

    def __add__(self, other: "Counts") -> "Counts":
        if not self.frames or not other.frames:
            return self if self.frames else other
        return Counts(
            frames=self.frames + other.frames,
            frame_errors=self.frame_errors + other.frame_errors,
            bit_errors=self.bit_errors + other.bit_errors,
            raw_errors=self.raw_errors + other.raw_errors,
            weighted_bits=self.weighted_bits + other.weighted_bits,
            weighted_frames=self.weighted_frames + other.weighted_frames,
            position_errors=self.position_errors + other.position_errors,
            failed=self.failed + other.failed,
        )
