"""The channel as a chip sees it: a probability for each of 64 DAC levels, given that 0 is sent.

Levels 31 and 32 are minus and plus zero. Both drive the DAC to 0, but keeping them apart makes
the law mirror exactly for a sent 1, and gives the raw channel errors exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from chiphost.arrays import F64, I64, U32
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import LEVELS

LEVEL_VALUES: I64 = np.concatenate([np.arange(-MAX_VALUE, 1), np.arange(MAX_VALUE + 1)])

_WORDS = 2**32
_EDGES = np.concatenate([[-np.inf], (LEVEL_VALUES[:-1] + LEVEL_VALUES[1:]) / 2, [np.inf]])


class Tilt(NamedTuple):
    """Importance sampling: each symbol's mean moves from 1 to 1 - shift with this probability."""

    share: float
    shift: float


def quantise(received: np.typing.ArrayLike, full_scale: float) -> I64:
    """DAC values for channel outputs. The DAC saturates, as the chip's does."""
    scaled = np.asarray(received, np.float64) * MAX_VALUE / full_scale
    values: I64 = np.clip(np.rint(scaled), -MAX_VALUE, MAX_VALUE).astype(np.int64)
    return values


def level_probabilities(sigma: float, full_scale: float, tilt: Tilt | None = None) -> F64:
    def around(mean: float) -> F64:
        edges = (_EDGES * full_scale / MAX_VALUE - mean) / sigma
        # Each tail is taken from its own side, where it does not round to 1.
        shares: F64 = np.where(edges[:-1] < 0, np.diff(ndtr(edges)), -np.diff(ndtr(-edges)))
        return shares

    if tilt is None:
        return around(1)
    return (1 - tilt.share) * around(1) + tilt.share * around(1 - tilt.shift)


def threshold_table(sigma: float, full_scale: float, tilt: Tilt | None) -> tuple[U32, F64 | None]:
    """The board's thresholds and, under a tilt, the log of each level's weight.

    The weights use the integer table that is really drawn from, so they are exact.
    """
    shares = np.rint(level_probabilities(sigma, full_scale, tilt) * _WORDS).astype(np.int64)
    # Weighting is unbiased only if every level can occur. No threshold can exclude the last.
    floor = 0 if tilt else LEVELS - 1
    shares[floor:] = np.maximum(shares[floor:], 1)
    shares[shares.argmax()] += _WORDS - shares.sum()
    thresholds = np.cumsum(shares)[:-1].astype(np.uint32)
    if tilt is None:
        return thresholds, None
    true = np.maximum(level_probabilities(sigma, full_scale), np.finfo(float).tiny)
    return thresholds, np.log(true * _WORDS / shares)
