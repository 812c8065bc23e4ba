"""The Calibration page: run procedures, look at what they found, and apply it."""

import re
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QCheckBox, QProgressBar, QWidget

from calibration.options import Options
from calibration.probe import Step, StoppedError
from calibration.procedure import Procedure
from calibration.procedures import PROCEDURES, calibrate, check_request
from calibration.report import write_report
from calibration.summaries import changes
from chiphost.bench.bench import Bench
from chiphost.bench.calibration_file import Calibration, load_calibration
from chiphost.bench.profile import Profile
from chiphost.errors import InputError
from gui.control.workspace import Workspace
from gui.parts import basics
from gui.parts.basics import STRETCH, Badge, Text, ask_for_file, button, column, heading, panel, row
from gui.parts.form import Field, Form, check_entries
from gui.views.finding_view import FindingView, title_of
from gui.views.plan_fields import SWEEP_HELP

_FILES = {"Calibrations": "json"}
_FIELDS = (
    Field("out", "File", "", "An existing calibration of this chip is added to."),
    Field("ebn0", "Eb/N0", "dB", "Where BER is measured.", "5"),
    Field("v_gamma", "Vγ to try", "V", SWEEP_HELP, "automatic"),
    Field("decode_time", "Times to try", "s", SWEEP_HELP, "automatic"),
    Field("full_scale", "Full scales to try", "", SWEEP_HELP, "automatic"),
    Field("factor", "Settled within", "×", "Allowed BER over the settled BER.", "1.5"),
    Field("target_ber", "Target BER", "", "For BER against energy.", "0.01"),
    Field("min_frame_errors", "Failed frames", "", "Behind each BER.", "1000"),
    Field("max_frames", "Frame limit", "", "For each setting.", "4e6"),
    Field("seed", "Seed", "", "Of the codewords and the noise.", "1"),
)
_STEPS = 1000
_FORM_WIDTH = 300


