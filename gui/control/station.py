"""The chosen bench, and the one thread that talks to it."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from chiphost.bench.axes import DECODE_TIME, V_GAMMA_AXIS, Axis, bias_axis
from chiphost.bench.bench import Bench, open_bench
from chiphost.bench.built_in import BUILT_IN
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.file import SIM
from chiphost.bench.hardware import HardwareRig
from chiphost.bench.readings import SupplyReading
from chiphost.campaign.plan import Plan
from chiphost.campaign.progress import RunControl
from chiphost.errors import ChiphostError, FaultError, InputError, NotSafeError, ShutDownError
from chiphost.report.safe_state import safe_sentence
from gui.control.dangers import Dangers, Site
from gui.control.operator import Operator
from gui.control.worker import Result, Worker

NOT_SAFE = "NOT safe"

_TICK_MS = 200
_READING_SECONDS = 1.0
_STALE_SECONDS = 5.0


class Readings(NamedTuple):
    read_back: dict[str, float | None]
    supply: SupplyReading | None


class _WatchedControl(RunControl):
    """Keeps the bench checked, and its read-outs live, through a pause."""

    def __init__(self, watch: Callable[[], None]) -> None:
        super().__init__()
        self._watch = watch

    def wait(self, seconds: float) -> bool:
        self._watch()
        return super().wait(seconds)


class Station(QObject):
    """One activity runs at a time. The GUI thread reads attributes and never calls a device."""

    changed = pyqtSignal()  # the bench, its connection or the activity
    ticked = pyqtSignal()  # time to show the latest figures
    began = pyqtSignal()
    recovered = pyqtSignal()  # a bench that was left live is safe at last
    failed = pyqtSignal(str)
    told = pyqtSignal(str)
    happened = pyqtSignal(str)  # for the log
    safe_requested = pyqtSignal()
    set_by_hand = pyqtSignal(str, float)  # an axis's column, and its new value

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.source = SIM
        self.calibration: str | None = None
        # The bench's own changes while a calibration runs. This one changes only on request.
        self.applied: Calibration | None = None
        self.bench: Bench | None = None  # None if `source` could not be loaded
        self.simulated: bool | None = None  # None until a board has said
        self.readings: Readings | None = None
        self.frames_per_s: float | None = None  # as last seen on this bench
        self.activity = ""
        self.error: BaseException | None = None  # that ended the last activity
        self.securing = False
        self.dangers = Dangers()
        self._was_unsafe = False  # when Make safe began
        self.control = RunControl()
        self.operator = Operator(self)
        self._devices = Worker(self)
        self._interrupter = ThreadPoolExecutor(1)
        self._read_at = 0.0
        self._manual_bias_moved = False  # a bias set by hand may be away from its safe value
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(_TICK_MS)

    @property
    def unsafe(self) -> bool:
        return bool(self.dangers)

    @property
    def busy(self) -> bool:
        return bool(self.activity) or self.securing

    @property
    def ready(self) -> bool:
        return self.bench is not None and not self.busy

    @property
    def connected(self) -> bool:
        return self.bench is not None and self.bench.is_open

    @property
    def origin(self) -> str | None:
        return None if self.simulated is None else "simulated" if self.simulated else "measured"

    def is_cut_short(self, error: BaseException | None) -> bool:
        """Whether Make safe caused this error, or will give a verdict that replaces it."""
        own = isinstance(error, FaultError) and not isinstance(error, ShutDownError | NotSafeError)
        return self.securing and not own

    def perform(
        self,
        activity: str,
        job: Callable[[], Result],
        then: Callable[[Result], object] | None = None,
        *,
        otherwise: Callable[[], object] | None = None,
        logged: bool = True,
    ) -> None:
        """Run `job` on the device thread. `otherwise` follows a failure, which is reported here.

        An activity that is not `logged` as it begins writes its own line, or needs none.
        """
        if self.busy:
            self.failed.emit(f"Wait until this has finished: {self.activity or 'making safe'}.")
            return
        self.activity, self.control = activity, _WatchedControl(partial(self.watch, check=True))
        control, self.error = self.control, None
        if logged:
            self.happened.emit(activity[0].upper() + activity[1:])

        def run() -> Result:
            if control.stopped and self.securing:
                raise InputError("overtaken by Make safe")
            return self._recording_dangers(job)

        def finish(result: Result) -> None:
            self.activity = ""
            if then:
                then(result)
            self.changed.emit()

        def fail(error: BaseException) -> None:
            self.activity, self.error = "", error
            self._report(error)
            if otherwise:
                otherwise()
            self.changed.emit()

        self._devices.submit(run, finish, otherwise=fail)
        self.began.emit()
        self.changed.emit()

    def choose(self, source: str, *, calibration: str | None = None) -> None:
        """Close the present bench and load another. Only the simulated chip is connected."""

        def load() -> None:
            if self.bench:
                self.bench.close()
            # If the file is bad, no bench remains: falling back would mislabel a result.
            self.bench = self.simulated = self.readings = self.applied = self.frames_per_s = None
            self.source, self.calibration = source, calibration
            self._manual_bias_moved = False
            self.bench = open_bench(source, calibration=calibration, confirm=self._confirm)
            self.applied = self.bench.calibration
            if self.applied:
                self.told.emit(_calibration_sentence(self.bench, calibration))
            if not self.bench.file.link:
                self.open()

        self.perform("loading the bench", load, logged=False)

    def connect_bench(self) -> None:
        self.perform("connecting", self.open, lambda _: self.told.emit("The chip is powered."))

    def difference_from(self, plan: Plan) -> str:
        """How the bench and calibration that a plan names differ from these, if they do."""
        if plan.decoder or not (plan.bench or plan.calibration):
            return ""
        if plan.bench and not _same_file(plan.bench, self.source):
            return f"it is for the bench {plan.bench}, but {self.source} is loaded"
        if _same_file(plan.calibration, self.calibration):
            return ""
        wanted, present = (
            each or "the bench file's" for each in (plan.calibration, self.calibration)
        )
        return f"its calibration is {wanted}, but {present} is applied"

    def on_this_bench(self, plan: Plan) -> Plan:
        """The plan, naming this bench and calibration, so that `chiphost run` does the same."""
        if plan.decoder:
            return plan
        return plan.replace(bench=self.source, calibration=self.calibration)

    def set_bias(self, name: str, volts: float) -> None:
        def move() -> float | None:
            was = (bench := self.required_bench()).biases[name]
            bench.set_bias(name, volts)
            self.read()
            return was

        moved = partial(self.note_hand_setting, bias_axis(name), value=volts)
        self.perform(f"setting {name}", move, moved, logged=False)

    def note_hand_setting(self, axis: Axis, was: float | None, value: float) -> None:
        before = "" if was is None else f" (was {axis.describe(was)})"
        self.happened.emit(f"Set {axis.name} by hand: {axis.describe(value)}{before}")
        self.set_by_hand.emit(axis.column, value)

    def apply_calibration(self, path: str | None) -> None:
        """None goes back to the bench file's own, if it names one, as it does in a plan."""

        def apply() -> None:
            before = (bench := self.required_bench()).calibration
            try:
                bench.apply(path or bench.file.calibration)
            finally:  # the bench keeps it even if the ramp to its V_γ is cut short
                if bench.calibration is not before:
                    self.calibration, self.applied = path, bench.calibration
                    self.happened.emit(_calibration_sentence(bench, path))

        activity = "applying the calibration" if path else "removing the calibration"
        self.perform(activity, apply, logged=False)

    def make_safe(self, *, verify: bool = True) -> None:
        """End whatever runs and power down. `verify` also reaches devices that were not open."""
        self.control.abort()
        self.safe_requested.emit()
        if self.securing:
            return
        self.securing, self._was_unsafe = True, self.unsafe
        self.operator.answer(False)
        interrupted = None
        # Closing asks the operator about a manual bias, and verifying would ask once more.
        verify = verify and not self._manual_bias_moved
        # The device thread may be deep in a call, which closing from another thread cuts short.
        if self.bench and self.bench.file.link:
            interrupted = self._interrupter.submit(self.bench.close)
        self._devices.submit(
            lambda: self._secure(interrupted, verify), self._secured, otherwise=self._not_secured
        )
        self.changed.emit()

    def release(self) -> None:
        """The last step of the program, whichever way it ends. This one waits."""
        self._timer.stop()
        self.control.stop()
        self.operator.leave()
        self._devices.close()
        self._interrupter.shutdown()
        if self.bench:
            self.bench.close()

    def required_bench(self) -> Bench:
        if self.bench is None:
            raise InputError(f"{self.source} is not loaded: mend it or choose another bench")
        return self.bench

    @contextmanager
    def powered(self) -> Iterator[Bench]:
        """For jobs: the open bench, which is left connected only if it was found so."""
        bench = self.required_bench()
        with nullcontext() if bench.is_open else bench:
            self.read()
            yield bench

    def watch(self, *, check: bool = False) -> None:
        """For jobs: renew the readings when they are due. `check` also looks for a drift."""
        if self.connected and time.monotonic() - self._read_at > _READING_SECONDS:
            if check:
                with self.required_bench().devices() as rig:
                    rig.check()
            self.read()

    def open(self) -> None:
        """For jobs: connect, if that has not been done."""
        if not self.connected:
            self.required_bench().__enter__()
        self.read()

    def read(self) -> None:
        """For jobs: renew the readings now."""
        bench = self.required_bench()
        read_back = {name: bench.read_bias(name) for name in bench.biases}
        self.readings = Readings(read_back, bench.read_supply())
        self.simulated, self._read_at = bench.simulated, time.monotonic()

    def _recording_dangers(self, job: Callable[[], Result]) -> Result:
        """A shut-down that failed must be known before the next job looks."""
        try:
            return job()
        except NotSafeError as error:
            self.dangers.add(self.bench, error)
            raise
        finally:
            self.dangers.look_at(self.bench)

    def _confirm(self, request: str) -> bool:
        agreed = self.operator.confirm(request)
        self._manual_bias_moved = not (agreed and self.securing)
        return agreed

    def _tick(self) -> None:
        # While a device keeps its thread waiting, an old reading must not pass for a live one.
        if not self.connected or time.monotonic() - self._read_at > _STALE_SECONDS:
            self.readings, self._read_at = None, 0.0
        if self.connected and not self._devices.pending:
            poll = partial(self.watch, check=True)
            self._devices.submit(lambda: self._recording_dangers(poll), otherwise=self._lost)
        self.ticked.emit()

    def _lost(self, error: BaseException) -> None:
        self._report(error)
        self.changed.emit()

    def _report(self, error: BaseException) -> None:
        if isinstance(error, ChiphostError) and not self.is_cut_short(error):
            self.failed.emit(str(error))

    def _secure(self, interrupted: Future[None] | None, verify: bool) -> str:
        troubled = interrupted is not None and interrupted.exception() is not None
        bench = self.bench
        try:
            if bench:
                bench.close()
        except ChiphostError:
            troubled = True
        rig = bench.rig if bench and isinstance(bench.rig, HardwareRig) else None
        earlier = self.dangers.make_others_safe(but=Site.of(bench) if bench and rig else None)
        if earlier and not rig:
            return safe_sentence(earlier, None)
        if bench is None:
            if verify:
                self.required_bench()
            return "No bench is connected."
        if rig is None:
            return "Safe: the simulated chip is off."
        self.dangers.look_at(bench)
        if not (verify or troubled or self.unsafe or self._manual_bias_moved):
            return "The bench is disconnected."
        return safe_sentence(self.dangers.make_safe(rig, Site.of(bench)), bench.file)

    def _secured(self, outcome: str) -> None:
        self.securing = False
        if self.unsafe:  # a bench that was loaded earlier
            self.failed.emit(self.dangers.text)
        else:
            if self._was_unsafe:
                self.recovered.emit()
            self.told.emit(outcome)
        self.changed.emit()

    def _not_secured(self, error: BaseException) -> None:
        self.securing = False
        if not isinstance(error, ChiphostError):  # nobody knows how far it got
            self.dangers.add(self.bench, error)
        told = isinstance(error, NotSafeError)
        self.failed.emit(str(error) if told else f"Make safe failed: {error}")
        self.changed.emit()


def _calibration_sentence(bench: Bench, path: str | None) -> str:
    start, done = bench.start_settings(), "Removed the calibration"
    found = (axis.describe(start[axis.column] or 0) for axis in (V_GAMMA_AXIS, DECODE_TIME))
    if bench.calibration:
        name = path or bench.file.calibration
        done = f"Applied the calibration {name} ({bench.calibration.fingerprint})"
    return f"{done}: {', '.join(found)}"


def _same_file(one: str | None, other: str | None) -> bool:
    if not (one and other) or one in BUILT_IN or other in BUILT_IN:
        return one == other
    try:
        return Path(one).samefile(other)
    except (OSError, ValueError):
        return one == other
