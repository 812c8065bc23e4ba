"""The rig behind a bench file with a [link] table: an FPGA, bias sources, a supply and a meter."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial

from chiphost.arrays import U8, U32
from chiphost.bench import exits
from chiphost.bench.awake import staying_awake
from chiphost.bench.devices import Devices
from chiphost.bench.file import BenchFile
from chiphost.bench.live_record import LiveRecord
from chiphost.bench.locks import DeviceInUse, lock_devices
from chiphost.bench.readings import Readings, SupplyReading
from chiphost.bench.rig import Player
from chiphost.bench.sequence import Stage
from chiphost.bench.session import Session
from chiphost.errors import ChiphostError, FaultError, InputError
from chiphost.inputs.quantities import format_quantity
from chiphost.instruments.bias import Confirm, ManualBias
from chiphost.instruments.config import check_rail
from chiphost.instruments.power import SupplyTrip
from chiphost.link.driver import Link
from chiphost.link.port import PortInUse, PortUnavailable
from chiphost.link.stimulus import Frames, Stimulus

GUARD_INTERVAL = 1.0  # between supply readings during a long call

_log = logging.getLogger(__name__)


class HardwareRig:
    """See Rig. Any thread may call it; calls take turns, and close() ends the one under way."""

    parallel = False

    def __init__(self, file: BenchFile, *, confirm: Confirm | None = None) -> None:
        if file.link is None:
            raise InputError("this needs a bench file with a [link] table, not the simulated chip")
        self._file, self._config = file, file.link
        self.link = Link(file.link, file.timing, poll=self._poll)
        self._devices = Devices(file, partial(self._ask, confirm) if confirm else None)
        self._record = LiveRecord(file)
        self._session: Session | None = None
        self._guarded_at = 0.0
        exits.guard_signals()  # now, in case another thread opens the rig

    @property
    def simulated(self) -> bool:
        return self.link.identity.simulated

    @property
    def identities(self) -> dict[str, str]:
        devices = self._devices.by_role.items()
        return {"fpga": str(self.link.identity)} | {role: each.identity for role, each in devices}

    @property
    def firmware(self) -> str:
        return f"{self.link.identity.board} {self.link.identity.build}"

    @property
    def retries(self) -> int:
        return self.link.retries

    @property
    def biases(self) -> Mapping[str, float | None]:
        return {name: bias.volts for name, bias in self._devices.biases.items()}

    @property
    def supply_volts(self) -> float | None:
        return self._devices.supply_volts

    @property
    def shift_clock(self) -> float:
        return self.link.shift_clock

    @property
    def decode_time(self) -> float:
        return self.link.decode_time

    @property
    def frame_time(self) -> float:
        return self.link.frame_time

    def left_live(self) -> str | None:
        """Why the bench may be live though no program is using it, or None. Touches no device."""
        if self._record.exists():
            with (
                suppress(DeviceInUse),
                lock_devices(self._devices.lock_names),
            ):
                return self._record.read()
        return None

    def open(self) -> None:
        self._check_file()
        with self._claimed() as session:
            if session.left_live:
                _log.warning(f"{session.left_live} Check the chip before you trust it.")
            self._connect(session)
            for error in self._devices.unreachable.values():
                raise error
            self._refuse_mixture()
            session.resources.enter_context(staying_awake(simulated=self.simulated))
            self._record.write()
            session.sequence.power_up(self._poll)
            self._guarded_at = time.monotonic()
            for name, bias in self._devices.biases.items():
                bias.enable()
                self.set_bias(name, bias.config.value)
        if step := self._devices.current_step:
            _log.warning(
                f"the supply reads current in steps of {format_quantity(step, 'A')} and is made "
                "for amperes: add a [meter] in series before you quote the chip's power"
            )

    def close(self) -> None:
        if self._session:
            self._session.end()

    def make_safe(self) -> list[str]:
        """Reach the safe state from any state, without powering up. Returns what was done."""
        with self._claimed() as session:
            if session.left_live:
                _log.warning(session.left_live)
            try:
                self.link.open(give_up=0)
            except PortInUse:
                raise
            except ChiphostError as error:
                _log.warning(f"{error} A running board rests its pins by itself within 1 s.")
            self._take_instruments(session)
        return session.end(on_request=True)

    def set_bias(self, name: str, volts: float) -> None:
        with self._turn():
            bias = self._devices.biases[name]
            bias.config.check(name, volts)
            check_rail({name: volts}, self.supply_volts)
            with self._present.metering:
                if self._devices.supply_is_off():
                    self._read_meters()  # which trips, before a bias reaches the unpowered chip
            bias.move(volts, self._poll)
            self._read_meters()

    def read_bias(self, name: str) -> float | None:
        with self._turn():
            return self._devices.biases[name].read()

    def set_supply(self, volts: float) -> None:
        supply = self._devices.supply
        if not supply:
            raise InputError("chiphost cannot set the supply: the bench file has no [supply] table")
        supply.config.check(volts)
        with self._turn(), self._present.metering:
            for name, bias in self._devices.biases.items():
                level = bias.config.max if bias.volts is None else bias.volts
                check_rail({name: max(level, bias.config.safe)}, volts)
            if volts != supply.volts:
                supply.ramp_to(volts, self._present.refuse_if_closing)
            self._read_meters()

    def set_decode_time(self, seconds: float) -> float:
        with self._turn():
            return self.link.set_decode_time(seconds)

    def set_shift_clock(self, hertz: float) -> float:
        with self._turn():
            return self.link.set_shift_clock(hertz)

    def set_hold_time(self, seconds: float) -> None:
        with self._turn():
            self.link.set_hold_time(seconds)

    def read_supply(self) -> SupplyReading | None:
        """Does not wait for frames that another thread is playing."""
        try:
            return self._read_meters()
        except SupplyTrip:
            self.close()
            raise

    def check(self) -> Readings:
        devices = self._devices
        with self._turn():
            supply = self._read_meters()
            biases = {name: bias.verify() for name, bias in devices.biases.items()}
            sensors = {
                n: each.read(simulated=self.simulated) for n, each in devices.sensors.items()
            }
        return Readings(_present_values(biases), supply, _present_values(sensors))

    def decode(self, words: U8) -> U32:
        with self._turn():
            return self.link.decode(words)

    def player(self, stimulus: Stimulus) -> Player:
        def play(key: int, first: int, frames: Frames) -> U32:
            if self._config.feed == "stream":
                return self.decode(frames.words)
            with self._turn():
                return self.link.generate(stimulus, key, first, frames)

        return play

    def _check_file(self) -> None:
        """Not on loading it, so that `chiphost safe` still takes a file that cannot power up."""
        file = self._file
        if power := file.supply or file.meter:
            check_rail(
                {n: max(each.value, each.safe) for n, each in file.bias.items()}, power.volts
            )
        for bias in self._devices.biases.values():
            if isinstance(bias, ManualBias):
                bias.require_operator()
        pulsed = set(file.timing.inverted) - {"d_in", "trigger"}
        if on_at_rest := sorted(pulsed - set(file.timing.rest_high)):
            _log.warning(
                f"{', '.join(on_at_rest)} will be on at rest: an inverted pin is off only "
                "if it is also in timing.rest_high"
            )

    @contextmanager
    def _claimed(self) -> Iterator[Session]:
        """A new session, which a failure in the block ends."""
        self._session = session = Session(self._devices, self.link, self._file, self._record)
        try:
            exits.watch(session)
            with session.turn():
                yield session
        except BaseException:
            session.end()
            raise

    def _connect(self, session: Session) -> None:
        """The port comes first: without it, the instruments may be serving someone else's run."""
        try:
            self.link.open()
        except PortUnavailable:
            raise
        except FaultError:
            self._take_instruments(session)  # the port is ours, so its board's silence is too
            raise
        self.link.set_shift_clock(self._file.timing.shift_clock)
        self._take_instruments(session)

    def _take_instruments(self, session: Session) -> None:
        with exits.signals_held(then_deliver=True):  # a shut-down needs to know them all
            self._devices.connect()
            session.has_bench = True

    def _refuse_mixture(self) -> None:
        """A result carries one label, so either every device is simulated or none is."""
        for device in self._devices.by_role.values():
            if device.simulated != self.simulated:
                self._present.has_bench = False  # a trial on stand-ins must not move real outputs
                fake, real = (device.name, "the FPGA")[:: 1 if device.simulated else -1]
                raise InputError(
                    f"{fake} is simulated but {real} is real, so results could not be labelled: "
                    "use real devices only, or the mock bench only"
                )

    @property
    def _present(self) -> Session:
        if self._session is None:
            raise FaultError("the bench has not been opened")
        return self._session

    def _turn(self) -> AbstractContextManager[None]:
        return self._present.turn()

    def _ask(self, confirm: Confirm, request: str) -> bool:
        return self._present.ask(confirm, request)

    def _read_meters(self) -> SupplyReading | None:
        session = self._present
        with session.metering, session.noting_trips():
            session.refuse_if_closing()
            if session.sequence.stage is not Stage.LIVE:
                raise FaultError("the chip is not powered yet")
            reading = self._devices.read_supply()
            self._guarded_at = time.monotonic()
        return reading

    def _poll(self) -> None:
        """Runs every few milliseconds during a long call."""
        session = self._session
        if session is None or session.sequence.is_going_down:
            return
        session.refuse_if_closing()
        due = time.monotonic() - self._guarded_at > GUARD_INTERVAL
        # If another thread has the meters, it is doing the guarding.
        if due and session.sequence.stage is Stage.LIVE and session.metering.acquire(False):
            try:
                self._read_meters()
            finally:
                session.metering.release()


def _present_values(readings: Mapping[str, float | None]) -> dict[str, float]:
    return {name: value for name, value in readings.items() if value is not None}
