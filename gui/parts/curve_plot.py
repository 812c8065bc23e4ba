"""Error-rate curves on a log axis, fast enough to redraw while a campaign runs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, pyqtSignal
from PyQt5.QtWidgets import QWidget

from chiphost.report.curves import MEANINGS, Y_TITLES, Curve, Kind, Mark, x_axis
from gui.parts.axes import log_ticks, plot_area, power_of_ten
from gui.parts.basics import column
from gui.parts.looks import Look, Trace, pixel_ratio
from gui.parts.theme import PAPER

# pyqtgraph's symbol for each kind of mark that lies off the curve, and a character like it.
SYMBOLS: dict[Kind, tuple[str, str]] = {
    "bound": ("t", "▽"),
    "unsound": ("x", "×"),
    "unstable": ("+", "✚"),
    "corner": ("star", "★"),
}
_CROWD = 150  # marks; beyond this, wide dashed lines cost too much to paint
_HOVER_PIXELS = 14


class _Layer:
    """All curves of one colour and line. An item for each curve would be too slow to paint."""

    def __init__(self, box: Any) -> None:
        self.lines, self.bars = pg.PlotCurveItem(), pg.PlotCurveItem()
        self.markers = pg.ScatterPlotItem()
        self._box = box
        self._drawn: object = None
        for item in (self.lines, self.bars, self.markers):
            box.addItem(item, ignoreBounds=True)

    def remove(self) -> None:
        for item in (self.lines, self.bars, self.markers):
            self._box.removeItem(item)

    def draw(self, traces: list[Trace], x: str, crowded: bool) -> None:
        if self._drawn == (traces, x, crowded):
            return
        self._drawn = traces, x, crowded
        look, is_line = traces[0].look, x_axis(x).unit != "count"
        usual = 5 if crowded else 6 if look.reference else 8
        line: list[tuple[float, float]] = []
        bars: list[tuple[float, float]] = []
        spots: list[tuple[float, float, str, bool, int]] = []
        for trace in traces:
            for mark in trace.curve.marks:
                across, up = _across(mark, x), math.log10(mark.value)
                if mark.kind != "estimate":
                    spots.append((across, up, SYMBOLS[mark.kind][0], mark.kind == "bound", 11))
                    continue
                spots.append((across, up, trace.look.marker, look.reference, usual))
                line += [(across, up)] * is_line
                low = math.log10(mark.low) if mark.low else up - 30
                bars += [(across, low), (across, math.log10(mark.high))]
            line.append((math.nan, math.nan))
        self.lines.setData(
            *np.reshape(line, (-1, 2)).T,
            connect="finite",
            pen=look.pen(thin=crowded),
            antialias=not crowded,
        )
        outline = pg.mkPen(look.colour, width=1 if crowded else pixel_ratio())
        self.bars.setData(*np.reshape(bars, (-1, 2)).T, connect="pairs", pen=outline)
        solid, hollow = pg.mkBrush(look.colour), pg.mkBrush(PAPER)
        self.markers.setData(
            x=[spot[0] for spot in spots],
            y=[spot[1] for spot in spots],
            symbol=[spot[2] for spot in spots],
            brush=[hollow if spot[3] else solid for spot in spots],
            size=[spot[4] for spot in spots],
            pen=outline,
        )


class CurvePlot(QWidget):
    pointed_at = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.traces: Sequence[Trace] = ()
        self._axes = ("", "")
        self._expected: Sequence[float] = ()
        self._following = True
        self._layers: dict[Look, _Layer] = {}
        self.area = plot_area()
        self.area.hideButtons()
        self.area.showGrid(x=True, y=True, alpha=0.18)
        self.area.getAxis("left").setWidth(64)
        self._box = self.area.getViewBox()
        self._box.disableAutoRange()
        self._box.sigRangeChanged.connect(self._set_ticks)
        self._box.sigRangeChangedManually.connect(lambda: setattr(self, "_following", False))
        self.area.scene().sigMouseMoved.connect(self._hover)
        self.setLayout(column(self.area))

    @property
    def curves(self) -> list[Curve]:
        return [each.curve for each in self.traces]

    def draw(self, traces: Sequence[Trace], *, x: str, y: str, expected: Sequence[float]) -> None:
        """`expected` holds x values still to come, so that the axis need not creep after them."""
        self.traces, self._expected = traces, expected
        if self._axes != (x, y):
            self._axes, self._following = (x, y), True
            self.area.setLabel("left", Y_TITLES[y])
            self.area.setLabel("bottom", x_axis(x).heading)
        grouped = defaultdict(list)
        for trace in traces:
            grouped[trace.look._replace(marker="")].append(trace)
        for key in self._layers.keys() - grouped.keys():
            self._layers.pop(key).remove()
        crowded = sum(len(curve.marks) for curve in self.curves) > _CROWD
        for key, members in grouped.items():
            if key not in self._layers:
                self._layers[key] = _Layer(self._box)
            self._layers[key].draw(members, x, crowded)
        if self._following:
            self.fit()

    def fit(self) -> None:
        self._following = True
        marks = [mark for curve in self.curves for mark in curve.marks]
        across = [*(_across(mark, self._axes[0]) for mark in marks), *self._expected] or [0, 1]
        pad = 0.04 * (max(across) - min(across)) or 0.5
        # A lower limit from one or two failures lies decades down, and would flatten the rest.
        low = min((max(mark.low, mark.value / 3) for mark in marks), default=1e-5)
        high = max((mark.high for mark in marks), default=0.5)
        self._box.setRange(
            xRange=(min(across) - pad, max(across) + pad),
            yRange=(math.floor(4 * math.log10(low)) / 4, math.ceil(4 * math.log10(high)) / 4 + 0.1),
            padding=0.01,
        )

    def _set_ticks(self) -> None:
        across, up = self._box.viewRange()
        self.area.getAxis("left").setTicks(log_ticks(up[0], up[1], power_of_ten))
        axis = x_axis(self._axes[0])
        named = log_ticks(across[0], across[1], axis.cell) if axis.logarithmic else None
        self.area.getAxis("bottom").setTicks(named)

    def _hover(self, position: QPointF) -> None:
        at, (wide, tall) = self._box.mapSceneToView(position), self._box.viewPixelSize()
        across, up = at.x(), at.y()
        nearest, text = float(_HOVER_PIXELS), ""
        for curve in self.curves:
            for mark in curve.marks:
                away = (_across(mark, self._axes[0]) - across) / wide
                distance = math.hypot(away, (math.log10(mark.value) - up) / tall)
                if distance < nearest:
                    nearest = distance
                    text = f"{curve.title} at {mark.x:.4g}: {_describe(mark, curve)}"
        self.pointed_at.emit(text)


def _across(mark: Mark, x: str) -> float:
    if not x_axis(x).logarithmic:
        return mark.x
    return math.log10(mark.x) if mark.x > 0 else math.nan


def _describe(mark: Mark, curve: Curve) -> str:
    if mark.kind == "bound":
        return f"no errors; under {mark.high:.1e}"
    if mark.kind != "estimate":
        return f"{mark.value:.2e}, {MEANINGS[mark.kind]}"
    level = "as given" if curve.origin == "external" else "95 %"
    interval = f" ({level}: {mark.low:.2e} to {mark.high:.2e})" if mark.high > mark.low else ""
    return f"{mark.value:.2e}{interval}"
