"""A shmoo's cells, painted with their rates, and its key."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.colors import to_hex
from PyQt5.QtCore import QEvent, QPoint, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QBrush, QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QWidget

from chiphost.report.shmoo import COLOUR_MAP, VERDICT_COLOURS, Cell
from gui.parts.axes import log_ticks, power_of_ten
from gui.parts.theme import INK, MUTED, PANEL, PAPER, VERMILION

Place = tuple[int, int]  # across, and up

_KEY_WIDTH = 104
_MARGIN = 8
_SHADES = 48  # in the key
_COLOURS = [to_hex(each) for each in colormaps[COLOUR_MAP](range(256))]
_CENTRE = Qt.AlignmentFlag.AlignCenter
_LEFT = int(Qt.AlignmentFlag.AlignLeft) | int(Qt.AlignmentFlag.AlignVCenter)
_RIGHT = int(Qt.AlignmentFlag.AlignRight) | int(Qt.AlignmentFlag.AlignVCenter)
_MOVES: dict[int, Place] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}


class Side(NamedTuple):
    title: str
    ticks: Sequence[str]


class ShmooGrid(QWidget):
    pointed_at = pyqtSignal(object)  # a Cell, or None
    picked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.across = self.up = Side("", ())
        self.cells: Mapping[Place, Cell] = {}
        self.limit: float | None = None
        self.chosen: Place | None = None
        self.decades = (-6.0, 0.0)  # the ends of the colour scale
        self.notice = ""  # shown in place of a grid
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Shmoo")
        self.setMinimumHeight(120)

    def colour(self, cell: Cell) -> str:
        if self.limit is not None:
            return VERDICT_COLOURS[cell.verdict(self.limit)]
        low, high = self.decades
        share = cell.mark and (math.log10(cell.mark.value) - low) / (high - low)
        return VERDICT_COLOURS["undecided"] if share is None else _shade(share)

    def box_of(self, place: Place) -> QRectF:
        field = self._field()
        wide, tall = field.width() / len(self.across.ticks), field.height() / len(self.up.ticks)
        left, top = field.left() + place[0] * wide, field.bottom() - (place[1] + 1) * tall
        return QRectF(left, top, wide, tall)

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(PAPER))
        if self.notice or not (self.across.ticks and self.up.ticks):
            painter.setPen(QColor(MUTED))
            painter.drawText(self.rect(), _CENTRE, self.notice)
            return
        painter.fillRect(self._field(), QColor(PANEL))
        self._paint_cells(painter)
        self._paint_sides(painter)
        self._paint_key(painter)

    def mouseMoveEvent(self, a0: QMouseEvent | None) -> None:
        self.pointed_at.emit(self.cells.get(self._place_at(a0.pos())) if a0 else None)

    def mousePressEvent(self, a0: QMouseEvent | None) -> None:
        if a0:
            self._pick(self._place_at(a0.pos()))

    def keyPressEvent(self, a0: QKeyEvent | None) -> None:
        if not (a0 and a0.key() in _MOVES and self.cells):
            return super().keyPressEvent(a0)
        (right, up), at = _MOVES[a0.key()], self.chosen
        self._pick((at[0] + right, at[1] + up) if at else min(self.cells))

    def _pick(self, place: Place) -> None:
        if cell := self.cells.get(place):
            self.chosen = place
            self.picked.emit(cell)
            self.pointed_at.emit(cell)

    def _place_at(self, position: QPoint) -> Place:
        if self.notice or not self.cells:
            return -1, -1
        first = self.box_of((0, 0))
        right, up = position.x() - first.left(), first.bottom() - position.y()
        return math.floor(right / first.width()), math.floor(up / first.height())

    def leaveEvent(self, a0: QEvent | None) -> None:
        self.pointed_at.emit(None)

    def _field(self) -> QRectF:
        metrics = self.fontMetrics()
        line, widest = metrics.height(), max(map(metrics.horizontalAdvance, self.up.ticks))
        left, below = line + widest + 2 * _MARGIN, 2 * line + _MARGIN
        return QRectF(self.rect()).adjusted(left, _MARGIN, -_KEY_WIDTH, -below)

    def _paint_cells(self, painter: QPainter) -> None:
        size, metrics = self.box_of((0, 0)), self.fontMetrics()
        wide, tall = size.width(), size.height()
        has_room = wide > metrics.horizontalAdvance("<8.8e-8~") and tall > 14
        gap = 0.5 if min(wide, tall) > 8 else 0
        first = size.adjusted(gap, gap, -gap, -gap)
        for (across, up), cell in self.cells.items():
            box, colour = first.translated(across * wide, -up * tall), QColor(self.colour(cell))
            self._paint_patch(painter, box, colour, cell.is_undecided(self.limit))
            text = cell.text if has_room else cell.sign
            if text:
                painter.fillRect(painter.boundingRect(box, _CENTRE, text) & box, colour)
                brightness = 0.3 * colour.redF() + 0.6 * colour.greenF() + 0.1 * colour.blueF()
                painter.setPen(QColor("black" if brightness > 0.5 else "white"))
                painter.drawText(box, _CENTRE, text)
        if self.chosen:
            painter.setPen(QPen(QColor(INK if self.limit else VERMILION), 2))
            painter.drawRect(self.box_of(self.chosen))

    def _paint_patch(self, painter: QPainter, box: QRectF, colour: QColor, hatched: bool) -> None:
        painter.fillRect(box, colour)
        if hatched:
            painter.fillRect(box, QBrush(QColor("#999999"), Qt.BrushStyle.BDiagPattern))

    def _paint_sides(self, painter: QPainter) -> None:
        field, size, metrics = self._field(), self.box_of((0, 0)), self.fontMetrics()
        line, widest = metrics.height(), max(map(metrics.horizontalAdvance, self.across.ticks))
        painter.setPen(QColor(INK))
        for at in range(0, len(self.across.ticks), math.ceil((widest + 10) / size.width())):
            middle = self.box_of((at, 0)).center().x()
            box = QRectF(middle - widest, field.bottom() + 2, 2 * widest, line)
            painter.drawText(box, _CENTRE, self.across.ticks[at])
        for at in range(0, len(self.up.ticks), math.ceil(line / size.height())):
            middle = self.box_of((0, at)).center().y()
            box = QRectF(0, middle - line / 2, field.left() - 5, line)
            painter.drawText(box, _RIGHT, self.up.ticks[at])
        title = QRectF(field.left(), field.bottom() + line + 4, field.width(), line)
        painter.drawText(title, _CENTRE, self.across.title)
        painter.save()
        painter.translate(4, field.bottom())
        painter.rotate(-90)
        painter.drawText(QRectF(0, 0, field.height(), line), _CENTRE, self.up.title)
        painter.restore()

    def _paint_key(self, painter: QPainter) -> None:
        field, line = self._field(), self.fontMetrics().height()
        left = field.right() + _MARGIN

        def label(middle: float, text: str) -> None:
            painter.drawText(QRectF(left + 19, middle - line / 2, _KEY_WIDTH, line), _LEFT, text)

        if self.limit is not None:
            for at, (verdict, colour) in enumerate(VERDICT_COLOURS.items()):
                box = QRectF(left, field.top() + at * (line + 6), 14, line)
                self._paint_patch(painter, box, QColor(colour), verdict == "undecided")
                label(box.center().y(), verdict)
            return
        low, high = self.decades
        tall = field.height() / _SHADES
        for shade in range(_SHADES):
            box = QRectF(left, field.bottom() - (shade + 1) * tall, 14, tall + 0.5)
            painter.fillRect(box, QColor(_shade((shade + 0.5) / _SHADES)))
        for level, text in log_ticks(low, high, power_of_ten, room=int(field.height() / 24))[0]:
            if low <= level <= high:
                label(field.bottom() - field.height() * (level - low) / (high - low), text)


def _shade(share: float) -> str:
    return _COLOURS[min(max(round(255 * share), 0), 255)]
