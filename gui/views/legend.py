"""The plot's legend. It names what sets each curve apart, and a click on an entry hides it."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from PyQt5.QtCore import QSize, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QIcon, QKeyEvent, QPainter, QPen, QPixmap
from PyQt5.QtWidgets import QListWidget, QListWidgetItem
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols

from chiphost.report.curves import legend
from gui.parts.basics import as_tip
from gui.parts.looks import Look, Trace
from gui.parts.theme import INK, MUTED, PAPER

_SWATCH = QSize(30, 14)
_MOST_ENTRIES = 120
_HIDDEN_COLOUR = "#aab3bd"
_SEPARATOR = ", "


class _Line(NamedTuple):
    text: str
    keys: tuple[object, ...] = ()  # of the curves that a click hides
    look: Look | None = None  # None for a heading or a remark
    hidden: bool = False
    tip: str = ""


class Legend(QListWidget):
    toggled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.hidden: set[object] = set()
        self._lines: list[_Line] = []
        self.setAccessibleName("Legend")
        self.setIconSize(_SWATCH)
        self.setWordWrap(True)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.itemClicked.connect(lambda item: self._toggle(self.row(item)))

    def show_traces(self, traces: Sequence[Trace]) -> None:
        """Entries are changed in place, so that the list keeps its scroll position."""
        lines = list(self._lines_for(traces))
        while self.count() > len(lines):
            self.takeItem(len(lines))
        for place, line in enumerate(lines):
            if self._lines[place : place + 1] != [line]:
                self._fill(self.item(place) or QListWidgetItem(self), line)
        self._lines = lines

    def show_all(self) -> None:
        self.hidden.clear()
        self.toggled.emit()

    def keyPressEvent(self, e: QKeyEvent | None) -> None:
        if e and e.key() == Qt.Key.Key_Space and self.currentRow() >= 0:
            self._toggle(self.currentRow())
        else:
            super().keyPressEvent(e)

    def _toggle(self, place: int) -> None:
        keys = set(self._lines[place].keys)
        self.hidden = self.hidden - keys if keys <= self.hidden else self.hidden | keys
        self.toggled.emit()

    def _lines_for(self, traces: Sequence[Trace]) -> Iterator[_Line]:
        curves, shared = legend([each.curve for each in traces])
        labelled = [each._replace(curve=c) for each, c in zip(traces, curves, strict=True)]
        for name, members in groupby(labelled[:_MOST_ENTRIES], lambda each: each.group):
            group = list(members)
            phrases = [each.curve.label.split(_SEPARATOR) for each in group]
            common = [each for each in phrases[0] if all(each in other for other in phrases)]
            if any(len(each) == len(common) for each in phrases):
                common = []
            title = f"{name.capitalize()}: {_SEPARATOR.join(common)}".rstrip()
            yield _Line(title, tuple(each.key for each in group))
            for trace, own in zip(group, phrases, strict=True):
                text = _SEPARATOR.join(each for each in own if each not in common)
                tip = f"{trace.curve.title}. Click to hide or show it."
                yield _Line(text, (trace.key,), trace.look, trace.key in self.hidden, tip)
        if rest := labelled[_MOST_ENTRIES:]:
            origins = " and ".join(sorted({each.curve.origin for each in rest}))
            text = f"and {len(rest):,} more ({origins}); point at a mark"
            yield _Line(text, tuple(each.key for each in rest))
        if shared:
            yield _Line(f"Conditions: {_SEPARATOR.join(shared)}")

    def _fill(self, item: QListWidgetItem, line: _Line) -> None:
        look = line.look and line.look._replace(colour=_HIDDEN_COLOUR) if line.hidden else line.look
        font = self.font()
        font.setStrikeOut(line.hidden)
        item.setText(line.text)
        item.setFont(font)
        item.setIcon(self._swatch(look) if look else QIcon())
        item.setForeground(QColor(_HIDDEN_COLOUR if line.hidden else INK if look else MUTED))
        item.setToolTip(as_tip(line.tip))

    def _swatch(self, look: Look) -> QIcon:
        ratio = self.devicePixelRatioF()
        picture = QPixmap(_SWATCH * ratio)
        picture.setDevicePixelRatio(ratio)
        picture.fill(Qt.GlobalColor.transparent)
        painter = QPainter(picture)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(_SWATCH.width() / 2, _SWATCH.height() / 2)
        painter.setPen(look.pen())
        painter.drawLine(-_SWATCH.width(), 0, _SWATCH.width(), 0)
        painter.scale(8, 8)
        painter.setPen(QPen(QColor(look.colour), 0))
        painter.setBrush(QColor(PAPER if look.reference else look.colour))
        painter.drawPath(Symbols[look.marker])
        painter.end()
        return QIcon(picture)
