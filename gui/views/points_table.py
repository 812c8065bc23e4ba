"""The campaign's points, in the words of the command line's table."""

from functools import partial
from operator import attrgetter

from PyQt5.QtCore import Qt

from chiphost.report import table
from gui.control.campaign import Campaign
from gui.parts.basics import Badge, Text, column, row
from gui.parts.page import Page
from gui.parts.table import Cell, Table

_SAMPLE = 12  # rows that decide the columns and their widths
_WIDEST = ("counts.frames", "counts.frame_errors", "retries")
_PADDING = 15


class PointsTable(Page):
    def __init__(self, campaign: Campaign) -> None:
        super().__init__(lag_ms=100)
        self._campaign = campaign
        self._outline: object = None
        self._axes: list[str] = []
        self.origin, self.caption = Badge(), Text(role="note", wrap=True)
        self.table = Table(Qt.AlignmentFlag.AlignRight)
        self.table.setAlternatingRowColors(True)
        self.table.setAccessibleName("Points")
        self.setLayout(column(row(self.origin, self.caption), self.table, margin=6))
        campaign.updated.connect(self.refresh)

    def draw(self) -> None:
        points = self._campaign.points
        self.origin.setVisible(bool(points))
        if not points:
            self._outline = None
            self.caption.setText("Each point appears here as it is measured.")
            self.table.fill([], [], lambda *_: Cell(""))
            return
        self.origin.show_origin(points[0].subject.origin)
        outline = self._campaign.path, points[0].subject, len(points)
        if outline != self._outline:  # these two look at every axis of every point
            self._outline, self._axes = outline, table.shown_axes(points)
            self.caption.setText(table.caption(points).partition(": ")[2])
        sample = [
            *points[:: 1 + len(points) // _SAMPLE],
            points[-1],
            *(max(points, key=attrgetter(name)) for name in _WIDEST),
            next((each for each in points if each.tilt and not each.sound), points[0]),
        ]
        cells = {
            table.axis_heading(axis): partial(table.axis_cell, column=axis) for axis in self._axes
        } | (table.RATE_CELLS | table.EFFORT_CELLS)
        texts = table.filled_columns(sample, cells)
        makers = [cells[name] for name in texts]
        bar = self.table.verticalScrollBar()
        following = self._campaign.active and bar is not None and bar.value() == bar.maximum()
        self.table.fill(
            list(texts), range(len(points)), lambda at, across: Cell(makers[across](points[at]))
        )
        width_of = self.table.fontMetrics().horizontalAdvance
        for place, (name, column_texts) in enumerate(texts.items()):
            self.table.setColumnWidth(place, _PADDING + max(map(width_of, [name, *column_texts])))
        if following:
            self.table.scrollToBottom()
