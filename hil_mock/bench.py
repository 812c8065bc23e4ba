"""The mock bench: stand-ins for every device, around one simulated chip."""

import copy
import math
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np
import tomli_w

from chiphost.arrays import U8, U32
from chiphost.bench.devices import Devices
from chiphost.bench.file import parse_bench_file
from chiphost.bench.live_record import LiveRecord
from chiphost.bench.locks import remove_locks
from chiphost.errors import InputError, require_extra
from chiphost.inputs.files import MEGABYTE, PathLike, read_text, write_text
from chiphost.inputs.quantities import parse_quantity
from chiphost.inputs.settings import suggest
from hil_mock.bench_tables import SUPPLY_VOLTS, bias_tables, merge, power_tables, sensor_table
from hil_mock.chip import DieSettings, SimulatedChip
from hil_mock.faults import Fault
from hil_mock.fpga import MockFpga
from hil_mock.instruments import find_stand_in
from hil_mock.instruments.base import MockMeter, MockSupply
from hil_mock.instruments.source import MockSource
from hil_mock.instruments.thermometer import MockThermometer
from hil_mock.noisy_line import NoisyLine
from hil_mock.outputs import BIASES, SUPPLY, Outputs, Write
from hil_mock.sim_rig import die_name
from hil_mock.transports import Cable, PtyCable, SocketCable

if TYPE_CHECKING:
    from hil_mock.ni_server import NiServer

_HEADER = "# The mock bench: every device here is simulated, and answers only while it is served.\n"
_STUCK_BIT = 1 << 5
LIVE = "live"  # the left-over of a killed program: the supply and the biases are on
_LIVE_BIASES = {"v_gamma": 0.74, "v_limit": 2.0}


def remove_old_bench_file(path: Path) -> None:
    """So that the file's appearance means ready. A lab's own file holds its limits, and stays."""
    text = read_text(path, max_bytes=MEGABYTE) if path.is_file() else ""
    if text and not text.startswith(_HEADER):
        raise InputError(f"{path} exists and was not written by the mock: choose another name")
    if text:
        with suppress(OSError):  # writing the new one will report it
            path.unlink()


