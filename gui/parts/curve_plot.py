"""Error-rate curves on a log axis, fast enough to redraw while a campaign runs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QGuiApplication, QPen
from PyQt5.QtWidgets import QWidget

from chiphost.report.curves import COLOURS, MEANINGS, Y_TITLES, Curve, Mark, x_axis
from gui.parts.axes import log_ticks, plot_area, power_of_ten
from gui.parts.basics import column
from gui.parts.theme import PAPER

_MARKERS = ("o", "s", "d", "t1", "p", "h")
_LINES = {
    "measured": Qt.PenStyle.SolidLine,
    "simulated": Qt.PenStyle.DashLine,
    "external": Qt.PenStyle.DotLine,
}
_SYMBOLS = {"bound": "t", "unsound": "x", "unstable": "+", "corner": "star"}
_CROWD = 150  # marks; beyond this, wide dashed lines cost too much to paint
_HOVER_PIXELS = 14


class Style(NamedTuple):
    colour: str
    marker: str
    origin: str

    @classmethod
    def of(cls, place: int, curve: Curve) -> "Style":
        return cls(COLOURS[place % len(COLOURS)], _MARKERS[place % len(_MARKERS)], curve.origin)

    def pen(self, *, thin: bool = False) -> QPen:
        width = 1 if thin else 1.6 * _pixel_ratio()
        pen: QPen = pg.mkPen(self.colour, width=width, style=_LINES[self.origin])
        return pen


class _Layer:
    """All curves of one colour and origin. An item for each curve would be too slow to paint."""

    def __init__(self, box: Any) -> None:
        self.lines, self.bars = pg.PlotCurveItem(), pg.PlotCurveItem()
        self.markers = pg.ScatterPlotItem()
        self._drawn: object = None
        for item in (self.lines, self.bars, self.markers):
            box.addItem(item, ignoreBounds=True)

    def draw(self, curves: list[tuple[Style, Curve]], x: str, crowded: bool) -> None:
        if self._drawn == (curves, x, crowded):
            return
        self._drawn = curves, x, crowded
        line: list[tuple[float, float]] = []
        bars: list[tuple[float, float]] = []
        spots: list[tuple[float, float, str, bool]] = []
        for style, curve in curves:
            for mark in curve.marks:
                across, up = _across(mark, x), math.log10(mark.value)
                symbol = _SYMBOLS.get(mark.kind, style.marker)
                spots.append((across, up, symbol, mark.kind == "bound"))
                if mark.kind == "estimate":
                    line += [] if x == "die_seed" else [(across, up)]
                    low = math.log10(mark.low) if mark.low else up - 30
                    bars += [(across, low), (across, math.log10(mark.high))]
            line.append((math.nan, math.nan))
        style = curves[0][0] if curves else Style(PAPER, "o", "measured")
        self.lines.setData(
            *np.reshape(line, (-1, 2)).T,
            connect="finite",
            pen=style.pen(thin=crowded),
            antialias=not crowded,
        )
        outline = pg.mkPen(style.colour, width=1 if crowded else _pixel_ratio())
        self.bars.setData(*np.reshape(bars, (-1, 2)).T, connect="pairs", pen=outline)
        solid, hollow = pg.mkBrush(QColor(style.colour)), pg.mkBrush(PAPER)
        self.markers.setData(
            x=[spot[0] for spot in spots],
            y=[spot[1] for spot in spots],
            symbol=[spot[2] for spot in spots],
            brush=[hollow if spot[3] else solid for spot in spots],
            size=[11 if spot[3] else 5 if crowded else 8 for spot in spots],
            pen=outline,
        )


class CurvePlot(QWidget):
    pointed_at = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.curves: Sequence[Curve] = ()
        self._axes = ("", "")
        self._expected: Sequence[float] = ()
        self._following = True
        self._layers: dict[tuple[str, str], _Layer] = {}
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

    def draw(self, curves: Sequence[Curve], *, x: str, y: str, expected: Sequence[float]) -> None:
        """`expected` holds x values still to come, so that the axis need not creep after them."""
        self.curves, self._expected = curves, expected
        if self._axes != (x, y):
            self._axes, self._following = (x, y), True
            self.area.setLabel("left", Y_TITLES[y])
            self.area.setLabel("bottom", x_axis(x).heading)
        grouped = defaultdict(list)
        for place, curve in enumerate(curves):
            style = Style.of(place, curve)
            grouped[style.colour, style.origin].append((style, curve))
        for key in grouped.keys() - self._layers.keys():
            self._layers[key] = _Layer(self._box)
        crowded = sum(len(curve.marks) for curve in curves) > _CROWD
        for key, layer in self._layers.items():
            layer.draw(grouped[key], x, crowded)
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
                    nearest, text = distance, f"{curve.title} at {mark.x:.4g}: {_describe(mark)}"
        self.pointed_at.emit(text)


def _pixel_ratio() -> float:
    """pyqtgraph's pens count the screen's own pixels, which are finer on a high-DPI one."""
    screen = QGuiApplication.primaryScreen()
    return screen.devicePixelRatio() if screen else 1


def _across(mark: Mark, x: str) -> float:
    if not x_axis(x).logarithmic:
        return mark.x
    return math.log10(mark.x) if mark.x > 0 else math.nan


def _describe(mark: Mark) -> str:
    if mark.kind == "bound":
        return f"no errors; under {mark.high:.1e}"
    if mark.kind != "estimate":
        return f"{mark.value:.2e}, {MEANINGS[mark.kind]}"
    interval = f" (95 %: {mark.low:.2e} to {mark.high:.2e})" if mark.high > mark.low else ""
    return f"{mark.value:.2e}{interval}"
