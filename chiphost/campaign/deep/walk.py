"""One population of failing frames, walked up in Eb/N0 (after Bravyi and Vargo, 2013).

At each rung the frames are weighted by how their noise's density changes, which gives the ratio of
the two frame error rates. They are resampled by weight, and then moved many times by proposals
that leave the noise law unchanged; a move is kept only if the decoder still fails.

No proposal is tuned on the population that it moves. That keeps the estimate unbiased.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chiphost.arrays import F32, U8
from chiphost.campaign.deep.judges import Judge
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.threefry import derive_key

SIZE = 512  # frames in a population
MAX_LENGTH = 2048  # of a code; the rungs of a longer one would be too close together
START_FRAMES = 16_384  # of plain Monte Carlo, whose failures are the first population
PLAIN_FRAMES = 4096  # for a point at which failures are common anyway

_COMMON = 0.03  # the frame error rate from which a walk may start
_CHUNK = 2048
_FEWEST_MOVES, _MOST_MOVES, _MOVES_PER_DB = 16, 32, 2  # at a rung: mixing slows as noise falls
_NUDGE = 0.68  # the share of fresh noise in a small move, at the start's noise level
_MILD = -1.5  # in standard deviations; noise above this seldom decides a failure
_LEAST_ACCEPTANCE = 0.02
_FEWEST_CARRIERS = 16


class Population(NamedTuple):
    ebn0_db: float
    fer: float
    noise: F32  # (frames, n), as if every sent bit were 0: a negative value pushes toward error
    sent: U8
    decoded: U8
    frames: int  # played to reach this rung, this rung's own included
    own_frames: int
    collapsed: bool = False  # here or below: too few frames carried the weight, or none could move


@dataclass(frozen=True, kw_only=True, eq=False)
class Walker:
    """Each method depends on its arguments alone, so any worker gives the same result."""

    judge: Judge
    code: Code
    rate: float
    counted: np.typing.NDArray[np.bool_]  # the bits whose errors make a failure
    seed: int
    poll: Callable[[], None] | None = None  # called between batches; it may raise

    @classmethod
    def of(
        cls, judge: Judge, code: Code, rate: float, info_bits: Sequence[int] | None, seed: int
    ) -> "Walker":
        counted = np.isin(np.arange(code.n), info_bits or range(code.n))
        return cls(judge=judge, code=code, rate=rate, counted=counted, seed=seed)

    @property
    def spacing(self) -> float:
        """Of the rungs, in dB. The weights spread with the square root of the length."""
        return 1 / math.ceil(4 * math.sqrt(self.code.n / 32))

    def find_start(self, highest: float) -> int:
        """The highest whole Eb/N0 at which failures are common, but none beyond `highest`."""

        def common(ebn0_db: int) -> bool:
            return self.sample("pilot", ebn0_db, _CHUNK).fer >= _COMMON

        start = 0
        if common(start):
            while start < highest and common(start + 1):
                start += 1
        else:
            while start > -30 and not common(start):
                start -= 1
        return start

    def moves(self, start: int, ebn0_db: float) -> int:
        return min(_FEWEST_MOVES + round(_MOVES_PER_DB * (ebn0_db - start)), _MOST_MOVES)

    def sample(self, name: int | str, ebn0_db: float, frames: int) -> Population:
        """The failures among plain random frames."""
        random, sigma = self._random(name, ebn0_db), noise_sigma(ebn0_db, self.rate)
        parts = []
        for _ in range(frames // _CHUNK):
            sent, noise = self._codewords(random, _CHUNK), self._noise(random, _CHUNK, sigma)
            decoded, failed = self._decode(random, sent, noise, sigma)
            parts.append((noise[failed], sent[failed], decoded[failed]))
        noise, sent, decoded = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Population(ebn0_db, len(noise) / frames, noise, sent, decoded, frames, frames)

    def climb(self, name: int, old: Population, ebn0_db: float, start: int) -> Population:
        if not len(old.noise):
            return old._replace(ebn0_db=ebn0_db, own_frames=0, collapsed=True)
        random, sigma = self._random(name, ebn0_db), noise_sigma(ebn0_db, self.rate)
        before = noise_sigma(old.ebn0_db, self.rate)
        energy = np.square(old.noise).sum(axis=1, dtype=np.float64)
        logs = self.code.n * math.log(before / sigma) - energy * (sigma**-2 - before**-2) / 2
        weights = np.exp(logs - logs.max())
        fer = old.fer * math.exp(logs.max()) * float(weights.mean())
        # Shuffled, so that a board never gets copies of one frame in a row.
        marks = random.permutation(np.arange(SIZE) + random.random()) * weights.sum() / SIZE
        chosen = np.searchsorted(np.cumsum(weights), marks).clip(max=len(weights) - 1)
        noise, sent, decoded = old.noise[chosen], old.sent[chosen], old.decoded[chosen]

        moves, kept = self.moves(start, ebn0_db), 0
        nudge = _NUDGE * sigma / noise_sigma(start, self.rate)
        for move in range(moves):
            new_noise, new_sent = self._propose(random, move, noise, sent, sigma, nudge)
            # A kept frame is never judged again, so a decoder's own noise needs no special care.
            new_decoded, failed = self._decode(random, new_sent, new_noise, sigma)
            rows = np.flatnonzero(failed)
            for old_rows, new_rows in (noise, new_noise), (sent, new_sent), (decoded, new_decoded):
                old_rows[rows] = new_rows[rows]
            kept += len(rows)
        carriers = weights.sum() ** 2 / np.square(weights).sum()
        collapsed = carriers < _FEWEST_CARRIERS or kept < _LEAST_ACCEPTANCE * moves * SIZE
        frames = old.frames + moves * SIZE
        return Population(
            ebn0_db,
            fer,
            noise,
            sent,
            decoded,
            frames,
            moves * SIZE,
            bool(old.collapsed or collapsed),
        )

    def _propose(
        self,
        random: np.random.Generator,
        move: int,
        noise: F32,
        sent: U8,
        sigma: float,
        nudge: float,
    ) -> tuple[F32, U8]:
        """Four kinds in turn. Each is its own reverse, so no ratio of densities is needed."""
        fresh = self._noise(random, len(noise), sigma)

        def nudged(share: float) -> F32:
            return np.float32(math.sqrt(1 - share**2)) * noise + np.float32(share) * fresh

        match move % 4:
            case 0:  # a few symbols afresh, which can hop to another way of failing
                share = min(0.15 * math.sqrt(32 / self.code.n), 0.5)
                return np.where(random.random(noise.shape, np.float32) < share, fresh, noise), sent
            case 1:
                return nudged(nudge), sent
            case 2:  # all the mild symbols afresh
                return np.where(np.minimum(noise, fresh) > _MILD * sigma, fresh, noise), sent
            case _:  # an analog chip does not treat all codewords alike
                return nudged(0.55 * nudge), self._codewords(random, len(noise))

    def _decode(
        self, random: np.random.Generator, sent: U8, noise: F32, sigma: float
    ) -> tuple[U8, np.typing.NDArray[np.bool_]]:
        if self.poll:
            self.poll()
        key = int(random.integers(2**63))
        decoded = self.judge(sent, received(sent, noise), sigma=sigma, key=key)
        return decoded, ((decoded != sent) & self.counted).any(axis=1)

    def _random(self, name: int | str, ebn0_db: float) -> np.random.Generator:
        return np.random.default_rng(derive_key("splitting", self.seed, name, float(ebn0_db)))

    def _codewords(self, random: np.random.Generator, frames: int) -> U8:
        return self.code.encode(random.integers(0, 2, (frames, self.code.k), np.uint8))

    def _noise(self, random: np.random.Generator, frames: int, sigma: float) -> F32:
        return random.standard_normal((frames, self.code.n), np.float32) * np.float32(sigma)


def received(sent: U8, noise: F32) -> F32:
    """The channel's output: bit 0 is sent as +1."""
    return (1 + noise) * (1 - 2 * sent.view(np.int8))
