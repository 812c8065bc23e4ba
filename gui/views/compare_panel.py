"""Beside the plot: its legend, and the choice of curves to compare with."""

from collections.abc import Sequence

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDoubleSpinBox, QListWidget, QListWidgetItem, QWidget

from gui.control.overlays import REFERENCES, Overlay, Overlays
from gui.parts.basics import STRETCH, Text, as_tip, ask_for_file, button, column, heading, row
from gui.parts.looks import Trace
from gui.views.legend import Legend

_REFERENCE_TIP = "Simulated on the campaign's code, counted bits and Eb/N0 values."


class ComparePanel(QWidget):
    def __init__(self, overlays: Overlays) -> None:
        super().__init__()
        self._overlays = overlays
        self.legend, self.choices = Legend(), QListWidget()
        self.show_all = button("Show all", self.legend.show_all, "Bring back the hidden curves.")
        self.choices.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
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
                row(heading("Legend"), STRETCH, self.show_all),
                *(self.legend, title, self.choices, row(self.add, self.remove)),
                margin=6,
            )
        )
        overlays.changed.connect(self._draw_choices)
        self._draw_choices()

    def show_legend(self, traces: Sequence[Trace]) -> None:
        self.legend.show_traces(traces)
        self.show_all.setEnabled(any(each.key in self.legend.hidden for each in traces))
        self._draw_choices()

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
