"""What a point's populations add up to: its rates, whether they agree, and how frames fail."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtrit

from chiphost.campaign.statistics import Estimate

MIN_POPULATIONS = 10
MAX_PATTERNS = 64

_FEWEST_SOUND = 5
_MOST_COLLAPSED = 0.25
# Populations disagree if their estimates spread wider than their mean. The mean then rests on
# rare large values, and larger ones are likely still unseen.
_WIDEST_SPREAD = 1.0

Pattern: TypeAlias = tuple[int, ...]  # the wrong bits of a failed frame


class Walk(NamedTuple):
    """One population's verdict on a point."""

    fer: float
    ber: float
    frames: int  # played from its start up to this point
    seconds: float
    collapsed: bool


@dataclass(frozen=True)
class Tally:
    walks: tuple[Walk, ...] = ()
    # Sums over the walks of the rate of frames that fail so, and in which each bit is wrong.
    patterns: Mapping[Pattern, float] = field(default_factory=dict)  # the likeliest first
    nodes: tuple[float, ...] = ()

    def plus(self, walk: Walk, wrong: np.typing.NDArray[np.bool_]) -> "Tally":
        """`wrong` has a row for each frame of that walk's population."""
        each = walk.fer / max(len(wrong), 1)
        patterns = defaultdict(float, self.patterns)
        for row, count in zip(*np.unique(wrong, axis=0, return_counts=True), strict=True):
            patterns[tuple(np.flatnonzero(row).tolist())] += float(count * each)
        nodes = wrong.sum(axis=0) * each + (self.nodes or 0.0)
        likeliest = dict(sorted(patterns.items(), key=lambda item: -item[1])[:MAX_PATTERNS])
        return Tally((*self.walks, walk), likeliest, tuple(nodes.tolist()))

    @property
    def ber(self) -> Estimate:
        return _estimate([walk.ber for walk in self.walks])

    @property
    def fer(self) -> Estimate:
        return _estimate([walk.fer for walk in self.walks])

    @property
    def relative_error(self) -> float:
        return _relative_error([walk.ber for walk in self.walks])

    @property
    def doubt(self) -> str | None:
        """Why the estimate is not to be trusted, or None if it is sound."""
        rates = np.array([walk.ber for walk in self.walks])
        if sum(walk.collapsed for walk in self.walks) > _MOST_COLLAPSED * len(rates):
            return "populations collapsed"
        if len(rates) < _FEWEST_SOUND:
            return "too few populations"
        if not rates.any() or np.std(rates / rates.mean(), ddof=1) > _WIDEST_SPREAD:
            return "populations disagree"
        return None

    def share(self, rate_sum: float) -> float:
        """A value of `patterns` or `nodes`, as a share of the failed frames."""
        return rate_sum / (sum(walk.fer for walk in self.walks) or math.inf)


def _relative_error(rates: list[float]) -> float:
    """The standard error of the mean over the mean.

    The estimates are few and skewed, and a point stops when they happen to agree. So the one
    furthest out is counted twice in their variance.
    """
    if len(rates) < 2 or not any(rates):
        return math.inf
    squares = np.square(np.divide(rates, np.mean(rates)) - 1)
    return math.sqrt((squares.sum() + squares.max()) / (len(rates) - 1) / len(rates))


def _estimate(rates: list[float]) -> Estimate:
    if not any(rates):
        return Estimate(math.nan, math.nan, math.nan)
    mean = float(np.mean(rates))
    if len(rates) < 2:
        return Estimate(mean, 0.0, 1.0)
    factor = math.exp(stdtrit(len(rates) - 1, 0.975) * _relative_error(rates))
    return Estimate(mean, mean / factor, min(mean * factor, 1.0))
