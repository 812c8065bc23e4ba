"""Verdicts computed from results. Where the intervals allow either answer, they say so."""

import itertools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from chiphost.campaign.results import PointResult
from chiphost.campaign.statistics import Estimate

Verdict: TypeAlias = Literal["reproduced", "not reproduced", "inconclusive", "not testable"]

_UNKNOWN = Estimate(math.nan, -math.inf, math.inf)


class Claim(NamedTuple):
    published: str
    obtained: str
    verdict: Verdict
    fitted: bool = False  # the simulated chip was fitted to it, so agreement proves nothing

    @property
    def judgement(self) -> str:
        if not self.fitted:
            return self.verdict
        agrees = self.verdict == "reproduced"
        return f"{self.verdict} ({'fitted: proves nothing' if agrees else 'despite a fit'})"


def holds(condition: bool) -> Verdict:
    return "reproduced" if condition else "not reproduced"


def within(found: Estimate, low: float = -math.inf, high: float = math.inf) -> Verdict:
    if low <= found.low and found.high <= high:
        return "reproduced"
    return "not reproduced" if found.high < low or found.low > high else "inconclusive"


def all_of(*verdicts: Verdict) -> Verdict:
    if "not reproduced" in verdicts:
        return "not reproduced"
    return "inconclusive" if "inconclusive" in verdicts else "reproduced"


def ber_ratio(top: PointResult, bottom: PointResult) -> Estimate:
    a, b = top.ber, bottom.ber
    if not (a.low and b.low):
        return Estimate(math.nan, a.low / b.high, a.high / b.low if b.low else math.inf)
    difference = _difference(*(Estimate(*map(math.log, each)) for each in (a, b)))
    return Estimate(*map(math.exp, difference))


def better(published: str, good: PointResult, bad: PointResult, *, by: float = 0) -> Claim:
    """The claim that `good` has the lower BER, by at least this share."""
    obtained = f"BER {good.ber.value:.2e} against {bad.ber.value:.2e} at {good.point.ebn0_db:g} dB"
    return Claim(published, obtained, within(ber_ratio(good, bad), high=1 - by))


def falling(points: Sequence[PointResult]) -> Verdict:
    """The last is clearly below the first, and no step is clearly upward."""
    if any(ber_ratio(b, a).low > 1 for a, b in itertools.pairwise(points)):
        return "not reproduced"
    return within(ber_ratio(points[-1], points[0]), high=1)


def best_of(points: Sequence[PointResult]) -> PointResult:
    return min(points, key=lambda each: each.ber.value)


def dips(points: Sequence[PointResult]) -> Verdict:
    """Some inner point is clearly below both ends."""
    best = best_of(points[1:-1])
    return all_of(*(within(ber_ratio(best, end), high=1) for end in (points[0], points[-1])))


def gap_db(behind: Sequence[PointResult], ahead: Sequence[PointResult], ber: float) -> Estimate:
    """How much more Eb/N0 the first curve needs than the second to reach this BER."""
    return _difference(_crossing(behind, ber), _crossing(ahead, ber))


def in_db(gap: Estimate) -> str:
    if math.isnan(gap.value):
        return "a curve does not cross that BER"
    return f"{gap.value:z.2f} dB (95 %: {gap.low:z.2f} to {gap.high:z.2f})"


def _crossing(curve: Sequence[PointResult], ber: float) -> Estimate:
    for left, right in itertools.pairwise(curve):
        if left.ber.value >= ber > right.ber.value and right.ber.low:
            a, b = (Estimate(*map(math.log, each.ber)) for each in (left, right))
            share = (a.value - math.log(ber)) / (a.value - b.value)
            step = right.point.ebn0_db - left.point.ebn0_db
            spread = math.hypot((1 - share) * (a.high - a.low), share * (b.high - b.low)) / 2
            place, margin = left.point.ebn0_db + share * step, spread * step / (a.value - b.value)
            return Estimate(place, place - margin, place + margin)
    return _UNKNOWN


def _difference(a: Estimate, b: Estimate) -> Estimate:
    """Margins add as for independent estimates, which is cautious where noise is shared."""
    value = a.value - b.value
    if math.isnan(value):
        return _UNKNOWN
    below = math.hypot(a.value - a.low, b.high - b.value)
    above = math.hypot(a.high - a.value, b.value - b.low)
    return Estimate(value, value - below, value + above)
