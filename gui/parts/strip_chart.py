"""A quantity against time: a level for each stretch, with its interval as a band."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QWidget

from chiphost.inputs.quantities import format_quantity
from gui.parts.axes import log_ticks, plot_area, power_of_ten
from gui.parts.basics import column
from gui.parts.theme import BLUE, MUTED, PAPER, VERMILION

_BAND = "#a9cfe8"
_AXIS_WIDTH = 72
_LEAST_DECADES = 0.6
_LEAST_SHARE = 2e-3  # of a reading: the least that its axis spans, so that noise looks small
_HEADROOM = 0.1  # for the names of the outermost ticks
_GAP = 0.02  # of the span; no line is drawn across a longer pause


class Level(NamedTuple):
    started: float
    ended: float
    value: float  # for a rate, 0 means no errors
    low: float = math.nan
    high: float = math.nan


class StripChart(QWidget):
    def __init__(self, *, logarithmic: bool = False) -> None:
        super().__init__()
        self.levels: Sequence[Level] = ()
        self._logarithmic = logarithmic
        self._ticked: object = None
        self.area = plot_area()
        self.area.hideButtons()
        self.area.setMouseEnabled(x=False, y=False)
        self.area.plotItem.layout.setContentsMargins(2, 8, 12, 2)
        self.area.showGrid(y=True, alpha=0.15)
        self.area.getAxis("left").setWidth(_AXIS_WIDTH)
        self._box = self.area.getViewBox()
        self._box.disableAutoRange()
        self._band = pg.BarGraphItem(x0=[], x1=[], y0=[], y1=[], brush=_BAND, pen=pg.mkPen(None))
        dashed = pg.mkPen(VERMILION, style=Qt.PenStyle.DashLine)
        self._marks = pg.PlotCurveItem(pen=pg.mkPen(MUTED, style=Qt.PenStyle.DotLine))
        self._line, self._mean = pg.PlotCurveItem(pen=BLUE), pg.PlotCurveItem(pen=dashed)
        self._bounds = pg.ScatterPlotItem(symbol="t", size=8, pen=BLUE, brush=PAPER)
        for item in (self._band, self._marks, self._line, self._mean, self._bounds):
            self._box.addItem(item, ignoreBounds=True)
        self.setLayout(column(self.area))
        self.setMinimumHeight(70)

    def set_time_title(self, title: str) -> None:
        if self.area.getAxis("bottom").labelText != title:
            self.area.setLabel("bottom", title)

    def draw(
        self,
        levels: Sequence[Level],
        *,
        span: tuple[float, float],
        unit: str = "",
        marks: Sequence[float] = (),
        mean: Level | None = None,
    ) -> None:
        """`marks` are moments to point out, and `mean` is a level over many of the others."""
        self.levels = levels
        start, end, value, low, high = np.reshape(levels, (-1, 5)).T
        clean = np.zeros(len(levels), bool)
        if self._logarithmic:
            clean = ~(value > 0)
            with np.errstate(divide="ignore", invalid="ignore"):
                value, low, high = np.log10([np.where(clean, np.nan, value), low, high])
            # A lower limit from one or two failures lies decades down, and would flatten the rest.
            low = np.maximum(low, value - 1)
        bottom, top = self._range(np.concatenate([value, low, high]))
        banded = np.isfinite(low) & np.isfinite(high)
        self._band.setVisible(bool(banded.any()))
        if banded.any():
            self._band.setOpts(x0=start[banded], x1=end[banded], y0=low[banded], y1=high[banded])
        bounded = clean & np.isfinite(high)
        self._bounds.setData(x=(start + end)[bounded] / 2, y=high[bounded])
        joined = np.append(start[1:] - end[:-1], 0)[: len(end)] < _GAP * (span[1] - span[0])
        heights = np.column_stack([value, value, np.where(joined, value, np.nan)])
        self._line.setData(
            np.column_stack([start, end, end]).ravel(), heights.ravel(), connect="finite"
        )
        self._marks.setData(
            np.repeat(marks, 2), np.tile([bottom, top], len(marks)), connect="pairs"
        )
        ends = [mean.started, mean.ended] if mean and mean.value > 0 else []
        self._mean.setData(np.array(ends), np.log10([mean.value] * len(ends) if mean else []))
        room = _HEADROOM * (top - bottom)
        self._box.setRange(xRange=span, yRange=(bottom - room, top + room), padding=0)
        if self._ticked != (scale := (bottom, top, unit, self.height(), bool(levels))):
            self._ticked = scale
            self.area.getAxis("left").setTicks(self._ticks(bottom, top, unit) if levels else [])

    def _range(self, heights: np.typing.NDArray[np.float64]) -> tuple[float, float]:
        """In round steps, so that the axis does not twitch with every sample."""
        heights = heights[np.isfinite(heights)]
        if not len(heights):
            return (-4, -1) if self._logarithmic else (0, 1)
        low, high = float(heights.min()), float(heights.max())
        least = _LEAST_DECADES if self._logarithmic else _LEAST_SHARE * abs(high) or 1e-6
        spare = max(least - (high - low), 0.1 * (high - low)) / 2
        step = 0.25 if self._logarithmic else _round_step((high - low + 2 * spare) / 4)
        return math.floor((low - spare) / step) * step, math.ceil((high + spare) / step) * step

    def _ticks(self, bottom: float, top: float, unit: str) -> list[list[tuple[float, str]]]:
        if self._logarithmic:
            return log_ticks(bottom, top, power_of_ten, room=self.height() // 26)
        step = _round_step((top - bottom) / min(max(self.height() // 30, 4), 7))
        values = step * np.arange(math.ceil(bottom / step - 1e-6), top / step + 1e-6)
        return [[(at, format_quantity(at, unit, 6) if unit else f"{at:.6g}") for at in values]]


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(each * decade for each in (1, 2, 5, 10) if each * decade >= least * (1 - 1e-9))
