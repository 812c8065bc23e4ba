"""The bench file as text, checked as it is typed, with a list of serial ports to pick from."""

import re
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

import tomli_w
from PyQt5.QtGui import QFontDatabase
from PyQt5.QtWidgets import QComboBox, QPlainTextEdit, QPushButton, QWidget
from serial.tools import list_ports

from chiphost.bench.built_in import BUILT_IN, SIM, SIM_CIRCUIT
from chiphost.bench.file import parse_bench_file
from chiphost.errors import InputError
from chiphost.inputs.files import write_text
from chiphost.inputs.toml_file import read_settings_text
from gui.control.workspace import Workspace
from gui.parts.basics import STRETCH, Text, ask_for_file, button, column, heading, row, set_role

UNSAVED_EDITS = "The bench file has edits that are not saved."

_FILES = {"Bench files": "toml"}
_SIM_TEXT = """\
# The simulated chip in process. Edit and save this to simulate another die.
version = 1

[sim]
{table}# seed = 2      # which die
# mismatch = 1  # scale of its imperfections; 0 is an ideal chip
"""
_PORT_LINE = re.compile(
    r"""^([ \t]*\[link\].*\n(?:(?![ \t]*\[).*\n)*?[ \t]*|[ \t]*link\.)"""
    r"""port\s*=\s*("[^"\n]*"|'[^'\n]*')""",
    re.MULTILINE,
)


class BenchEditor(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._station = workspace, workspace.station
        self._path: Path | None = None
        self._loaded = self._saved = ""
        self._following: object = None
        self.open = self._leaving("Open…", self._ask_to_open, "Load a bench file (Ctrl+B)")
        self.new = self._leaving("New", self._new, "Begin a bench file for real devices.")
        self.simulator = self._leaving(
            "Simulator", partial(self._station.choose, SIM), "Go to the built-in simulated chip."
        )
        self.circuit = self._leaving(
            "Circuit",
            partial(self._station.choose, SIM_CIRCUIT),
            "Go to the simulated chip's circuit model, which is closer to silicon and slower.",
        )
        self.port = QComboBox()
        self.port.setMinimumContentsLength(24)
        self.port.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLength)
        self.port.setToolTip("Puts this port into the text below.")
        self.port.activated.connect(self._pick_port)
        self.scan = button("Scan", self._scan, "List this PC's serial ports, without opening any.")
        self.text = QPlainTextEdit()
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPointSize(self.font().pointSize())
        self.text.setFont(font)
        self.text.setAccessibleName("Bench file")
        self.text.textChanged.connect(self._check)
        self.verdict = Text(wrap=True)
        self.save = button(
            "Save and load", self._save, "The bench is disconnected first.", role="primary"
        )
        benches = self.open, self.new, self.simulator, self.circuit
        bar = row(*benches, STRETCH, Text("Port"), self.port, self.scan)
        foot = row(self.verdict, self.save)
        self.setLayout(column(heading("Bench file"), bar, self.text, foot, margin=10))
        self._station.changed.connect(self._follow)

    def _leaving(self, text: str, act: Callable[[], object], tip: str) -> QPushButton:
        """A button that replaces the text, and so asks first if that has been edited."""

        def press() -> None:
            if self._workspace.bench_edited:
                self._workspace.ask(UNSAVED_EDITS, {"Discard them": act})
            else:
                act()

        return button(text, press, tip)

    def _follow(self) -> None:
        station = self._station
        for each in (self.open, self.simulator, self.circuit):
            each.setEnabled(not station.busy)
        if not station.busy and self._following != (station.source, station.bench):
            self._following = station.source, station.bench
            if station.source in BUILT_IN:
                self._show(None, _SIM_TEXT.format(table=tomli_w.dumps(BUILT_IN[station.source])))
            elif station.bench:
                self._show(Path(station.source), station.bench.file.text)
            else:  # shown all the same, so that it can be mended here
                path = Path(station.source)
                self._workspace.background.submit(
                    lambda: read_settings_text(path),
                    lambda text: self._show(path, text),
                    otherwise=lambda _: self._show(None, ""),
                )
        self._check()

    def _show(self, path: Path | None, text: str) -> None:
        self.text.setPlainText(text)
        # As the editor gives it back, which is without no-break spaces.
        self._path, self._loaded, self._saved = path, text, self.text.toPlainText()
        self._check()
        self._scan()

    def _new(self) -> None:
        self._show(None, (files("gui") / "data" / "new_bench.toml").read_text("utf-8"))

    def _check(self) -> None:
        text, name = self.text.toPlainText(), self._path.name if self._path else "new file"
        try:
            parse_bench_file(text, name)
            problem = ""
        except InputError as error:
            problem = str(error)
        self._workspace.bench_edited = edited = text != self._saved
        unedited = name if self._path else "This text is not in a file."
        self.verdict.setText(
            problem or ("Valid, but not in use until saved." if edited else unedited)
        )
        set_role(self.verdict, "problem" if problem else "note")
        self.save.setEnabled(edited and not problem and not self._station.busy)
        for each in (self.port, self.scan):
            each.setEnabled(_PORT_LINE.search(text) is not None)

    def _scan(self) -> None:
        def show(ports: list[tuple[str, str]]) -> None:
            self.port.clear()
            self.port.addItem(f"choose from {len(ports)} found" if ports else "none found")
            for device, description in ports:
                self.port.addItem(f"{device} ({description})".removesuffix(" (n/a)"), device)

        self._workspace.background.submit(
            lambda: [(each.device, each.description) for each in sorted(list_ports.comports())],
            show,
        )

    def _pick_port(self) -> None:
        if device := self.port.currentData():
            line = tomli_w.dumps({"port": device}).strip()
            self.text.setPlainText(
                _PORT_LINE.sub(lambda m: m[1] + line, self.text.toPlainText(), 1)
            )

    def _ask_to_open(self) -> None:
        ask_for_file(self, "Open bench", _FILES, lambda path: self._station.choose(str(path)))

    def _save(self) -> None:
        station, text = self._station, self.text.toPlainText()
        loaded = self._loaded if self._path else None

        def write(path: Path) -> None:
            # Someone may have tightened a limit since.
            if loaded is not None and path.exists() and read_settings_text(path) != loaded:
                raise InputError(f"{path} has changed since it was loaded: open it again")
            write_text(path, text)

        def save(path: Path) -> None:
            kept = station.calibration if Path(station.source) == path else None
            self._workspace.background.submit(
                lambda: write(path),
                lambda _: station.choose(str(path), calibration=kept),
            )

        if self._path:
            save(self._path)
        else:
            ask_for_file(self, "Save bench", _FILES, save, save=True)
