"""Read-only tables that ask only for the cells on show."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from PyQt5.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    Qt,
    pyqtSignal,
)
from PyQt5.QtGui import QColor, QGuiApplication, QKeyEvent, QKeySequence
from PyQt5.QtWidgets import QAbstractItemView, QAction, QHeaderView, QTableView

from gui.parts.basics import as_tip

_POINT_SIZE = 8
_PADDING, _ARROW_WIDTH = 15, 14
_ROOT = QModelIndex()
_ROLE = Qt.ItemDataRole
_NUMBER = re.compile(r"[<\s]*(-?\d[\d,]*\.?\d*(?:e[+-]?\d+)?)(?: ([pnµmkMG])(?:s|Hz|W|J|A)\b)?")
_PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}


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


class RecordTable(Table):
    """A row for each record. A click on a heading sorts, and Ctrl+C copies the selected rows."""

    selected = pyqtSignal()

    def __init__(self, alignment: Qt.AlignmentFlag, *, sortable: bool = True) -> None:
        super().__init__(alignment)
        self.copied_with: dict[str, str] = {}  # columns that only a copy has, such as the origin
        self._headings: Sequence[str] = ()
        self._keys: Sequence[Any] = ()
        self._text: Callable[[int, int], str] = lambda record, column: ""
        self._order: list[int] = []  # the record in each row
        self._shown: list[Any] = []  # and its key
        self._sorting: tuple[str, bool] | None = None  # a heading, and whether it falls
        self.setAlternatingRowColors(True)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.across.setSectionsClickable(sortable)
        self.across.sectionClicked.connect(self._sort_by)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        for text, act in ("Copy\tCtrl+C", self.copy), ("Select all\tCtrl+A", self.selectAll):
            self.addAction(action := QAction(text, self))
            action.triggered.connect(act)
        selection = self.selectionModel()
        assert selection is not None
        self._selection, self._refilling = selection, False
        selection.selectionChanged.connect(self._announce_selection)

    @property
    def is_sorted(self) -> bool:
        return self._sorting is not None

    def show_records(
        self, headings: Sequence[str], keys: Sequence[Any], text: Callable[[int, int], str]
    ) -> None:
        """`text(record, column)` counts records as `keys` does. The selection follows its keys."""
        chosen = self.selection()
        self._headings, self._keys, self._text = headings, keys, text
        order = list(range(len(keys)))
        name, falling = self._sorting or ("", False)
        self.across.setSortIndicatorShown(name in headings)
        if name in headings:
            column = headings.index(name)
            order.sort(key=lambda record: _sort_key(text(record, column)), reverse=falling)
            arrow = Qt.SortOrder.DescendingOrder if falling else Qt.SortOrder.AscendingOrder
            self.across.setSortIndicator(column, arrow)
        self._order, self._shown = order, [keys[record] for record in order]

        def cell(row: int, column: int) -> Cell:
            shown = text(order[row], column)
            return Cell(shown, tip=shown)

        self._refilling = True
        self.fill(headings, range(len(keys)), cell)
        if self.selection() != chosen:
            self.select(chosen, reveal=False)
        self._refilling = False

    def fit_columns(self, texts: Sequence[Sequence[str]], *, widest: int = 10_000) -> None:
        """To these samples of each column."""
        width_of = self.fontMetrics().horizontalAdvance
        for place, (name, sample) in enumerate(zip(self._headings, texts, strict=True)):
            arrow = _ARROW_WIDTH * (self._sorting is not None and self._sorting[0] == name)
            needed = max([width_of(name) + arrow, *map(width_of, sample)])
            self.setColumnWidth(place, min(_PADDING + needed, widest))

    def selection(self) -> list[Any]:
        """The keys of the selected rows, from the top."""
        return [self._shown[row] for row in self._selected_rows()]

    def select(self, keys: Sequence[Any], *, reveal: bool = True) -> None:
        wanted, chosen, model = set(keys), QItemSelection(), self._model
        rows = [row for row, key in enumerate(self._shown) if key in wanted]
        for row in rows:
            chosen.select(model.index(row, 0), model.index(row, len(self._headings) - 1))
        self._selection.select(chosen, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if rows and reveal:
            keep = QItemSelectionModel.SelectionFlag.NoUpdate
            self._selection.setCurrentIndex(model.index(rows[0], 0), keep)

    def copy(self) -> None:
        """With tabs between the cells, for a spreadsheet. With no selection, every row."""
        columns, extra = range(len(self._headings)), self.copied_with
        lines = [[*self._headings, *extra]]
        for row in self._selected_rows() or range(len(self._order)):
            lines.append([*(self._text(self._order[row], at) for at in columns), *extra.values()])
        if clipboard := QGuiApplication.clipboard():
            clipboard.setText("".join("\t".join(map(_as_text, line)) + "\n" for line in lines))

    def keyPressEvent(self, e: QKeyEvent | None) -> None:
        if e and e.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        else:
            super().keyPressEvent(e)

    def _announce_selection(self) -> None:
        if not self._refilling:
            self.selected.emit()

    def _selected_rows(self) -> list[int]:
        ranges = self._selection.selection()
        spans = (ranges[at] for at in range(len(ranges)))
        return sorted({row for span in spans for row in range(span.top(), span.bottom() + 1)})

    def _sort_by(self, column: int) -> None:
        """Rising, then falling, then as the records came."""
        name = self._headings[column]
        rising, falling = (name, False), (name, True)
        self._sorting = {rising: falling, falling: None}.get(self._sorting or ("", True), rising)
        self.show_records(self._headings, self._keys, self._text)
        needed = _PADDING + _ARROW_WIDTH + self.fontMetrics().horizontalAdvance(name)
        self.setColumnWidth(column, max(self.columnWidth(column), needed))


def _sort_key(text: str) -> tuple[bool, float, str]:
    """By the number that the text begins with, so that 833 ns comes before 2.5 µs."""
    if found := _NUMBER.match(text):
        return False, float(found[1].replace(",", "")) * _PREFIXES.get(found[2], 1), text
    return True, 0, text.casefold()


def _as_text(cell: str) -> str:
    """A spreadsheet would take some beginnings for a formula, or for a quoted cell."""
    plain = " ".join(cell.split())
    risky = plain.startswith(("=", "+", "-", "@", '"')) and not _NUMBER.fullmatch(plain)
    return "'" * risky + plain
