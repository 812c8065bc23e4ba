"""Beside the plot: its legend, and the choice of curves to compare with."""

from collections.abc import Sequence

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPixmap
from PyQt5.QtWidgets import QDoubleSpinBox, QListWidget, QListWidgetItem, QWidget
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols

from chiphost.report.curves import Curve
from gui.control.overlays import REFERENCES, Overlay, Overlays
from gui.parts.basics import STRETCH, Text, as_tip, ask_for_file, button, column, heading, row
from gui.parts.curve_plot import Style

_SWATCH = QSize(30, 14)
_LEGEND_ENTRIES = 42  # as many as have a look of their own
_REFERENCE_TIP = "Simulated on the campaign's code, counted bits and Eb/N0 values."


class ComparePanel(QWidget):
    def __init__(self, overlays: Overlays) -> None:
        super().__init__()
        self._overlays = overlays
        self._listed: list[tuple[str, Style | None]] = []
        self.legend, self.choices = QListWidget(), QListWidget()
        self.legend.setIconSize(_SWATCH)
        self.legend.setWordWrap(True)
        self.legend.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.legend.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        for each in (self.legend, self.choices):
            each.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.choices.itemChanged.connect(self._toggle)
        self.choices.currentRowChanged.connect(self._draw_choices)
        self.gamma = QDoubleSpinBox()
        self.gamma.setSingleStep(0.5)
        self.gamma.setValue(overlays.gamma)
        self.gamma.setKeyboardTracking(False)
        self.gamma.setToolTip("The margin of the MP reference, in LLR units.")
        self.gamma.valueChanged.connect(overlays.set_gamma)
        self.add = button("Add file…", self._ask, "An earlier run, or a table of curves (Ctrl+L)")
        self.remove = button("Remove", self._remove, "Take the selected file off this list.")
        title = row(heading("Compare with"), STRETCH, Text("MP γ", role="note"), self.gamma)
        self.setLayout(
            column(
                *(heading("Legend"), self.legend, title, self.choices),
                row(self.add, self.remove),
                margin=6,
            )
        )
        overlays.changed.connect(self._draw_choices)
        self._draw_choices()

    def show_legend(self, curves: Sequence[Curve]) -> None:
        wanted: list[tuple[str, Style | None]] = []
        for place, curve in enumerate(curves[:_LEGEND_ENTRIES]):
            if place == 0 or curve.origin != curves[place - 1].origin:
                wanted.append((f"{curve.origin.capitalize()}:", None))
            wanted.append((curve.label, Style.of(place, curve)))
        if rest := curves[_LEGEND_ENTRIES:]:
            origins = " and ".join(sorted({curve.origin for curve in rest}))
            wanted.append((f"and {len(rest):,} more ({origins}); point at a mark", None))
        pairs = enumerate(zip(wanted, self._listed, strict=False))
        kept = next((i for i, (a, b) in pairs if a != b), min(len(wanted), len(self._listed)))
        while self.legend.count() > kept:
            self.legend.takeItem(kept)
        for title, style in wanted[kept:]:
            item = QListWidgetItem(self._swatch(style) if style else QIcon(), title, self.legend)
            item.setToolTip(as_tip(title))
        self._listed = wanted
        self._draw_choices()

    def _swatch(self, style: Style) -> QIcon:
        ratio = self.devicePixelRatioF()
        picture = QPixmap(_SWATCH * ratio)
        picture.setDevicePixelRatio(ratio)
        picture.fill(Qt.GlobalColor.transparent)
        painter = QPainter(picture)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(_SWATCH.width() / 2, _SWATCH.height() / 2)
        painter.setPen(style.pen())
        painter.drawLine(-_SWATCH.width(), 0, _SWATCH.width(), 0)
        painter.scale(9, 9)
        painter.fillPath(Symbols[style.marker], QColor(style.colour))
        painter.end()
        return QIcon(picture)

    def _draw_choices(self) -> None:
        overlays = self._overlays.all
        self.choices.blockSignals(True)
        while self.choices.count() > len(overlays):
            self.choices.takeItem(len(overlays))
        for place, overlay in enumerate(overlays):
            item = self.choices.item(place) or QListWidgetItem(self.choices)
            note = " (working…)" if overlay.control else " (not shown)" if overlay.problem else ""
            item.setText(overlay.name + note)
            item.setToolTip(as_tip(overlay.problem or str(overlay.path or _REFERENCE_TIP)))
            item.setCheckState(Qt.CheckState.Checked if overlay.shown else Qt.CheckState.Unchecked)
        self.choices.blockSignals(False)
        rows = min(len(overlays), len(REFERENCES) + 3)
        self.choices.setFixedHeight(rows * self.choices.sizeHintForRow(0) + 6)
        self.remove.setEnabled(self._selected_file() is not None)

    def _toggle(self, item: QListWidgetItem) -> None:
        overlay = self._overlays.all[self.choices.row(item)]
        self._overlays.show(overlay, item.checkState() == Qt.CheckState.Checked)

    def _selected_file(self) -> Overlay | None:
        place = self.choices.currentRow()
        return self._overlays.all[place] if place >= len(REFERENCES) else None

    def _ask(self) -> None:
        kinds = {"Results": "sqlite", "CSV": "csv", "Workbook": "xlsx", "Text": "txt"}
        ask_for_file(self, "Compare with", kinds, self._overlays.add)

    def _remove(self) -> None:
        if overlay := self._selected_file():
            self._overlays.remove(overlay)
