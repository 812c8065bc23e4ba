"""The campaign form: a plan, checked as it is typed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QWidget

from chiphost.bench.file import V_GAMMA
from chiphost.campaign.plan import BENCH_KEYS, DECODER_KEYS, Plan
from chiphost.campaign.store import default_result_path
from chiphost.errors import InputError
from chiphost.inputs.quantities import format_quantity
from chiphost.inputs.settings import SettingError
from chiphost.link.timing import check_decode_time
from gui.control.station import Station
from gui.parts.basics import STRETCH, ask_for_file, button, column, heading, row
from gui.parts.form import Form, check_entries
from gui.views import plan_fields

RESULT_FILES = {"Results": "sqlite"}


class PlanForm(QWidget):
    checked = pyqtSignal()

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station = station
        self._plan_file: Path | None = None
        self._automatic_out: tuple[str, str] | None = None  # the name, and the bench it was for
        self.plan: Plan | None = None  # None while an entry is wrong
        self.problem = ""
        groups = (plan_fields.SWEEP, plan_fields.STOPPING, plan_fields.RECORD, plan_fields.MORE)
        self._forms = sweep, stopping, record, self._more = tuple(map(Form, groups))
        self.entries = {key: entry for form in self._forms for key, entry in form.entries.items()}
        self._show_more = QCheckBox("More settings")
        self._show_more.toggled.connect(self._more.setVisible)
        self._more.hide()
        choose = button("Choose…", self._choose_out, "Pick a result file to create or resume.")
        self.new_file = button("New file", self._new_out, "Start afresh in a file of its own.")
        self.setLayout(
            column(
                *(heading("Sweep"), sweep, heading("Stop each point at"), stopping),
                *(heading("Record"), record, row(STRETCH, choose, self.new_file)),
                *(self._show_more, self._more, STRETCH),
                margin=10,
            )
        )
        for form in self._forms:
            form.edited.connect(self._check)
        station.changed.connect(self._follow_bench)
        self.show_plan(Plan())

    def show_plan(self, plan: Plan, *, path: Path | None = None) -> None:
        self._plan_file, self._automatic_out = path, None
        for form in self._forms:
            form.blockSignals(True)
            for key, entry in form.entries.items():
                value = getattr(plan, key)
                is_default = value == Plan.model_fields[key].default
                entry.set_value(None if is_default and form is self._more else value)
            form.blockSignals(False)
        self.entries["out"].set_default(default_result_path(path).name if path else "a new file")
        self._show_more.setChecked(any(e.value is not None for e in self._more.entries.values()))
        self._check()

    def plan_to_save(self) -> Plan:
        """With the station's bench, so that `chiphost run` does the same."""
        if self.plan is None:
            raise InputError(self.problem)
        if self.plan.decoder:
            return self.plan
        return self.plan.replace(bench=self._station.source, calibration=self._station.calibration)

    def plan_to_run(self) -> Plan:
        if self.entries["out"].value is None:
            self._name_out(default_result_path(self._plan_file))
        return self.plan_to_save()

    def _name_out(self, path: Path) -> None:
        self.entries["out"].set_value(path)
        self._automatic_out = str(path), self._station.source

    def _new_out(self) -> None:
        self._name_out(default_result_path(None))

    def _choose_out(self) -> None:
        out = self.entries["out"]
        ask_for_file(self, "Result file", RESULT_FILES, out.set_value, save=True, adds=True)

    def _follow_bench(self) -> None:
        if self._automatic_out and self._automatic_out[1] != self._station.source:
            if self.entries["out"].value == self._automatic_out[0]:
                self.entries["out"].set_value(None)
            self._automatic_out = None
        if bench := self._station.bench:
            self.entries["v_gamma"].set_default(f"{bench.profile.v_gamma:g}")
            self.entries["decode_time"].set_default(format_quantity(bench.profile.decode_time, "s"))
        self._check()

    def _check(self) -> None:
        foreign = BENCH_KEYS if self.entries["decoder"].value else DECODER_KEYS
        used = {key: entry for key, entry in self.entries.items() if key not in foreign}
        for form in self._forms:
            form.show_only(used)
        for key in self.entries.keys() - used.keys():
            self.entries[key].set_problem("")
        self.plan, general = check_entries(used, self._build)
        wrong = [entry.field.label for entry in used.values() if entry.problem.text()]
        self.problem = general or (f"Correct {', '.join(wrong)} first." if wrong else "")
        self.checked.emit()

    def _build(self, values: dict[str, Any]) -> Plan:
        plan, bench = Plan(**values), self._station.bench
        with _blaming("decode_time"):
            for seconds in plan.decode_time or ():
                check_decode_time(seconds)
        if bench and plan.v_gamma:
            with _blaming("v_gamma"):
                bench.check_bias(V_GAMMA, min(plan.v_gamma))
                bench.check_bias(V_GAMMA, max(plan.v_gamma))
        return plan


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SettingError((key,), str(error)) from None
