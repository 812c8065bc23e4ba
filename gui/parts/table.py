"""A read-only table that asks only for the cells on show."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from PyQt5.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from gui.parts.basics import as_tip

_POINT_SIZE = 8
_ROOT = QModelIndex()
_ROLE = Qt.ItemDataRole


class Cell(NamedTuple):
    text: str
    fill: str | None = None  # a dark colour, under white text
    tip: str = ""


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView, alignment: Qt.AlignmentFlag, filled: bool) -> None:
        super().__init__(parent)
        self.filled = filled  # if not, a cell need not be made just to learn its colour
        self.alignment = int(alignment) | int(Qt.AlignmentFlag.AlignVCenter)
        self.headings: Sequence[str] = ()
        self.rows: Sequence[object] = ()
        self.cell: Callable[[int, int], Cell] = lambda row, column: Cell("")

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.headings)

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        if role == _ROLE.TextAlignmentRole:
            return self.alignment
        if role == _ROLE.DisplayRole:
            return self.cell(index.row(), index.column()).text
        if role == _ROLE.ToolTipRole:
            return as_tip(self.cell(index.row(), index.column()).tip)
        if self.filled and role in (_ROLE.BackgroundRole, _ROLE.ForegroundRole):
            fill = self.cell(index.row(), index.column()).fill
            return fill and QColor(fill if role == _ROLE.BackgroundRole else "white")
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole
    ) -> Any:
        across = orientation == Qt.Orientation.Horizontal
        names = self.headings if across else self.rows
        if role == _ROLE.DisplayRole and section < len(names):
            return str(names[section])
        return self.alignment if across and role == _ROLE.TextAlignmentRole else None


class Table(QTableView):
    def __init__(
        self, alignment: Qt.AlignmentFlag, *, row_names: bool = False, filled: bool = False
    ) -> None:
        super().__init__()
        self._model = _Model(self, alignment, filled)
        self.setModel(self._model)
        font = self.font()
        font.setPointSize(_POINT_SIZE)
        self.setFont(font)
        self.across = QHeaderView(Qt.Orientation.Horizontal, self)
        self.down = QHeaderView(Qt.Orientation.Vertical, self)
        self.across.setFont(font)
        self.setHorizontalHeader(self.across)
        self.setVerticalHeader(self.down)
        self.down.setVisible(row_names)
        self.down.setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerItem)
        self.setCornerButtonEnabled(False)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)

    def fill(
        self, headings: Sequence[str], rows: Sequence[object], cell: Callable[[int, int], Cell]
    ) -> None:
        """Rows that are only added leave the scroll position and the selection alone."""
        model, before = self._model, len(self._model.rows)
        grown = headings == model.headings and rows[:before] == model.rows
        if not grown:
            model.beginResetModel()
        elif len(rows) > before:
            model.beginInsertRows(_ROOT, before, len(rows) - 1)
        model.headings, model.rows, model.cell = headings, rows, cell
        if not grown:
            model.endResetModel()
        elif len(rows) > before:
            model.endInsertRows()
        if viewport := self.viewport():
            viewport.update()

    def texts(self) -> dict[str, list[str]]:
        """Every column, by heading."""
        model = self._model
        return {
            name: [model.cell(row, column).text for row in range(len(model.rows))]
            for column, name in enumerate(model.headings)
        }
