"""The campaign form: a plan, checked as it is typed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QWidget

from chiphost.bench.axes import AXES, SUPPLY, Axis, axis_of, find_axis
from chiphost.bench.bench import Bench
from chiphost.campaign.plan import BENCH_KEYS, DECODER_KEYS, Plan
from chiphost.campaign.store import default_result_path
from chiphost.errors import InputError
from chiphost.inputs.settings import SettingError
from gui.control.station import Station
from gui.parts.basics import STRETCH, ask_for_file, button, column, heading, row
from gui.parts.form import Entry, Form, as_typed, check_entries
from gui.views import plan_fields
from gui.views.plan_fields import SAMPLING, SAMPLING_METHODS, SWEEP_PREFIX, axis_field, key_of

RESULT_FILES = {"Results": "sqlite"}
PLAN_FILES = {"Plans": "toml"}

_RESULT_SUFFIX = ".sqlite"
_DIE_AXES = ("mismatch", "die_seed")


class PlanForm(QWidget):
    checked = pyqtSignal()

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station = station
        self._opened = Plan()
        self._plan_file: Path | None = None
        self._automatic_out: tuple[str, str] | None = None  # the name, and the bench it was for
        self._by_hand: dict[str, object] = {}  # entries that were filled from a knob, as filled
        self._following: object = None
        self.plan: Plan | None = None  # None while an entry is wrong
        self.problem = ""
        main = [axis for axis in AXES if axis.main]
        everyday = [axis_field(axis) for axis in main if axis.name not in _DIE_AXES]
        dies = [axis_field(axis) for axis in main if axis.name in _DIE_AXES]
        groups = (
            *([plan_fields.SOURCE, *everyday], plan_fields.STOPPING, plan_fields.RECORD),
            [*plan_fields.more_fields(), *dies],
        )
        self._forms = self._sweep, stopping, record, self._more = tuple(map(Form, groups))
        self._show_more = QCheckBox("More")
        self._show_more.setToolTip("Every other key of a plan")
        self._show_more.toggled.connect(self._more.setVisible)
        self._more.hide()
        choose = button("Choose…", self._choose_out, "Pick a result file to create or resume.")
        self.new_file = button("New file", self._new_out, "Start afresh in a file of its own.")
        self.setLayout(
            column(
                *(heading("Sweep"), self._sweep, heading("Stop each point at"), stopping),
                *(heading("Record"), record, row(self._show_more, STRETCH, choose, self.new_file)),
                *(self._more, STRETCH),
                margin=10,
            )
        )
        for form in self._forms:
            form.edited.connect(self._check)
        station.changed.connect(self._follow_bench)
        station.set_by_hand.connect(self._keep_hand_setting)
        self.show_plan(Plan())

    @property
    def entries(self) -> dict[str, Entry]:
        return {key: entry for form in self._forms for key, entry in form.entries.items()}

    def show_plan(self, plan: Plan, *, path: Path | None = None) -> None:
        self._opened, self._plan_file, self._automatic_out, self._by_hand = plan, path, None, {}
        for axis in plan.sweeps():
            self._entry_for(axis)
        values = _entry_values(plan)
        for form in self._forms:
            form.blockSignals(True)
            for key, entry in form.entries.items():
                declared = Plan.model_fields.get(key)
                is_default = declared is not None and values[key] == declared.default
                entry.set_value(None if is_default and form is self._more else values.get(key))
            form.blockSignals(False)
        self.entries["out"].set_default(default_result_path(path).name if path else "a new file")
        self._show_more.setChecked(any(e.value is not None for e in self._more.entries.values()))
        self._check()

    def show_queued(self, plan: Plan, made_up: bool) -> None:
        self.show_plan(plan)
        if made_up:
            self._automatic_out = str(plan.out), self._station.source

    def take_settings(self, settings: Mapping[str, float]) -> None:
        """Make the plan one point of the chip, at these values of its axes, by column."""
        self.entries["decoder"].set_value(None)
        for column_name, value in settings.items():
            entry = self._entry_for(axis_of(column_name))
            entry.set_value(float(value))
            self._by_hand[entry.field.key] = entry.value

    def plan_to_save(self) -> Plan:
        return self._station.on_this_bench(self._valid_plan())

    def plan_to_queue(self) -> Plan:
        """Without a file name that Start or the queue made up, as that run is not to be resumed."""
        plan = self._valid_plan()
        is_made_up = self._automatic_out and plan.out == self._automatic_out[0]
        return plan.replace(out=None) if is_made_up else plan

    def plan_to_run(self) -> Plan:
        out = self.entries["out"]
        if out.value is None:
            self._name_out(default_result_path(self._plan_file))
        elif self.plan:
            out.set_value(self.plan.out)
        return self.plan_to_save()

    def _valid_plan(self) -> Plan:
        if self.plan is None:
            raise InputError(self.problem)
        return self.plan

    def _entry_for(self, axis: Axis) -> Entry:
        if key_of(axis) not in self.entries:
            self._sweep.add(axis_field(axis))
        return self.entries[key_of(axis)]

    def _keep_hand_setting(self, column_name: str, value: float) -> None:
        """Or Start would undo it. What the user has typed into the entry goes first."""
        entry = self._entry_for(axis_of(column_name))
        if entry.value in (None, self._by_hand.get(entry.field.key)):
            entry.set_value(float(value))
            self._by_hand[entry.field.key] = entry.value

    def _name_out(self, path: Path) -> None:
        self.entries["out"].set_value(path)
        self._automatic_out = str(path), self._station.source

    def _new_out(self) -> None:
        self._name_out(default_result_path(None))

    def _choose_out(self) -> None:
        out = self.entries["out"]
        ask_for_file(self, "Result file", RESULT_FILES, out.set_value, save=True, adds=True)

    def _follow_bench(self) -> None:
        station, bench = self._station, self._station.bench
        if station.busy:  # its settings are then the job's, and pass
            return
        if self._automatic_out and self._automatic_out[1] != station.source:
            if self.entries["out"].value == self._automatic_out[0]:
                self.entries["out"].set_value(None)
            self._automatic_out = None
        if self._following != (bench, station.applied):  # which bring settings of their own
            self._following = bench, station.applied
            for key, filled in self._by_hand.items():
                if self.entries[key].value == filled:
                    self.entries[key].set_value(None)
            self._by_hand = {}
        if bench:
            start, present = bench.start_settings(), bench.settings()
            for axis in bench.axes:
                usual = (start if axis.main else present)[axis.column]
                text = "the bench's" if usual is None else as_typed(float(usual), axis.unit)
                self._entry_for(axis).set_default(text)
        self._check()

    def _applies(self, entry: Entry) -> bool:
        key, bench = entry.field.key, self._station.bench
        foreign = BENCH_KEYS if self.entries["decoder"].value else DECODER_KEYS
        if key.partition(".")[0] in foreign:
            return False
        # An axis that this bench lacks stays while it is filled, with the problem beside it.
        offered = map(key_of, bench.axes if bench else ())
        return not key.startswith(SWEEP_PREFIX) or entry.value is not None or key in offered

    def _check(self) -> None:
        entries = self.entries
        used = {key: entry for key, entry in entries.items() if self._applies(entry)}
        for form in self._forms:
            form.show_only(used)
        for key in entries.keys() - used.keys():
            entries[key].set_problem("")
        self.plan, general = check_entries(used, self._build)
        wrong = [entry.field.label for entry in used.values() if entry.problem.text()]
        self.problem = general or (f"Correct {', '.join(wrong)} first." if wrong else "")
        self.checked.emit()

    def _build(self, values: dict[str, Any]) -> Plan:
        keys = {key: value for key, value in values.items() if not key.startswith(SWEEP_PREFIX)}
        # The first of a [sweep] table varies slowest, so an opened plan keeps its order.
        names = [*(self._opened.sweep or ()), *(key.removeprefix(SWEEP_PREFIX) for key in values)]
        swept = {name: values[key] for name in names if (key := SWEEP_PREFIX + name) in values}
        if method := keys.pop(SAMPLING, None):
            keys[method] = True
        if keys.get("out") not in (None, self._opened.out):
            keys["out"] = _with_suffix(keys["out"].strip())
        try:
            plan = Plan(**keys, sweep=swept or None)
        except SettingError as error:
            if method and error.keys == (method,):
                raise SettingError((SAMPLING,), error.problem) from None
            raise
        if (bench := self._station.bench) and not plan.decoder:
            _check_limits(plan, bench)
        return plan


def _entry_values(plan: Plan) -> dict[str, object]:
    values = {key: getattr(plan, key) for key in Plan.model_fields}
    values[SAMPLING] = next((key for key in SAMPLING_METHODS if values[key]), None)
    return values | {key_of(axis): swept for axis, swept in plan.sweeps().items()}


def _with_suffix(name: str) -> str:
    """The Open dialog lists result files by it. A file that exists keeps its name."""
    try:
        keeps = name.lower().endswith(_RESULT_SUFFIX) or Path(name).exists()
    except (OSError, ValueError):  # Start reports what is wrong with such a name
        keeps = True
    return name if keeps else name + _RESULT_SUFFIX


def _check_limits(plan: Plan, bench: Bench) -> None:
    """What a campaign checks before it starts, with each problem laid at an entry."""
    worst: dict[Axis, tuple[Axis, float]] = {}
    for axis, values in plan.sweeps().items():
        if axis.control:
            with _blaming(axis):
                if not (own := find_axis(axis.name, bench.axes)) or not own.control:
                    raise InputError("this bench has no such axis or bias")
                own.control.check(bench, min(values))
                own.control.check(bench, max(values))
            worst[axis] = own, min(values) if axis is SUPPLY else max(values)
    # Every combination occurs, so the highest biases meet the lowest supply.
    settings = bench.start_settings() | {own.column: at for own, at in worst.values()}
    try:
        bench.check_settings(settings)
    except InputError as error:
        volts = [axis for axis in worst if axis.unit == SUPPLY.unit]
        if not volts:
            return  # the bench file's own fault, which connecting reports
        culprit = SUPPLY if SUPPLY in worst else max(volts, key=lambda axis: worst[axis][1])
        raise SettingError((key_of(culprit),), str(error)) from None


@contextmanager
def _blaming(axis: Axis) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SettingError((key_of(axis),), str(error)) from None
