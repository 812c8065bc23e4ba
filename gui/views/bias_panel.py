"""Each bias with its limits, set point and read-back, and the supply."""

from PyQt5.QtWidgets import QGridLayout, QLineEdit, QWidget

from chiphost.bench.bench import Bench
from chiphost.errors import InputError
from chiphost.inputs.quantities import format_quantity
from gui.control.station import Station
from gui.parts.basics import Text, button, column, panel, set_role
from gui.parts.header import NO_READING

_HEADINGS = ("bias", "limits", "safe", "set point", "read-back", "new value (V)")


class BiasRow:
    def __init__(self, station: Station, bench: Bench, name: str) -> None:
        self._station, self._bench, self._name = station, bench, name
        self._volts: float | None = None
        limits = bench.file.biases[name]
        self.set_point, self.read_back = Text(role="strong"), Text(role="strong")
        self.entry, self.problem = QLineEdit(), Text(role="problem", wrap=True)
        self.entry.setAccessibleName(name)
        self.entry.setToolTip("Such as 0.74 or 740 mV. The campaign form takes it over.")
        self.set = button("Set", self._set, "Ramp there, and verify by read-back.")
        self.entry.textChanged.connect(self.draw)
        self.entry.returnPressed.connect(self.set.click)
        facts = name, f"{limits.min:g} to {limits.max:g} V", f"{limits.safe:g} V"
        self.cells = (*map(Text, facts), self.set_point, self.read_back, self.entry, self.set)

    def draw(self) -> None:
        bench, readings, text = self._bench, self._station.readings, self.entry.text().strip()
        try:
            self._volts, problem = bench.check_bias(self._name, text) if text else None, ""
        except InputError as error:
            self._volts, problem = None, str(error)
        self.problem.setText(problem)
        self.problem.setVisible(bool(problem))
        set_role(self.entry, "problem" if problem else "")
        self.set.setEnabled(self._volts is not None and bench.is_open and self._station.ready)
        if not (bench.is_open and readings):
            self.set_point.setText(NO_READING)
            self.read_back.setText(NO_READING)
            return
        found = readings.read_back[self._name]
        volts = bench.biases[self._name]
        self.set_point.setText("unknown" if volts is None else f"{volts:.4f} V")
        self.read_back.setText("not wired" if found is None else f"{found:.4f} V")

    def _set(self) -> None:
        if self._volts is not None:
            self._station.set_bias(self._name, self._volts)


class BiasPanel(QWidget):
    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station = station
        self._bench: Bench | None = None
        self.rows: dict[str, BiasRow] = {}
        self.supply, self._grid = Text(wrap=True), QWidget()
        self._layout = column(self._grid, self.supply)
        self.setLayout(self._layout)
        station.changed.connect(self._draw)
        station.ticked.connect(self._draw)

    def _draw(self) -> None:
        bench, readings = self._station.bench, self._station.readings
        if bench is not self._bench:
            self._rebuild(bench)
        for each in self.rows.values():
            each.draw()
        if self._station.connected and readings and (supply := readings.supply):
            amperes, watts = (
                format_quantity(supply.amperes, "A"),
                format_quantity(supply.watts, "W"),
            )
            # A meter is read between frames, even while a campaign runs.
            state = "core idle" if bench and bench.file.link else "model, decoding"
            self.supply.setText(f"Supply, {state}: {supply.volts:.3f} V, {amperes}, {watts}")
        else:
            self.supply.setText(f"Supply: {'no meter' if readings else NO_READING}")

    def _rebuild(self, bench: Bench | None) -> None:
        self._bench = bench
        self.rows = (
            {n: BiasRow(self._station, bench, n) for n in bench.file.biases} if bench else {}
        )
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(14)
        for across in range(len(_HEADINGS)):
            grid.setColumnStretch(across, 1)
        for across, name in enumerate(_HEADINGS):
            grid.addWidget(Text(name, role="note"), 0, across)
        for place, each in enumerate(self.rows.values()):
            for across, cell in enumerate(each.cells):
                grid.addWidget(cell, 2 * place + 1, across)
            grid.addWidget(each.problem, 2 * place + 2, 0, 1, len(each.cells))
        old, self._grid = self._grid, panel(grid)
        self._layout.replaceWidget(old, self._grid)
        old.deleteLater()
