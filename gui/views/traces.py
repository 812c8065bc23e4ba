"""A campaign's points and its overlays as curves, each with its look."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from chiphost.bench.axes import DECODE_TIME
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult
from chiphost.report.curves import ENERGY, Curve, curves_of
from gui.control.campaign import axis_values
from gui.control.overlays import Overlay
from gui.parts.looks import Palette, Trace, outside_look, reference_look


class Tracer:
    """Makes a curve anew only if one of its points has changed."""

    def __init__(self) -> None:
        self._axes = ("", "")
        self._settings: dict[Point, Point] = {}  # each point, less the axis along its curve
        self._made: dict[Point, tuple[list[PointResult], list[Curve]]] = {}

    def traces(
        self,
        points: Sequence[PointResult],
        values: Mapping[str, Sequence[float]],
        *,
        x: str,
        y: str,
        file: int | None = None,
    ) -> list[Trace]:
        along = DECODE_TIME.column if x == ENERGY.column else x
        if self._axes != (x, y) or len(self._settings) > len(points):
            self._axes, self._settings, self._made = (x, y), {}, {}
        groups: dict[Point, list[PointResult]] = defaultdict(list)
        for each in points:
            if (setting := self._settings.get(each.point)) is None:
                setting = self._settings[each.point] = each.point.without(along)
            groups[setting].append(each)
        for setting, members in groups.items():
            if setting not in self._made or self._made[setting][0] != members:
                self._made[setting] = members, curves_of(members, x=x, y=y)
        palette = Palette({c: each for c, each in values.items() if c != along}, file=file)
        return [
            Trace(curve, palette.look(setting, curve.origin), curve.origin, (file, setting, place))
            for setting in groups
            for place, curve in enumerate(self._made[setting][1])
        ]


def overlay_traces(overlay: Overlay, *, x: str, y: str, span: list[float]) -> Iterator[Trace]:
    """A reference has no V_γ or decode time, so on such an axis it is a level across `span`."""
    points, number = list(overlay.points), overlay.number
    if overlay.rule:
        curves = curves_of(points, x=x, y=y) or list(_levels(points, y, span))
        for place, curve in enumerate(curves):
            yield Trace(curve, reference_look(number), "simulated references", (overlay, place))
        return
    for trace in Tracer().traces(points, axis_values(points), x=x, y=y, file=number):
        name = overlay.path.stem if overlay.path else overlay.name
        curve = replace(trace.curve, label=f"{name}, {trace.curve.label}")
        yield trace._replace(curve=curve, group=f"{curve.origin}, from a file")
    for place, curve in enumerate(overlay.outside):
        yield Trace(curve, outside_look(number, place), curve.origin, (overlay, place))


def _levels(points: list[PointResult], y: str, span: list[float]) -> Iterator[Curve]:
    for point in points if span else ():
        for curve in curves_of([point], x="ebn0_db", y=y):
            marks = [curve.marks[0]._replace(x=end) for end in span]
            yield replace(curve, label=f"{curve.label}, {point.point.ebn0_db:g} dB", marks=marks)
