"""The Bench page: its file, the connection, the biases and the self-test."""

from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QSizePolicy, QTreeWidget, QTreeWidgetItem, QWidget

from chiphost.bench.bench import Bench
from chiphost.bench.selftest import Check, run_selftest
from gui.control.workspace import Workspace
from gui.parts.basics import (
    STRETCH,
    Text,
    as_tip,
    button,
    column,
    heading,
    panel,
    row,
    scrolling,
    splitter,
)
from gui.parts.theme import GREEN, MUTED, VERMILION
from gui.views.bench_editor import BenchEditor
from gui.views.bias_panel import BiasPanel

_STATUS_COLOURS = {"pass": GREEN, "warn": "#8a6100", "fail": VERMILION, "skip": MUTED}
_LEAST_HEIGHT = 60


class BenchView(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._station = station = workspace.station
        self._tested: Bench | None = None
        self.editor, self.biases = BenchEditor(workspace), BiasPanel(station)
        self.connect_button = button(
            "Connect", station.connect_bench, "Power the chip and set its biases.", role="primary"
        )
        self.disconnect_button = button(
            "Disconnect", lambda: station.make_safe(verify=False), "Power down and let go."
        )
        self.self_test = button(
            "Self-test", self._test, "Check link, biases, supply and chip. It powers the chip."
        )
        self.devices = Text(role="note", wrap=True)
        self.checks = QTreeWidget()
        self.checks.setHeaderLabels(["result", "check", "what was found"])
        self.checks.setRootIsDecorated(False)
        self.checks.setWordWrap(True)
        self.checks.setMinimumHeight(_LEAST_HEIGHT)
        self.checks.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        buttons = row(self.connect_button, self.disconnect_button, self.self_test, STRETCH)
        right = column(
            *(heading("Connection"), buttons, self.devices, heading("Biases"), self.biases),
            *(heading("Self-test"), self.checks),
            margin=10,
        )
        right.setStretchFactor(self.checks, 1)
        self.setLayout(column(splitter("bench", {self.editor: 620, scrolling(panel(right)): 740})))
        station.changed.connect(self._draw)
        station.ticked.connect(self._describe_devices)  # a job may connect for itself

    def _draw(self) -> None:
        station, bench = self._station, self._station.bench
        self.connect_button.setEnabled(station.ready and not station.connected)
        self.disconnect_button.setEnabled(station.ready and station.connected)
        self.self_test.setEnabled(station.ready)
        if bench is not self._tested:
            self.checks.clear()
        self._describe_devices()

    def _describe_devices(self) -> None:
        station, bench = self._station, self._station.bench
        if bench is None:
            text = "Loading…" if station.busy else "No bench is loaded."
        elif not bench.file.link:
            text = "The simulated chip runs in this program, with no devices."
        elif bench.is_open:
            text = "\n".join(f"{role}: {name}" for role, name in bench.rig.identities.items())
        elif station.busy:  # the chip may be powered, on its way up or down
            text = f"{station.activity or 'making safe'}…".capitalize()
        else:
            text = f"Not connected. The board is expected on {bench.file.link.port}."
        self.devices.setText(text)

    def _test(self) -> None:
        station = self._station
        self.checks.clear()
        self._tested = station.bench
        station.perform("self-testing", lambda: run_selftest(station.required_bench()), self._show)

    def _show(self, checks: list[Check]) -> None:
        for check in checks:
            item = QTreeWidgetItem(self.checks, [check.status.upper(), check.name, check.detail])
            item.setForeground(0, QColor(_STATUS_COLOURS[check.status]))
            item.setToolTip(2, as_tip(check.detail))
        for place in range(2):
            self.checks.resizeColumnToContents(place)
        failed = [f"{each.name}: {each.detail}" for each in checks if each.status == "fail"]
        if failed:
            self._workspace.failed.emit(f"The self-test failed. {'; '.join(failed)}")
        else:
            self._workspace.told.emit("The self-test found no failure.")
