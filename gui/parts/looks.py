"""How a curve looks. It follows from the curve's settings, so it stays put while others arrive."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.colors import to_hex
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QGuiApplication, QPen

from chiphost.campaign.point import Point
from chiphost.report.curves import Curve
from gui.parts.theme import BLUE

# pyqtgraph's name for each, and matplotlib's. The other shapes mean bounds and cautions.
MARKERS = {"o": "o", "s": "s", "d": "D", "t1": "^", "p": "p", "t2": ">", "t3": "<"}

_RAMP_END = 0.82  # of viridis; its yellow is too pale on white
_FILE_HUES = ("#D55E00", "#CC79A7", "#E69F00", "#8C510A", "#B2182B")  # none is in viridis
_GREYS = ("#000000", "#707070")
_LINES = {
    "measured": Qt.PenStyle.SolidLine,
    "simulated": Qt.PenStyle.DashLine,
    "external": Qt.PenStyle.DotLine,
}


class Look(NamedTuple):
    colour: str
    marker: str
    line: Qt.PenStyle
    reference: bool = False  # drawn thin, with small hollow markers

    def pen(self, *, thin: bool = False) -> QPen:
        pen = QPen(QColor(self.colour), 1 if thin or self.reference else 1.6 * pixel_ratio())
        pen.setStyle(self.line)
        pen.setCosmetic(True)
        return pen


class Trace(NamedTuple):
    """A curve on the plot."""

    curve: Curve
    look: Look
    group: str  # its heading in the legend
    key: object  # the same from one drawing to the next


class Palette:
    """The axis with the most values runs along a colour ramp, and the others choose the marker."""

    def __init__(self, values: Mapping[str, Sequence[float]], *, file: int | None = None) -> None:
        """`values` holds all that each axis takes or will take. `file` numbers an overlay."""
        swept = sorted(
            (c for c in values if len(values[c]) > 1), key=lambda column: -len(values[column])
        )
        self._ranks = {c: {Point(at=at): i for i, at in enumerate(values[c])} for c in swept}
        self._hue = None if file is None else _FILE_HUES[file % len(_FILE_HUES)]
        self.coloured_by = swept[0] if swept else None

    def look(self, setting: Point, origin: str) -> Look:
        share, shape = None, 0
        for column, ranks in self._ranks.items():
            rank = ranks.get(Point(at=setting.get(column)), 0)
            if column == self.coloured_by:
                share = rank / (len(ranks) - 1)
            else:
                shape = shape * len(ranks) + rank
        return Look(self._colour(share), _marker(shape), _LINES[origin])

    def _colour(self, share: float | None) -> str:
        if share is None:
            return self._hue or BLUE
        if self._hue:
            return QColor(self._hue).darker(round(190 - 110 * share)).name()
        return to_hex(colormaps["viridis"](_RAMP_END * share))


def reference_look(number: int) -> Look:
    return Look(_GREYS[number % len(_GREYS)], _marker(number), Qt.PenStyle.DashDotLine, True)


def outside_look(file: int, curve: int) -> Look:
    return Look(_FILE_HUES[file % len(_FILE_HUES)], _marker(curve), _LINES["external"])


def pixel_ratio() -> float:
    """pyqtgraph's pens count the screen's own pixels, which are finer on a high-DPI one."""
    screen = QGuiApplication.primaryScreen()
    return screen.devicePixelRatio() if screen else 1


def _marker(number: int) -> str:
    return list(MARKERS)[number % len(MARKERS)]