class MockBench:
    """Serves inside a `with` block. Give `bench_file` to open_bench or to a plan.

    A `meter` that is a source also powers the chip; otherwise the chip always has power, and a
    `series_meter` only measures. `settings` is merged into the bench file, table by table. Without
    the lab extra, the biases come from the SCPI source and instruments are reached through plain
    sockets.
    """

    def __init__(
        self,
        die: DieSettings | None = None,
        *,
        transport: Literal["pty", "socket"] | None = None,
        feed: Literal["generate", "stream"] = "generate",
        bias: Literal["ni", "scpi"] | None = None,
        meter: str | type[MockMeter] | None = "keithley-2400",
        series_meter: str | type[MockMeter] | None = None,
        card: Literal["16-bit", "usb-6008"] = "16-bit",
        sensor: Literal["ni", "scpi"] | None = None,
        left_over: Iterable[str] = (),
        link_fault_rate: float = 0.0,
        drift: float | str = 0.0,
        real_time: bool = False,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._has_lab = all(map(find_spec, ("nidaqmx", "grpc", "pyvisa", "pyvisa_py")))
        self._transport = transport or ("socket" if sys.platform == "win32" else "pty")
        self._bias_kind = bias or ("ni" if self._has_lab else "scpi")
        self._feed, self._settings, self._left_over = feed, settings or {}, list(left_over)
        self._card, self._sensor_kind = card, sensor
        first = find_stand_in(meter) if meter else None
        self._supply_kind = first if first and issubclass(first, MockSupply) else None
        self._series_kind = find_stand_in(series_meter) if series_meter else None
        if first and not self._supply_kind:
            if self._series_kind:
                raise InputError(f"the {first.MODEL} is already in series: leave one of them out")
            self._series_kind = first
        if sensor == "ni" and self._bias_kind != "ni":
            raise InputError("a sensor on an NI input needs the NI card as the bias source")
        self._die = die or DieSettings()
        self.chip = SimulatedChip(self._die)
        switched = self._supply_kind is not None
        self.outputs = Outputs(
            self.chip,
            supply_volts=0.0 if switched else SUPPLY_VOLTS,
            real_time=real_time,
            drift=parse_quantity(drift, "V/s"),
        )
        self.fpga = MockFpga(self)
        self.fpga.on_played = self.outputs.played
        self._real_time = real_time
        self.line = NoisyLine(rate=link_fault_rate)
        self.supply: MockSupply | None = None
        self.series_meter: MockMeter | None = None
        self.thermometer: MockThermometer | None = None
        self._faults: set[Fault] = set()
        self._scheduled: list[tuple[int, Fault]] = []

    def __enter__(self) -> Self:
        # A board answers its first request at once, and the host would retry if this one compiled.
        MockFpga(copy.deepcopy(self.chip)).rehearse()
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="chiphost-")))
            self.source = self._start_source()
            stack.callback(self.source.stop)
            self._start_instruments(stack)
            for name in self._left_over:
                self.leave(name)
            self.cable: Cable = (
                PtyCable(self._serve, folder / "port")
                if self._transport == "pty"
                else SocketCable(self._serve)
            )
            self.cable.start()
            stack.callback(self.cable.stop)
            self.bench_file = folder / "bench.toml"
            self.write_bench_file(self.bench_file)
            # An earlier mock may have had these ports, and no later one has these outputs.
            file = parse_bench_file(self._bench_text(), self.bench_file)
            record = LiveRecord(file)
            record.clear()
            stack.callback(record.clear)
            stack.callback(remove_locks, Devices(file, None).lock_names)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    @property
    def meter(self) -> MockMeter | None:
        """The supply or, without one, the meter in series."""
        return self.supply or self.series_meter

    @property
    def hold_time_s(self) -> float:
        """The chip's, for the board to set."""
        return self.chip.hold_time_s

    @hold_time_s.setter
    def hold_time_s(self, seconds: float) -> None:
        self.chip.hold_time_s = seconds

    @property
    def shift_clock_hz(self) -> float:
        return self.chip.shift_clock_hz

    @shift_clock_hz.setter
    def shift_clock_hz(self, hertz: float) -> None:
        self.chip.shift_clock_hz = hertz

    @property
    def volts(self) -> dict[str, float]:
        """What is on the chip now: each bias, and "supply"."""
        return dict(self.outputs.volts)

    @property
    def writes(self) -> list[Write]:
        """Every voltage written so far, in order."""
        return list(self.outputs.log)

    @property
    def is_safe(self) -> bool:
        """Whether the biases, and the supply if it has a switch, are at 0 V."""
        switched = [SUPPLY] if self.supply else []
        return not any(self.outputs.volts[name] for name in (*BIASES, *switched))

    def write_bench_file(self, path: PathLike, settings: Mapping[str, Any] | None = None) -> None:
        """A bench file for these stand-ins, with `settings` merged in. None removes a key."""
        write_text(path, self._bench_text(self._settings, settings or {}))

    def leave(self, name: str) -> None:
        """Put the instruments in a state in which their last user might have left them."""
        if name == LIVE:
            if self.supply:
                self.supply.level = SUPPLY_VOLTS
                self.supply.switch("ON")
            for bias, volts in _LIVE_BIASES.items():
                self.source.hold(bias, volts)
            return
        meters = [each for each in (self.supply, self.series_meter) if each]
        known = [LIVE, *dict.fromkeys(name for each in meters for name in each.LEFT_OVERS)]
        if name not in known:
            raise InputError(f"this bench has no left-over called {name!r}; {suggest(name, known)}")
        for each in meters:
            if name in each.LEFT_OVERS:
                each.leave(name)

    def _bench_text(self, *changes: Mapping[str, Any]) -> str:
        backend = "@py" if self._has_lab else "socket"
        tables = {
            "version": 1,
            "chip": {"id": f"mock-{die_name(self._die)}", "model": self.chip.model_name},
            "link": {"port": self.cable.port, "feed": self._feed},
            **bias_tables(self.source, backend),
            **power_tables(self.supply, self.series_meter, backend),
            **sensor_table(self._sensor(), backend),
        }
        for each in changes:
            tables = merge(tables, each)
        return _HEADER + tomli_w.dumps(tables)

    def inject(self, fault: Fault | str, *, after_frames: int = 0) -> None:
        """Start a fault now, or once the board has run this many more frames."""
        if fault not in list(Fault):
            raise InputError(f"no fault is called {fault!r}; {suggest(fault, map(str, Fault))}")
        fault = Fault(fault)
        if not self.meter and fault in (Fault.OVERLOAD, Fault.STALE_REPLY, Fault.METER_TIMEOUT):
            raise InputError(f"the fault {fault} needs a meter")
        if fault == Fault.SUPPLY_OFF and not self.supply:
            raise InputError(f"the fault {fault} needs a supply")
        if fault == Fault.OPEN_READ_BACK and isinstance(self.source, MockSource):
            raise InputError(f"the fault {fault} needs the NI card")
        if after_frames:
            self._scheduled.append((self.fpga.frames_run + after_frames, fault))
        elif fault == Fault.UNPLUG:
            self.cable.unplug(0.5)
            self.fpga.reset()
        elif fault == Fault.FPGA_RESET:
            self.fpga.reset()
        elif fault == Fault.BIAS_DRIFT:
            self.outputs.force("v_gamma", max(0.0, self.outputs.volts["v_gamma"] - 0.1))
        elif fault == Fault.BIAS_RESET:
            for bias in BIASES:
                self.source.hold(bias, 0.0)
        elif fault == Fault.SUPPLY_OFF and self.supply:
            self.supply.switch("OFF")
        elif fault == Fault.STALE_REPLY and self.meter:
            self.meter.late_replies += 1
        else:
            self._faults.add(fault)
            self._apply_lasting_faults()

    def repair(self) -> None:
        """End every fault, and cancel those still to come."""
        self._scheduled, self.line.rate = [], 0.0
        self._faults.clear()
        self._apply_lasting_faults()
        self.cable.plug_in()

    def decode(self, words: U8, decode_time_s: float) -> U32:
        """The chip as the board sees it, through its faults."""
        latched = self.chip.decode(words, decode_time_s)
        if Fault.DEAD_CHIP in self._faults:
            return np.zeros_like(latched)
        return latched | np.uint32(_STUCK_BIT if Fault.STUCK_OUTPUT in self._faults else 0)

    def _apply_lasting_faults(self) -> None:
        self.outputs.extra_current = 0.05 if Fault.OVER_CURRENT in self._faults else 0.0
        if self.meter:
            self.meter.overload = Fault.OVERLOAD in self._faults
            self.meter.silent = Fault.METER_TIMEOUT in self._faults
        if isinstance(self.source, MockSource):
            self.source.silent = Fault.BIAS_TIMEOUT in self._faults
        else:
            self.source.silent_calls = math.inf if Fault.BIAS_TIMEOUT in self._faults else 0
            is_open = Fault.OPEN_READ_BACK in self._faults
            self.source.open_read_backs = {"v_limit"} if is_open else set()

    def _start_instruments(self, stack: ExitStack) -> None:
        if self._supply_kind:
            self.supply = self._supply_kind(self.outputs)
            stack.callback(self.supply.stop)
        if self._series_kind:
            self.series_meter = meter = self._series_kind(self.outputs)
            stack.callback(meter.stop)
            if isinstance(meter, MockSupply):
                meter.in_series = meter.is_on = True
        if self._sensor_kind == "scpi":
            self.thermometer = MockThermometer(self.outputs)
            stack.callback(self.thermometer.stop)

    def _sensor(self) -> "NiServer | MockThermometer | None":
        on_card = self._sensor_kind == "ni" and not isinstance(self.source, MockSource)
        return cast("NiServer", self.source) if on_card else self.thermometer

    def _start_source(self) -> "NiServer | MockSource":
        if self._bias_kind == "scpi":
            return MockSource(self.outputs)
        require_extra("lab", "nidaqmx", "grpc")
        from hil_mock.ni_server import CARDS, NiServer

        if self._card not in CARDS:
            raise InputError(f"no card is called {self._card!r}; {suggest(self._card, CARDS)}")
        return NiServer(self.outputs, CARDS[self._card])

    def _serve(self, data: bytes) -> Iterator[bytes]:
        if Fault.DEAD_LINK in self._faults:
            return
        with self.outputs.activity.serving():
            # In real time each reply must leave as soon as its frames have been played.
            answer = self.fpga.replies if self._real_time else self.fpga.feed
            for reply in answer(self.line.carry("request", data)):
                yield self.line.carry("reply", reply)
        yield self.line.carry("reply", b"")
        for due in [each for each in self._scheduled if each[0] <= self.fpga.frames_run]:
            self._scheduled = [each for each in self._scheduled if each is not due]
            self.inject(due[1])
