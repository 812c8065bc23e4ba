"""The rig behind a bench file with a [link] table: an FPGA, bias sources, a supply and a meter."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from chiphost.arrays import U8, U32
from chiphost.bench import exits
from chiphost.bench.devices import Devices
from chiphost.bench.file import BenchFile
from chiphost.bench.locks import lock_devices
from chiphost.bench.readings import Readings, SupplyReading
from chiphost.bench.rig import Player
from chiphost.bench.shutdown import Shutdown
from chiphost.errors import ChiphostError, FaultError, InputError
from chiphost.instruments.bias import Confirm, ManualBias
from chiphost.instruments.config import check_rail
from chiphost.instruments.power import SupplyTrip
from chiphost.link.driver import Link
from chiphost.link.stimulus import Frames, Stimulus

GUARD_INTERVAL = 1.0  # between supply readings during a long call
_REST_PATIENCE = 1.0

_log = logging.getLogger(__name__)


class HardwareRig:
    """See Rig. Any thread may call it; calls take turns, and close() ends the one under way."""

    parallel = False

    def __init__(self, file: BenchFile, *, confirm: Confirm | None = None) -> None:
        if file.link is None:
            raise InputError("this needs a bench file with a [link] table, not the simulated chip")
        self._config = file.link
        self._shift_clock = file.timing.shift_clock
        pulsed = set(file.timing.inverted) - {"d_in", "trigger"}
        self._on_at_rest = sorted(pulsed - set(file.timing.rest_high))
        self.link = Link(file.link, file.timing, poll=self._poll)
        self._devices = Devices(file, confirm)
        self._turn = threading.RLock()
        self._metering = threading.RLock()  # taken after _turn, never before
        self._trip: SupplyTrip | None = None
        self._locks: ExitStack | None = None  # held from the first touch to the end of shut-down
        self._closing = self._powered = self._tripped = self._powering = False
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
    def retries(self) -> int:
        return self.link.retries

    @property
    def biases(self) -> Mapping[str, float | None]:
        return {name: bias.volts for name, bias in self._devices.biases.items()}

    @property
    def supply_volts(self) -> float | None:
        return self._devices.meters[0].volts if self._devices.meters else None

    @property
    def shift_clock(self) -> float:
        return self.link.shift_clock

    @property
    def decode_time(self) -> float:
        return self.link.decode_time

    @property
    def frame_time(self) -> float:
        return self.link.frame_time

    def open(self) -> None:
        for meter in self._devices.meters:
            values = {name: bias.config.value for name, bias in self._devices.biases.items()}
            check_rail(values, meter.config.volts)
        for bias in self._devices.biases.values():
            if isinstance(bias, ManualBias):
                bias.require_operator()
        if self._on_at_rest:
            _log.warning(
                f"{', '.join(self._on_at_rest)} will be on at rest: an inverted pin is off only "
                "if it is also in timing.rest_high"
            )
        self._claim()
        try:
            with self._in_use():
                self._devices.connect()
                for error in self._devices.unreachable.values():
                    raise error
                self.link.open()
                self.link.set_shift_clock(self._shift_clock)
                self._refuse_mixture()
                self._power_up()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._shut_down()

    def make_safe(self) -> list[str]:
        """Reach the safe state from any state, without powering up. Returns what was done."""
        self._claim()
        try:
            with self._in_use():
                self._devices.connect()
                try:
                    self.link.open(give_up=0)
                except ChiphostError as error:
                    _log.warning(f"{error} A running board rests its pins by itself within 1 s.")
        except BaseException:
            self.close()
            raise
        return self._shut_down(on_request=True)

    def set_bias(self, name: str, volts: float) -> None:
        with self._in_use():
            bias = self._devices.biases[name]
            bias.config.check(name, volts)
            check_rail({name: volts}, self.supply_volts)
            bias.move(volts, poll=self._poll)
            self._read_meters()

    def set_supply(self, volts: float) -> None:
        supply = self._devices.supply
        if not supply:
            raise InputError("chiphost cannot set the supply: the bench file has no [supply] table")
        supply.config.check(volts)
        with self._in_use(), self._metering:
            for name, bias in self._devices.biases.items():
                check_rail({name: bias.config.max if bias.volts is None else bias.volts}, volts)
            supply.ramp_to(volts)
            self._read_meters()

    def set_shift_clock(self, hertz: float) -> float:
        with self._in_use():
            return self.link.set_shift_clock(hertz)

    def read_bias(self, name: str) -> float | None:
        with self._in_use():
            return self._devices.biases[name].read()

    def set_decode_time(self, seconds: float) -> float:
        with self._in_use():
            return self.link.set_decode_time(seconds)

    def select_die(self, seed: int | None, mismatch: float | None) -> None:
        if seed is not None or mismatch is not None:
            raise InputError("only the simulated chip in process can change its die")

    def read_supply(self) -> SupplyReading | None:
        """Does not wait for frames that another thread is playing."""
        try:
            return self._read_meters()
        except SupplyTrip:
            self.close()
            raise

    def check(self) -> Readings:
        with self._in_use():
            supply = self._read_meters()
            found = {name: bias.verify() for name, bias in self._devices.biases.items()}
        return Readings({name: at for name, at in found.items() if at is not None}, supply, {})

    def _read_meters(self) -> SupplyReading | None:
        with self._metering:
            self._refuse_if_closed()
            meters = self._devices.meters
            try:
                for meter in meters:
                    meter.volts = meters[0].volts
                readings = [meter.read() for meter in meters]
            except SupplyTrip as trip:
                self._tripped, self._trip = True, trip
                raise
            self._guarded_at = time.monotonic()
        if not readings:
            return None
        return SupplyReading(readings[0][0], readings[-1][1], volts_measured=False)

    def _refuse_if_closed(self) -> None:
        if self._locks is None or self._closing:
            raise FaultError(str(self._trip or "the bench has been shut down"))

    def decode(self, words: U8) -> U32:
        with self._in_use():
            return self.link.decode(words)

    def player(self, stimulus: Stimulus) -> Player:
        def play(key: int, first: int, frames: Frames) -> U32:
            if self._config.feed == "stream":
                return self.decode(frames.words)
            with self._in_use():
                return self.link.generate(stimulus, key, first, frames)

        return play

    def _claim(self) -> None:
        self._locks = lock_devices([self._config.port, *self._devices.lock_names])
        self._closing = self._tripped = self._powering = False
        self._trip = None
        exits.watch(self.close)

    def _refuse_mixture(self) -> None:
        """A result carries one label, so either every device is simulated or none is."""
        for device in self._devices.by_role.values():
            if device.simulated != self.simulated:
                fake, real = (device.name, "the FPGA")[:: 1 if device.simulated else -1]
                raise InputError(
                    f"{fake} is simulated but {real} is real, so results could not be labelled: "
                    "use real devices only, or the mock bench only"
                )

    def _power_up(self) -> None:
        devices, self._powering = self._devices, True
        for bias in devices.biases.values():
            if bias.device or devices.supply_is_off():
                bias.make_safe()
        if devices.meter:
            devices.meter.prepare()  # first: a change of range can break the circuit for a moment
        if devices.supply:
            devices.supply.switch_on()
        self._read_meters()
        self._powered = True
        self.link.rest()
        for name, bias in devices.biases.items():
            bias.enable()
            self.set_bias(name, bias.config.value)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._turn:
            self._refuse_if_closed()
            yield

    def _poll(self) -> None:
        if not self._powered:
            return
        self._refuse_if_closed()
        due = time.monotonic() - self._guarded_at > GUARD_INTERVAL
        if due and self._metering.acquire(blocking=False):  # else another thread is reading
            try:
                self._read_meters()
            finally:
                self._metering.release()

    def _shut_down(self, *, on_request: bool = False) -> list[str]:
        cause = None if on_request else sys.exception()
        with ExitStack() as last:
            with exits.signals_held() as signals:
                self._closing = True
                last.enter_context(self._turn)
                last.enter_context(self._metering)
                if self._locks is None:
                    return []
                # A rig that never began to power up answers only for what it could reach.
                answerable = on_request or self._powering
                steps = Shutdown(self._devices, urgent=self._tripped, answerable=answerable)
                self._powered = False
                last.callback(self._let_go)
                if not self._tripped:
                    self._rest_pins(all_low=False)
                steps.biases()
                # Asking could block for ever, which must not happen on the way out of a signal.
                attended = answerable and not (cause or signals or exits.leaving())
                ask = attended and bool(steps.by_hand) and (on_request or self._devices.supply)
                if not ask:
                    self._cut_power(steps)
            if ask:
                steps.ask_operator()
                with exits.signals_held() as signals:
                    self._cut_power(steps)
        if answerable or steps.problems:
            _report(steps, cause, on_request=on_request)
        if signals and not cause:
            signal.raise_signal(signals[0])
        return steps.done

    def _cut_power(self, steps: Shutdown) -> None:
        if steps.cuts_power and not self._tripped:
            self._rest_pins(all_low=True)  # a high pin would feed the unpowered chip
        steps.supply()
        if self._tripped:
            self._rest_pins(all_low=True)

    def _rest_pins(self, *, all_low: bool) -> None:
        """With a dead link this is left to the board's watchdog."""
        if self.link.is_alive:
            with suppress(ChiphostError):
                if all_low:
                    self.link.rest(all_low=True, give_up=_REST_PATIENCE)
                else:
                    self.link.halt(give_up=_REST_PATIENCE)

    def _let_go(self) -> None:
        with exits.signals_held():
            self.link.close()
            self._devices.close()
            if self._locks:
                self._locks.close()
            self._locks = None
        exits.unwatch(self.close)


def _report(steps: Shutdown, cause: BaseException | None, *, on_request: bool) -> None:
    problems = steps.problems
    if steps.by_hand:
        settings = " and ".join(f"{bias.name} to {bias.config.safe:g} V" for bias in steps.by_hand)
        todo = f"set {settings} by hand before the chip loses power"
        if on_request or problems:
            problems = [*problems, todo]
        else:
            _log.warning(f"{todo}; `chiphost safe` does the rest")
    if problems:
        first = f"{str(cause).rstrip('.')}. " if isinstance(cause, ChiphostError) else ""
        raise FaultError(f"{first}The bench is NOT safe: {'; '.join(problems)}")
