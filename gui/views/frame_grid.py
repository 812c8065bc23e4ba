"""One failed frame, node by node."""

from collections.abc import Callable

import numpy as np
from PyQt5.QtCore import QModelIndex, QRectF, Qt
from PyQt5.QtGui import QBrush, QColor, QPainter
from PyQt5.QtWidgets import QHeaderView, QStyledItemDelegate, QStyleOptionViewItem

from chiphost.arrays import U8
from chiphost.model.code import Code
from chiphost.model.counts import FailedFrame
from gui.parts.table import Cell, Table
from gui.parts.theme import BLUE, LINE, MUTED, VERMILION

_BAR_HEIGHT = 130
_COLUMN_WIDTH = 30
_FITTED_NODES = 32


class _Bars(QStyledItemDelegate):
    """The channel's outputs. One on the wrong side of zero is hatched as well as coloured."""

    frame: FailedFrame

    def paint(
        self, painter: QPainter | None, option: QStyleOptionViewItem, index: QModelIndex
    ) -> None:
        if painter is None:
            return
        received, box = self.frame.received, QRectF(option.rect)
        value, middle = float(received[index.column()]), box.center().y()
        height = 0.45 * box.height() * value / max(float(np.abs(received).max()), 1)
        bar = QRectF(box.left() + 5, middle, box.width() - 10, -height).normalized()
        painter.fillRect(QRectF(box.left(), middle, box.width(), 1), QColor(LINE))
        misleading = _misleads(self.frame, index.column())
        painter.fillRect(bar, QColor(VERMILION if misleading else BLUE))
        if misleading:
            painter.fillRect(bar, QBrush(Qt.GlobalColor.white, Qt.BrushStyle.BDiagPattern))


class FrameGrid(Table):
    def __init__(self) -> None:
        super().__init__(Qt.AlignmentFlag.AlignHCenter, row_names=True, filled=True)
        self._bars = _Bars(self)
        self.setItemDelegateForRow(0, self._bars)
        self.setShowGrid(True)
        self.setStyleSheet("QTableView { gridline-color: #eef1f4 }")
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.across.setMinimumSectionSize(_COLUMN_WIDTH)
        self.across.setDefaultSectionSize(_COLUMN_WIDTH + 8)

    def show_frame(self, frame: FailedFrame, code: Code | None, answers: dict[str, U8]) -> None:
        """`answers` are rows of decided bits, by name."""
        self._bars.frame = frame

        def bits(decided: U8) -> Callable[[int], Cell]:
            return lambda node: (
                Cell(str(decided[node]))
                if decided[node] == frame.sent[node]
                else Cell(str(decided[node]), VERMILION, "Wrong")
            )

        def members(nodes: tuple[int, ...]) -> Callable[[int], Cell]:
            return lambda node: Cell(str(frame.decoded[node]), MUTED) if node in nodes else Cell("")

        rows: dict[str, Callable[[int], Cell]] = {
            "Channel\n\nup: bit 0\ndown: bit 1": lambda node: Cell(
                "", tip="The noise flipped this sign." if _misleads(frame, node) else ""
            ),
            "Received": lambda node: Cell(
                f"{frame.received[node]:.1f}", tip=f"{frame.received[node]:.4f}"
            ),
        }
        if (words := frame.dac_codes) is not None:
            rows["DAC code"] = lambda node: Cell(
                str(words[node]), tip=f"Shifted as {words[node]:06b}"
            )
        rows["Sent"] = bits(frame.sent)
        rows |= {name: bits(decided) for name, decided in answers.items()}
        if code:
            rows |= {
                f"Check {check} fails": members(code.checks[check])
                for check in unsatisfied_checks(code, frame)
            }
        makers, nodes = list(rows.values()), len(frame.sent)
        self.fill(list(map(str, range(nodes))), list(rows), lambda at, node: makers[at](node))
        self.setRowHeight(0, _BAR_HEIGHT)
        modes = QHeaderView.ResizeMode
        self.across.setSectionResizeMode(modes.Stretch if nodes <= _FITTED_NODES else modes.Fixed)


def unsatisfied_checks(code: Code, frame: FailedFrame) -> list[int]:
    return [int(check) for check in np.flatnonzero(code.syndrome(frame.decoded))]


def _misleads(frame: FailedFrame, node: int) -> bool:
    return bool(frame.received[node] * (1 - 2 * int(frame.sent[node])) < 0)
