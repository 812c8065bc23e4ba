"""How BER spreads over dies, and how many of them meet a target."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult, Results
from chiphost.campaign.statistics import Estimate, estimate
from chiphost.errors import InputError
from chiphost.model.counts import Moments

PERCENTILES = (0, 5, 50, 95, 100)


@dataclass(frozen=True, kw_only=True)
class Yield:
    point: Point  # without its die seed
    dies: int
    spread: tuple[float, ...]  # BER at PERCENTILES; a die with no errors counts at its bound
    share: Estimate  # of dies whose BER is at or under the target
    undecided: int  # dies whose interval holds the target, or that have no sound interval


def die_yield(results: Results, *, target_ber: float) -> list[Yield]:
    """One entry for each setting of the axes other than the die seed."""
    if not 0 < target_ber < 1:
        raise InputError(f"the target BER must lie between 0 and 1, not {target_ber:g}")
    groups: dict[Point, list[PointResult]] = defaultdict(list)
    for result in results.points:
        if result.point.die_seed is not None:
            groups[result.point.without("die_seed")].append(result)
    if not groups:
        raise InputError(f"{results.path or 'this result'} has no sweep of --die-seed")
    return [_summarise(point, dies, target_ber) for point, dies in groups.items()]


def _summarise(point: Point, dies: list[PointResult], target: float) -> Yield:
    rates = np.array([die.ber.value or die.ber.high for die in dies])
    meeting = int(np.count_nonzero(rates <= target))
    return Yield(
        point=point,
        dies=len(dies),
        spread=tuple(np.percentile(rates, PERCENTILES).tolist()),
        share=estimate(Moments.of(rates <= target), frames=len(dies), bits=1, failures=meeting),
        undecided=sum(
            not die.sound or die.stable is False or die.ber.low <= target < die.ber.high
            for die in dies
        ),
    )
