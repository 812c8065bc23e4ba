"""The error rate over two axes, as a grid of cells."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from chiphost.bench.axes import Axis, axis_of
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult, swept_axes
from chiphost.errors import InputError
from chiphost.report.curves import Mark, mark_of

Verdict: TypeAlias = Literal["pass", "fail", "undecided"]

VERDICT_COLOURS: dict[Verdict, str] = {"pass": "#7fd1b9", "fail": "#c2410c", "undecided": "#eeeeee"}
COLOUR_MAP = "viridis_r"
SIGN_MEANINGS = {
    "bound": "<  no errors: upper end of the 95 % interval",
    "unsound": "?  not sound",
    "unstable": "~  unstable: the rate changed while it was measured",
    "corner": "!  the chip's outputs stick here",
}

_SIGNS = {"unsound": "?", "unstable": "~", "corner": "!"}
_VAGUE = 4  # an interval wider than this ratio leaves a cell undecided when there is no limit


@dataclass(frozen=True)
class Cell:
    result: PointResult
    mark: Mark | None  # None if the point says nothing of its rate

    def verdict(self, limit: float) -> Verdict:
        """A pass or a fail needs the whole 95 % interval on one side of the limit."""
        mark = self.mark
        if mark is None or mark.kind in ("unsound", "unstable"):
            return "undecided"
        return "pass" if mark.high <= limit else "fail" if mark.low > limit else "undecided"

    def is_undecided(self, limit: float | None) -> bool:
        if limit is not None:
            return self.verdict(limit) == "undecided"
        mark = self.mark
        return not mark or mark.kind in ("unsound", "unstable") or mark.high > _VAGUE * mark.low

    @property
    def sign(self) -> str:
        return _SIGNS.get(self.mark.kind, "") if self.mark else ""

    @property
    def text(self) -> str:
        if self.mark is None:
            return "?"
        digits, power = f"{self.mark.value:.1e}".split("e")
        return "<" * (self.mark.kind == "bound") + f"{digits}e{int(power)}{self.sign}"


@dataclass(frozen=True, kw_only=True)
class Shmoo:
    """One slice: every other axis has one value."""

    x: Axis
    y: Axis
    xs: list[float]  # as asked for, rising
    ys: list[float]
    cells: Mapping[tuple[int, int], Cell]  # by place in xs and ys; a missing one was not measured
    others: Point  # the setting of the other axes

    def ticks(self, axis: Axis) -> list[str]:
        """The axis's values in words, as the bench achieved them."""
        side = axis is self.y
        achieved = {at[side]: cell.result.achieved(axis.column) for at, cell in self.cells.items()}
        values = enumerate(self.ys if side else self.xs)
        return [axis.cell(achieved.get(place) or value) for place, value in values]


def slices_of(points: Sequence[PointResult], *, x: str, y: str, rate: str = "ber") -> list[Shmoo]:
    """A grid for each setting of the other axes, all with the same rows and columns."""
    if x == y:
        raise InputError("a shmoo needs two different axes")
    usable = [each for each in points if None not in (each.point.get(x), each.point.get(y))]
    if not usable:
        swept = ", ".join(axis_of(column).name for column in swept_axes(points)) or "nothing"
        names = f"{axis_of(x).name} and {axis_of(y).name}"
        raise InputError(f"no point has both {names}; these results sweep {swept}")
    places = [_places([each.point.values()[column] for each in usable]) for column in (x, y)]
    grids: dict[Point, dict[tuple[int, int], Cell]] = defaultdict(dict)
    for each in usable:
        across, up = (Point(at=each.point.get(column)) for column in (x, y))
        cells = grids[each.point.without(x, y)]
        cells.setdefault((places[0][across], places[1][up]), Cell(each, mark_of(each, 0, rate)))
    xs, ys = ([value.at for value in found] for found in places)
    return [
        Shmoo(x=axis_of(x), y=axis_of(y), xs=xs, ys=ys, cells=cells, others=others)
        for others, cells in grids.items()
    ]


def check_limit(limit: float) -> None:
    if not (math.isfinite(limit) and 0 < limit < 1):
        raise InputError(f"the limit is a BER, so it must lie between 0 and 1, not {limit:g}")


def _places(values: list[float]) -> dict[Point, int]:
    """Points tell which values are the same setting."""
    distinct = dict.fromkeys(Point(at=value) for value in sorted(values))
    return {value: place for place, value in enumerate(distinct)}
