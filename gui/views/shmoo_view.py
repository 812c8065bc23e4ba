"""The error rate over two axes, with a choice of slice through the others."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QComboBox, QLineEdit, QWidget

from chiphost.bench.axes import Axis, axis_of
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult
from chiphost.errors import InputError
from chiphost.inputs.quantities import parse_quantity
from chiphost.report import table
from chiphost.report.curves import mark_of
from chiphost.report.plot import FORMATS, save_figure
from chiphost.report.shmoo import SIGN_MEANINGS, Cell, check_limit
from chiphost.report.shmoo_figure import shmoo_figure
from gui.control.campaign import as_achieved
from gui.control.workspace import Workspace
from gui.parts.basics import (
    STRETCH,
    Text,
    as_tip,
    ask_for_file,
    button,
    column,
    one_line_note,
    row,
    set_role,
)
from gui.parts.page import Page
from gui.parts.shmoo_grid import ShmooGrid, Side

_TOO_FEW_AXES = "Sweep two axes or more, such as Vγ and Eb/N0, to see a map."
_CONTROL_WIDTH = 70


class ShmooView(Page):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._campaign = workspace, workspace.campaign
        self._swept: dict[str, list[float | None]] = {}
        self._slice: list[PointResult] = []
        self._hint = self._limit_problem = ""
        self._pointed: Point | None = None
        self.x_axis, self.y_axis, self.limit = QComboBox(), QComboBox(), QLineEdit()
        self.slices: dict[str, QComboBox] = {}  # by column
        self._slice_labels: dict[str, Text] = {}
        self._slice_row = row()
        for box, name in (self.x_axis, "Across"), (self.y_axis, "Up"):
            box.setAccessibleName(name)
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            box.currentIndexChanged.connect(partial(self._keep_axes_apart, box))
        self.limit.setPlaceholderText("none")
        self.limit.setAccessibleName("BER limit")
        self.limit.setToolTip("Such as 1e-3. Cells then pass or fail by their whole 95 % interval.")
        self.limit.setFixedWidth(_CONTROL_WIDTH)
        self.limit.textChanged.connect(self.refresh)
        self.export = button("Export figure…", self._ask, "This slice, as PNG, SVG or PDF")
        self.grid, self.note = ShmooGrid(), one_line_note()
        self.grid.pointed_at.connect(self._point)
        self.grid.picked.connect(lambda cell: self._campaign.choose(cell.result.point))
        bar = row(self.y_axis, Text("against"), self.x_axis, self._slice_row, STRETCH)
        bar.addLayout(row(Text("BER limit"), self.limit, self.export))
        self._bar = QWidget()
        self._bar.setLayout(bar)
        self._bar.setMinimumWidth(1)  # many axes must not widen the window
        layout = column(self._bar, self.grid, self.note, margin=6)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self._campaign.updated.connect(self.refresh)
        self._campaign.point_chosen.connect(self.refresh)

    def draw(self) -> None:
        grid = self.grid
        self._offer(self._campaign.swept)
        usable = len(self._swept) >= 2
        self._bar.setEnabled(usable)
        grid.notice, self._hint = "" if usable else _TOO_FEW_AXES, ""
        if usable:
            self._fill_grid(self.x_axis.currentData(), self.y_axis.currentData())
        self.export.setEnabled(usable and bool(self._slice))
        pointed = (c for c in grid.cells.values() if usable and c.result.point == self._pointed)
        self._point(next(pointed, None))
        grid.update()

    def _fill_grid(self, x: str, y: str) -> None:
        grid, points = self.grid, self._campaign.points
        for name, box in self.slices.items():
            for widget in (box, self._slice_labels[name]):
                widget.setVisible(name in self._swept and name not in (x, y))
        self._slice = points
        for name in self._swept.keys() - {x, y}:
            box, axis = self.slices[name], axis_of(name)
            places, wanted = self._places(name, points), box.currentIndex()
            if axis.control and axis.control.achieved:
                for place, value in enumerate(self._achieved(name, points)):
                    box.setItemText(place, _text(axis, value, with_unit=True))
            self._slice = [each for each in self._slice if places[each.point.get(name)] == wanted]
        across, up = self._places(x, self._slice), self._places(y, self._slice)
        placed = (((across[p.point.get(x)], up[p.point.get(y)]), p) for p in self._slice)
        grid.cells = {at: Cell(p, mark_of(p, 0, "ber")) for at, p in placed if min(at) >= 0}
        grid.across, grid.up = self._side(x), self._side(y)
        chosen = self._campaign.picked
        grid.chosen = next((at for at, c in grid.cells.items() if c.result.point == chosen), None)
        # One scale for every slice, in whole decades, so that a colour seldom changes its meaning.
        rates = [each.ber.value or each.ber.high for each in points]
        logs = [math.log10(each) for each in rates if each > 0] or [-1]
        top = math.ceil(2 * max(logs)) / 2
        grid.decades = min(math.floor(min(logs)), top - 1), top
        self._limit_problem = self._read_limit()
        kinds = {cell.mark.kind if cell.mark else "unsound" for cell in grid.cells.values()}
        signs = [text for kind, text in SIGN_MEANINGS.items() if kind in kinds]
        hatched = any(cell.is_undecided(grid.limit) for cell in grid.cells.values())
        keys = ["Bit error rate", *["hatched: undecided"] * hatched, *signs]
        self._hint = self._limit_problem or ".   ".join(keys) + "."

    def _read_limit(self) -> str:
        """Returns the problem, if there is one."""
        text, problem, self.grid.limit = self.limit.text().strip(), "", None
        try:
            if text:
                check_limit(limit := parse_quantity(text, ""))
                self.grid.limit = limit
        except InputError as error:
            problem = str(error)
        set_role(self.limit, "problem" if problem else "")
        return problem

    def _places(self, name: str, points: Sequence[PointResult]) -> dict[float | None, int]:
        """Of each value that the points have, along this axis; -1 if it is not on it."""
        known = {Point(at=value): place for place, value in enumerate(self._swept[name])}
        return {at: known.get(Point(at=at), -1) for at in {each.point.get(name) for each in points}}

    def _side(self, name: str) -> Side:
        axis = axis_of(name)
        return Side(axis.heading, [_text(axis, each) for each in self._achieved(name, self._slice)])

    def _achieved(self, name: str, points: Sequence[PointResult]) -> list[float | None]:
        """Each value as the bench achieved it, once that is known."""
        places = self._places(name, points)
        achieved = {places[each.point.get(name)]: each.achieved(name) for each in points}
        return [achieved.get(at) or value for at, value in enumerate(self._swept[name])]

    def _offer(self, swept: dict[str, list[float | None]]) -> None:
        if swept == self._swept:
            return
        self._swept = swept
        widest = sorted(swept, key=lambda name: -len(swept[name]))
        chosen = [self.x_axis.currentData(), self.y_axis.currentData()]
        if len(set(chosen) & set(swept)) < 2:
            chosen = [*widest, None, None][:2]
        for box, name in zip((self.x_axis, self.y_axis), chosen, strict=True):
            _refill(box, [(axis_of(each).symbol, each) for each in swept], name)
        for name, values in swept.items():
            axis = axis_of(name)
            if name not in self.slices:
                self.slices[name], self._slice_labels[name] = QComboBox(), Text(f"at {axis.symbol}")
                self.slices[name].setAccessibleName(axis.symbol)
                self.slices[name].setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
                self.slices[name].currentIndexChanged.connect(self.refresh)
                self._slice_row.addLayout(row(self._slice_labels[name], self.slices[name]))
            first = next((each.point.get(name) for each in self._campaign.points), None)
            kept = self.slices[name].currentData()
            items = [(_text(axis, value, with_unit=True), value) for value in values]
            _refill(self.slices[name], items, kept if kept in values else first)
        for name in self.slices:
            self.slices[name].hide()
            self._slice_labels[name].hide()

    def _keep_axes_apart(self, changed: QComboBox) -> None:
        other = self.y_axis if changed is self.x_axis else self.x_axis
        if other.currentIndex() == changed.currentIndex() and other.count() > 1:
            other.setCurrentIndex(int(changed.currentIndex() == 0))
        self.refresh()

    def _point(self, cell: Cell | None) -> None:
        text, self._pointed = self._hint, cell.result.point if cell else None
        if cell and not self._limit_problem:
            result = cell.result
            rate, interval = (table.RATE_CELLS[name](result) for name in ("BER", "BER, 95 %"))
            where = as_achieved(result).describe(self._swept)
            text = f"{where}: BER {rate} (95 %: {interval}), {result.counts.frames:,} frames"
        self.note.setText(text)
        self.note.setToolTip(as_tip(self._hint))

    def _ask(self) -> None:
        kinds = {kind.upper(): kind for kind in FORMATS}
        ask_for_file(self, "Export shmoo", kinds, self._export, save=True)

    def _export(self, path: Path) -> None:
        self.draw()
        x, y = self.x_axis.currentData(), self.y_axis.currentData()
        figure = partial(shmoo_figure, self._slice, x=x, y=y, limit=self.grid.limit)
        self._workspace.write(path, lambda: save_figure(figure(), path))


def _text(axis: Axis, value: float | None, *, with_unit: bool = False) -> str:
    if value is None:
        return "default"
    unit = axis.unit_text if with_unit and not axis.logarithmic else ""
    return f"{axis.cell(value)} {unit}".rstrip()


def _refill(box: QComboBox, items: Sequence[tuple[str, object]], chosen: object) -> None:
    box.blockSignals(True)
    box.clear()
    for text, value in items:
        box.addItem(text, value)
    box.setCurrentIndex(max(box.findData(chosen), 0))
    box.blockSignals(False)
