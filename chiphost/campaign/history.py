"""A point's counts and readings against time, in bounded space, and whether they held steady."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import chdtrc, xlogy

from chiphost.arrays import F64
from chiphost.model.counts import Counts, Moments

MAX_STRETCHES = 64
# With fewer failures, a step of one half in the middle of a point would often go unseen.
FAILURES_FOR_STABLE = 1000

_FEWEST_STRETCHES = 4
_PAUSE = 1.0  # seconds between stretches; a longer one is kept in sight for as long as can be
_PAUSE_COST = 4
# Each test flags well under 0.5 % of steady points. The first is a likelihood ratio for the worst
# span, allowing for the number of spans tried.
_SPAN_ALLOWANCE = 0.02
_SCATTER_CHANCE = 1e-4
_SCATTER_FAILURES = 20  # expected in a stretch, for the chi-squared law to hold far enough out


class Reading(NamedTuple):
    mean: float
    samples: int


class Stretch(NamedTuple):
    """Batches in a row. Times are seconds since 1970, and None in what format 1 stored."""

    started: float | None
    ended: float | None
    frames: int
    frame_errors: int
    bit_errors: int
    weighted_bits: Moments
    weighted_frames: Moments
    readings: Mapping[str, Reading]  # by export column

    @classmethod
    def of(
        cls,
        counts: Counts,
        started: float | None,
        ended: float | None,
        readings: Mapping[str, float],
    ) -> "Stretch":
        return cls(
            *(started, ended, counts.frames, counts.frame_errors, counts.bit_errors),
            *(counts.weighted_bits, counts.weighted_frames),
            {column: Reading(value, 1) for column, value in readings.items()},
        )

    def then(self, later: "Stretch") -> "Stretch":
        readings = dict(self.readings)
        for column, new in later.readings.items():
            old = readings.get(column, Reading(0.0, 0))
            samples = old.samples + new.samples
            mean = old.mean + (new.mean - old.mean) * (new.samples / samples)
            readings[column] = Reading(mean, samples)
        return Stretch(
            self.started,
            later.ended,
            self.frames + later.frames,
            self.frame_errors + later.frame_errors,
            self.bit_errors + later.bit_errors,
            self.weighted_bits + later.weighted_bits,
            self.weighted_frames + later.weighted_frames,
            readings,
        )


History: TypeAlias = tuple[Stretch, ...]


def extended(history: History, newest: Stretch) -> History:
    """Neighbours are merged, the smallest first, so a longer run only has coarser stretches."""
    stretches = [*history, newest]
    small = sum(each.frames for each in stretches) / MAX_STRETCHES
    while len(stretches) > 1:
        costs = [_merging_cost(*pair) for pair in pairwise(stretches)]
        if len(stretches) <= MAX_STRETCHES and min(costs) > small:
            break
        at = costs.index(min(costs))
        stretches[at : at + 2] = [stretches[at].then(stretches[at + 1])]
    return tuple(stretches)


def _merging_cost(earlier: Stretch, later: Stretch) -> float:
    if earlier.ended is None or later.started is None:
        return math.inf
    paused = abs(later.started - earlier.ended) > _PAUSE
    return (earlier.frames + later.frames) * (_PAUSE_COST if paused else 1)


def mean_readings(history: History) -> dict[str, float]:
    sums: dict[str, tuple[float, int]] = {}
    for stretch in history:
        for column, (mean, samples) in stretch.readings.items():
            first, count = sums.get(column, (mean, 0))
            sums[column] = first + (mean - first) * (samples / (count + samples)), count + samples
    return {column: mean for column, (mean, _) in sums.items()}


def is_stable(history: History) -> bool | None:
    """Whether one frame error rate explains every stretch; None on too little evidence."""
    frames = np.array([each.frames for each in history], float)
    failed = np.array([each.frame_errors for each in history], float)
    evidence = min(failed.sum(), (frames - failed).sum())
    if len(history) < 2 or not evidence:
        return None
    if _one_span_differs(frames, failed) or _scatter_is_too_wide(frames, failed):
        return False
    resolved = len(history) >= _FEWEST_STRETCHES and frames.max() <= frames.sum() / 2
    return True if resolved and evidence >= FAILURES_FOR_STABLE else None


def _one_span_differs(frames: F64, failed: F64) -> bool:
    """Finds a step, a trend or a passing bad spell."""
    # The span that ends last is the rest of one that starts first, so it need not be tried.
    start, end = np.triu_indices(len(frames), 1)
    total = frames.sum(), failed.sum()
    inside = [np.concatenate([[0], np.cumsum(each)]) for each in (frames, failed)]
    size, wrong = (sums[end] - sums[start] for sums in inside)
    ratio = _fit(size, wrong) + _fit(total[0] - size, total[1] - wrong) - _fit(*total)
    return bool(ratio.max() > math.log(max(len(ratio), 10) / _SPAN_ALLOWANCE))


def _fit(frames: F64, failed: F64) -> F64:
    """The binomial log-likelihood at its best rate."""
    return np.asarray(xlogy(failed, failed / frames) + xlogy(frames - failed, 1 - failed / frames))


def _scatter_is_too_wide(frames: F64, failed: F64) -> bool:
    """Finds a rate that goes up and down, as with a cycling air conditioner."""
    rate = failed.sum() / frames.sum()
    used = frames * min(rate, 1 - rate) >= _SCATTER_FAILURES
    if used.sum() < 2:
        return False
    squares = (failed - rate * frames) ** 2 / (frames * rate * (1 - rate))
    return bool(chdtrc(used.sum(), squares[used].sum()) < _SCATTER_CHANCE)
