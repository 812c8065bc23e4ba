"""Which bits fail: a row for each point, and a column for each node."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QFontDatabase
from PyQt5.QtWidgets import QComboBox, QPlainTextEdit

from chiphost.campaign.results import PointResult
from chiphost.report import table
from chiphost.report.error_floor import floor_lines
from gui.control.campaign import Campaign, as_achieved
from gui.parts.axes import Ticks, log_ticks, plot_area, power_of_ten
from gui.parts.basics import Text, column, row
from gui.parts.layout_memory import remember
from gui.parts.page import Page

_NAMED_ROWS = 12
_NAMED_NODES = 32
_MAX_CELLS = 2_000_000
_LEAST_DECADES = 0.32  # a little over a factor of two


class ErrorMap(Page):
    def __init__(self, campaign: Campaign) -> None:
        super().__init__()
        self._campaign = campaign
        self._points: list[PointResult] = []
        self.named_levels: list[str] = []
        self.scale = QComboBox()
        self.scale.addItems(["relative to the point's mean", "error rate of each bit"])
        remember(self.scale, "map-scale")
        self.scale.setToolTip("A weak node is a bright column on the relative scale.")
        self.scale.currentIndexChanged.connect(self.refresh)
        self.note = Text(role="note", wrap=True)
        self.image = pg.ImageItem(axisOrder="row-major")
        self._area = plot_area()
        self._area.addItem(self.image)
        self._area.invertY()
        self._area.setLabel("bottom", "node (column of the matrix)")
        self._bar = pg.ColorBarItem(colorMap=pg.colormap.get("viridis"), interactive=False)
        self._bar.setImageItem(self.image, insert_in=self._area.plotItem)
        self._bar.axis.setTextPen(self._area.getAxis("left").textPen())
        self._bar.axis.setWidth(56)
        self._area.scene().sigMouseMoved.connect(self._hover)
        self.floor = QPlainTextEdit()  # in the map's place, after splitting
        self.floor.setReadOnly(True)
        self.floor.setAccessibleName("Error floor")
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPointSize(self.font().pointSize())
        self.floor.setFont(font)
        self.floor.hide()
        self.setLayout(column(row(self.scale, self.note), self._area, self.floor, margin=6))
        campaign.updated.connect(self.refresh)

    def draw(self) -> None:
        # Under importance sampling or splitting, these counts are not rates.
        points = [
            each for each in self._campaign.points if each.counts.bit_errors and not each.weighted
        ]
        width = len(points[0].counts.position_errors) if points else 0
        self._points = points[-max(_MAX_CELLS // max(width, 1), 1) :] if width else []
        self._area.plotItem.setVisible(bool(self._points))
        self._draw_floor()
        self._describe()
        if not self._points:
            return
        points, relative = self._points, self.scale.currentIndex() == 0
        errors = np.array([each.counts.position_errors for each in points], float)
        errors[errors == 0] = np.nan
        totals = [
            each.counts.bit_errors / each.subject.counted_bits if relative else each.counts.frames
            for each in points
        ]
        logs = np.log10(errors / np.array(totals)[:, np.newaxis])
        low, high = float(np.nanmin(logs)) - 0.01, float(np.nanmax(logs)) + 0.01
        if relative:  # so that the scale names a step on each side, and chance looks small
            low, high = min(low, -_LEAST_DECADES), max(high, _LEAST_DECADES)
        self.image.setImage(logs, autoLevels=False)
        self.image.setRect(QRectF(-0.5, -0.5, width, len(points)))
        self._bar.setLevels((low, high))
        ticks = _ratio_ticks(low, high) if relative else log_ticks(low, high, power_of_ten)
        self.named_levels = [name for at, name in ticks[0] if low <= at <= high]
        self._bar.axis.setTicks(ticks)
        self._area.setRange(self.image.mapRectToParent(self.image.boundingRect()), padding=0)
        axes = table.shown_axes(points)
        names = [
            (place, ", ".join(table.axis_cell(points[place], axis) for axis in axes))
            for place in range(0, len(points), 1 + (len(points) - 1) // _NAMED_ROWS)
        ]
        self._area.getAxis("left").setTicks([names])
        self._area.setLabel("left", ", ".join(map(table.axis_heading, axes)))
        nodes = [[(node, str(node)) for node in range(width)]]
        self._area.getAxis("bottom").setTicks(nodes if width <= _NAMED_NODES else None)

    def _draw_floor(self) -> None:
        points = self._campaign.points
        lines = list(floor_lines(points)) if any(each.tally for each in points) else []
        text = "\n".join([table.caption(points), *lines]) if lines else ""
        if text != self.floor.toPlainText() and (bar := self.floor.verticalScrollBar()):
            scrolled = bar.value()
            self.floor.setPlainText(text)
            bar.setValue(scrolled)
        self.floor.setVisible(bool(lines))
        self._area.setVisible(not lines)

    def _describe(self) -> None:
        left_out = len(self._campaign.points) - len(self._points)
        if not self._points:
            text = "The map needs errors counted by plain Monte Carlo."
        else:
            text = "White: no error. Point at a cell for its count."
        self.note.setText(text + (f" Points left out: {left_out:,}." if left_out else ""))

    def _hover(self, position: QPointF) -> None:
        at = self._area.getViewBox().mapSceneToView(position)
        place, node = round(at.y()), round(at.x())
        self._describe()
        if 0 <= place < len(self._points):
            point, counts = as_achieved(self._points[place]), self._points[place].counts
            if 0 <= node < len(counts.position_errors):
                wrong = counts.position_errors[node]
                self.note.setText(f"{point}: node {node} wrong in {wrong:,} of {counts.frames:,}")


def _ratio_ticks(low: float, high: float) -> Ticks:
    """Closer above 1, where the weak nodes are."""
    close = (0.7, 1.5, 3) if high - low < 1.5 else ()
    middle = (0.2, 0.5) if high - low < 2.5 else ()
    ratios = sorted({0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 100, 1000, *close, *middle})
    return [[(math.log10(ratio), f"×{ratio:g}") for ratio in ratios]]