class CalibrationView(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._station = workspace, workspace.station
        self.calibration: Calibration | None = None
        self._path: Path | None = None
        self._running: list[str] = []
        self._step: Step | None = None  # written by the device thread
        self._latest: tuple[Calibration, Path, str] | None = None  # and so is this, as each ends
        self._compared: tuple[Bench | None, Calibration | None, Calibration | None] = (
            None,
            None,
            None,
        )
        self.procedures = {name: QCheckBox(title_of(name)) for name in PROCEDURES}
        for name, box in self.procedures.items():
            box.setChecked(True)
            box.setToolTip(PROCEDURES[name].purpose.replace("V_γ", "Vγ"))
            box.toggled.connect(self._draw)
        self.quick = QCheckBox("Quick")
        self.quick.setToolTip("Less evidence, for about a third of the frames.")
        self.form = Form(_FIELDS)
        self.form.edited.connect(self._draw)
        self.status, self._bar = Text(role="note", wrap=True), QProgressBar()
        self._bar.setRange(0, _STEPS)
        self._bar.setTextVisible(False)
        self.run = button("Run", self._run, "Run the ticked procedures in order.", role="primary")
        self.stop = button("Stop", self._stop, "Finished procedures are kept.")
        self.origin, self.caption = Badge(), Text(wrap=True)
        self.open = button("Open…", self._ask_to_open, "Look at a calibration file.")
        self.report = button("Save report…", self._ask_for_report, "Every finding, as HTML.")
        self.apply = button("Apply", self._apply, "Use it for campaigns.", role="primary")
        self.remove = button(
            "Use none", lambda: self._station.apply_calibration(None), "Go back to the bench file."
        )
        self.changes = Text(role="note", wrap=True)
        self.findings = FindingView(workspace.background)
        self._lay_out()
        self._station.changed.connect(self._draw)
        self._station.ticked.connect(self._show_progress)

    def _lay_out(self) -> None:
        boxes = list(self.procedures.values())
        half = (len(boxes) + 1) // 2
        ticks = row(column(*boxes[:half]), column(*boxes[half:], STRETCH))
        self._inputs = panel(
            column(
                heading("Procedures"),
                ticks,
                heading("Options"),
                self.quick,
                self.form,
                STRETCH,
                margin=10,
            )
        )
        controls = column(self.status, self._bar, row(self.run, self.stop), margin=10)
        left = panel(column(basics.scrolling(self._inputs), controls))
        left.setMinimumWidth(_FORM_WIDTH)
        bar = row(self.origin, self.caption, self.open, self.report, self.remove, self.apply)
        right = column(bar, self.changes, self.findings, margin=10)
        right.setStretch(2, 1)
        parts = {left: _FORM_WIDTH, panel(right): 1060}
        self.setLayout(column(basics.splitter("calibration", parts)))

    def _default_file(self) -> str:
        bench = self._station.bench
        return f"calibration-{re.sub(r'[^A-Za-z0-9_-]+', '-', bench.chip_id if bench else '')}.json"

    def _chosen(self) -> list[str]:
        return [name for name, box in self.procedures.items() if box.isChecked()]

    def _options(self) -> Options | None:
        entries = {key: entry for key, entry in self.form.entries.items() if key != "out"}
        return check_entries(entries, lambda values: Options(**values))[0]

    def _draw(self) -> None:
        station, bench, found = self._station, self._station.bench, self.calibration
        self.form.entries["out"].set_default(self._default_file())
        self.run.setEnabled(self._options() is not None and station.ready and any(self._chosen()))
        self.stop.setEnabled(bool(self._running))
        self._inputs.setEnabled(not self._running)
        applied = station.applied
        self._show_changes()
        self.report.setEnabled(found is not None)
        self.apply.setEnabled(station.ready and found is not None and found != applied)
        self.remove.setEnabled(station.ready and station.calibration is not None)
        self.remove.setText("Use the bench's" if bench and bench.file.calibration else "Use none")
        self.origin.setVisible(found is not None)
        if found and self._path:
            self.origin.show_origin(found.origin)
            use = "applied" if found == applied else "not applied"
            self.caption.setText(f"Chip {found.chip_id}, {self._path.name}: {use}")
        else:
            self.caption.setText(
                "A calibration is applied." if applied else "No calibration is applied."
            )
        if (
            bench
            and applied
            and not found
            and (path := station.calibration or bench.file.calibration)
        ):
            self._take(applied, Path(path))

    def _show_changes(self) -> None:
        bench, applied, found = self._station.bench, self._station.applied, self.calibration
        if self._compared == (bench, applied, found):
            return
        earlier, self._compared = self._compared, (bench, applied, found)
        text = ""
        if bench and found and found != applied:
            text = self._describe_changes("Apply will change", applied, found)
        elif bench and found and earlier[0] is bench and earlier[1] != found:
            text = self._describe_changes("Apply changed", earlier[1], found)
        self.changes.setText(text.replace("V_γ", "Vγ"))
        self.changes.setVisible(bool(text))

    def _describe_changes(self, lead: str, before: Calibration | None, after: Calibration) -> str:
        file = self._station.required_bench().file
        try:
            lines = changes(Profile.of(file, before), Profile.of(file, after))
        except InputError as error:
            return f"It cannot be applied: {error}"
        return f"{lead} these. {'. '.join(lines)}." if lines else f"{lead} no setting."

    def _run(self) -> None:
        station, names, options = self._station, self._chosen(), self._options()
        given: dict[str, Any] = options.model_dump(exclude_unset=True) if options else {}
        given["quick"] = self.quick.isChecked()
        out = Path(str(self.form.entries["out"].value or self._default_file())).absolute()

        def on_progress(step: Step) -> None:
            self._step = step
            station.watch()

        def on_finding(procedure: Procedure, found: Calibration) -> None:
            self._latest = found, out, procedure.name

        def job() -> str:
            check_request(station.required_bench(), names, given)
            with station.powered() as bench:
                try:
                    control = station.control
                    calibrate(
                        bench,
                        names,
                        out=out,
                        on_progress=on_progress,
                        on_finding=on_finding,
                        control=control,
                        **given,
                    )
                except StoppedError:
                    return "Stopped. Finished procedures are kept."
            return "Done. Apply the result to use it."

        def end(outcome: str = "Not finished. Finished procedures are kept.") -> None:
            last = self._step.procedure if self._step else None
            self._running, self._step, self._latest = [], None, None
            self.status.setText(outcome)
            self._bar.reset()
            if out.is_file():
                self._load(out, first=last)

        self._running = names
        self.status.setText("Preparing…")
        station.perform("calibrating", job, end, otherwise=end)

    def _stop(self) -> None:
        self._station.control.stop()

    def _show_progress(self) -> None:
        if (latest := self._latest) and latest[0] is not self.calibration:
            self._take(*latest)
        if self._running and (step := self._step):
            done = self._running.index(step.procedure) + step.fraction
            self._bar.setValue(round(_STEPS * done / len(self._running)))
            self.status.setText(
                f"{title_of(step.procedure)}: {step.activity}; {step.frames:,} frames"
            )

    def _load(self, path: Path, *, first: str | None = None) -> None:
        self._workspace.background.submit(
            lambda: load_calibration(path), lambda found: self._take(found, path, first)
        )

    def _take(self, calibration: Calibration, path: Path, first: str | None = None) -> None:
        self.calibration, self._path = calibration, path
        self.findings.show_calibration(calibration, first=first)
        self._draw()

    def _apply(self) -> None:
        self._station.apply_calibration(str(self._path))

    def _ask_to_open(self) -> None:
        ask_for_file(self, "Open calibration", _FILES, self._load)

    def _ask_for_report(self) -> None:
        def save(path: Path) -> None:
            if found := self.calibration:
                self._workspace.write(path, lambda: write_report(found, path))

        ask_for_file(self, "Save report", {"Web page": "html"}, save, save=True)
