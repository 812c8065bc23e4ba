"""The campaign's points, in the words of the command line's table."""

from functools import partial
from operator import attrgetter

from PyQt5.QtCore import Qt

from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult
from chiphost.report import table
from gui.control.campaign import Campaign
from gui.parts.basics import Badge, Text, as_tip, column, row
from gui.parts.page import Page
from gui.parts.table import RecordTable

_SAMPLE = 12  # rows that decide the columns and their widths
_WIDEST = ("counts.frames", "counts.frame_errors", "retries", "dropouts")


class PointsTable(Page):
    def __init__(self, campaign: Campaign) -> None:
        super().__init__(lag_ms=100)
        self._campaign = campaign
        self._outline: object = None
        self._axes: list[str] = []
        self.origin, self.caption = Badge(), Text(role="note", wrap=True)
        self.cautions = Text(role="problem", wrap=True)
        self.cautions.hide()
        self.table = RecordTable(Qt.AlignmentFlag.AlignRight)
        self.table.setAccessibleName("Points")
        self.table.selected.connect(self._choose)
        title = row(self.origin, self.caption)
        self.setLayout(column(title, self.cautions, self.table, margin=6))
        campaign.updated.connect(self.refresh)
        campaign.point_chosen.connect(self._follow_choice)

    def draw(self) -> None:
        points = self._campaign.points
        self.origin.setVisible(bool(points))
        cautions = [f"Caution, {each}" for each in table.cautions(points)]
        self.cautions.setText("\n".join(cautions))
        self.cautions.setVisible(bool(cautions))
        if not points:
            self._outline = None
            self.caption.setText("Each point appears here as it is measured.")
            self.table.show_records([], [], lambda *_: "")
            return
        self.origin.show_origin(points[0].subject.origin)
        swept = list(self._campaign.swept)
        outline = self._campaign.path, points[0].subject, len(points), points[-1].conditions
        if outline != self._outline:  # the caption looks at every axis of every point
            self._outline, self._axes = outline, swept[::-1] or table.shown_axes(points)
            caption = table.caption(points)
            self.caption.setText(caption.partition(": ")[2])
            self.caption.setToolTip(as_tip(caption))
            self.table.copied_with = {"conditions": caption}
        cells = {
            table.axis_heading(axis): partial(table.axis_cell, column=axis) for axis in self._axes
        } | (table.RATE_CELLS | table.EFFORT_CELLS)
        texts = table.filled_columns(_sample(points), cells)
        makers = [cells[name] for name in texts]
        bar = self.table.verticalScrollBar()
        at_end = bar is not None and bar.value() == bar.maximum()
        self.table.show_records(
            list(texts), [each.point for each in points], lambda at, c: makers[c](points[at])
        )
        self.table.fit_columns(list(texts.values()))
        if at_end and self._campaign.active and not self.table.is_sorted:
            self.table.scrollToBottom()

    def _choose(self) -> None:
        if len(chosen := self.table.selection()) == 1:
            self._campaign.choose(chosen[0])

    def _follow_choice(self, point: Point) -> None:
        if self.table.selection() != [point]:
            self.table.select([point])


def _sample(points: list[PointResult]) -> list[PointResult]:
    """A spread of the points, with the widest and one of each kind that has a flag."""
    flags = {(each.doubt, each.stable, each.corner, each.power is None): each for each in points}
    widest = (max(points, key=attrgetter(name)) for name in _WIDEST)
    return [*points[:: 1 + len(points) // _SAMPLE], points[-1], *widest, *flags.values()]
