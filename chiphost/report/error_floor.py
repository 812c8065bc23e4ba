"""How frames fail at the deepest point of a curve that was measured by splitting."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from chiphost.bench.axes import EBN0
from chiphost.campaign.deep.tally import Pattern
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult, swept_axes

_PATTERNS, _NODES = 5, 8
_SHARED = 0.2  # of the failed frames, for a node to be named


class Floor(NamedTuple):
    result: PointResult
    patterns: list[tuple[Pattern, float]]  # with their shares of the failed frames, largest first
    nodes: list[tuple[int, float]]  # with the share of failed frames in which each is wrong


def floor_of(result: PointResult) -> Floor | None:
    tally = result.tally
    if tally is None or not tally.patterns:
        return None
    patterns = [(pattern, tally.share(rate)) for pattern, rate in tally.patterns.items()]
    nodes = sorted(enumerate(map(tally.share, tally.nodes)), key=lambda each: -each[1])
    return Floor(result, patterns, nodes)


def deepest_floors(points: Sequence[PointResult]) -> list[Floor]:
    """One for each curve."""
    floors: dict[Point, Floor] = {}
    for result in sorted(points, key=lambda each: each.point.ebn0_db):
        if floor := floor_of(result):
            floors[result.point.without(EBN0.column)] = floor
    return list(floors.values())


def floor_lines(points: Sequence[PointResult]) -> Iterator[str]:
    swept = swept_axes(points)
    for result, patterns, nodes in deepest_floors(points):
        yield f"Likeliest failures at {result.point.describe(swept)}:"
        for pattern, share in patterns[:_PATTERNS]:
            listed = ", ".join(map(str, pattern[:16])) + ", …" * (len(pattern) > 16)
            yield f"  {share:6.1%}  wrong at node{'s' * (len(pattern) > 1)} {listed}"
        shared = [f"{node} ({share:.0%})" for node, share in nodes[:_NODES] if share >= _SHARED]
        most = f"no node is wrong in more than {nodes[0][1]:.0%} of the failures"
        yield f"  Nodes that they share: {', '.join(shared) or most}"
