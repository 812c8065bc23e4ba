"""The mock bench: stand-ins for every device, around one simulated chip."""

import copy
import math
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import tomli_w

from chiphost.arrays import U8, U32
from chiphost.errors import InputError, require_extra
from chiphost.inputs.files import MEGABYTE, PathLike, read_text, write_text
from chiphost.inputs.settings import suggest
from hil_mock.bench_tables import SUPPLY_VOLTS, bias_tables, merge, power_table
from hil_mock.chip import DieSettings, SimulatedChip
from hil_mock.faults import Fault
from hil_mock.fpga import MockFpga
from hil_mock.instruments import MockKeithley, MockKeysight, MockSource
from hil_mock.noisy_line import NoisyLine
from hil_mock.outputs import BIASES, SUPPLY, Outputs, Write
from hil_mock.sim_rig import die_name
from hil_mock.transports import Cable, PtyCable, SocketCable

if TYPE_CHECKING:
    from hil_mock.ni_server import NiServer

_HEADER = "# The mock bench: every device here is simulated, and answers only while it is served.\n"
_STUCK_BIT = 1 << 5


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

    A Keithley also powers the chip; with any other `meter` the chip always has power. `settings`
    is merged into the bench file, table by table. Without the lab extra, the biases come from
    the SCPI source and instruments are reached through plain sockets.
    """

    def __init__(
        self,
        die: DieSettings | None = None,
        *,
        transport: Literal["pty", "socket"] | None = None,
        feed: Literal["generate", "stream"] = "generate",
        bias: Literal["ni", "scpi"] | None = None,
        meter: Literal["keithley-2400", "keysight-34461a"] | None = "keithley-2400",
        link_fault_rate: float = 0.0,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._has_lab = all(map(find_spec, ("nidaqmx", "grpc", "pyvisa", "pyvisa_py")))
        self._transport = transport or ("socket" if sys.platform == "win32" else "pty")
        self._bias_kind = bias or ("ni" if self._has_lab else "scpi")
        self._feed, self._meter_kind, self._settings = feed, meter, settings or {}
        self._die = die or DieSettings()
        self.chip = SimulatedChip(self._die)
        switched = meter == "keithley-2400"
        self.outputs = Outputs(self.chip, supply_volts=0.0 if switched else SUPPLY_VOLTS)
        self.fpga = MockFpga(self)
        self.line = NoisyLine(rate=link_fault_rate)
        self.meter: MockKeithley | MockKeysight | None = None
        self._faults: set[Fault] = set()
        self._scheduled: list[tuple[int, Fault]] = []

    def __enter__(self) -> Self:
        # A board answers its first request at once, and the host would retry if this one compiled.
        MockFpga(copy.deepcopy(self.chip)).rehearse()
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="chiphost-")))
            self.source = self._start_source()
            stack.callback(self.source.stop)
            if self._meter_kind:
                kind = MockKeithley if self._meter_kind == "keithley-2400" else MockKeysight
                self.meter = kind(self.outputs)
                stack.callback(self.meter.stop)
            self.cable: Cable = (
                PtyCable(self._serve, folder / "port")
                if self._transport == "pty"
                else SocketCable(self._serve)
            )
            self.cable.start()
            stack.callback(self.cable.stop)
            self.bench_file = folder / "bench.toml"
            self.write_bench_file(self.bench_file)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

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
        switched = [SUPPLY] if isinstance(self.meter, MockKeithley) else []
        return not any(self.outputs.volts[name] for name in (*BIASES, *switched))

    def write_bench_file(self, path: PathLike, settings: Mapping[str, Any] | None = None) -> None:
        """A bench file for these stand-ins, with `settings` merged in. None removes a key."""
        backend = "@py" if self._has_lab else "socket"
        tables = {
            "version": 1,
            "chip": {"id": f"mock-{die_name(self._die)}"},
            "link": {"port": self.cable.port, "feed": self._feed},
            **bias_tables(self.source, backend),
            **power_table(self.meter, backend),
        }
        tables = merge(merge(tables, self._settings), settings or {})
        write_text(path, _HEADER + tomli_w.dumps(tables))

    def inject(self, fault: Fault | str, *, after_frames: int = 0) -> None:
        """Start a fault now, or once the board has run this many more frames."""
        if fault not in list(Fault):
            raise InputError(f"no fault is called {fault!r}; {suggest(fault, map(str, Fault))}")
        fault = Fault(fault)
        if not self.meter and fault in (Fault.OVERLOAD, Fault.STALE_REPLY, Fault.METER_TIMEOUT):
            raise InputError(f"the fault {fault} needs a meter")
        if after_frames:
            self._scheduled.append((self.fpga.frames_run + after_frames, fault))
        elif fault == Fault.UNPLUG:
            self.cable.unplug(0.5)
            self.fpga.reset()
        elif fault == Fault.FPGA_RESET:
            self.fpga.reset()
        elif fault == Fault.BIAS_DRIFT:
            self.outputs.force("v_gamma", max(0.0, self.outputs.volts["v_gamma"] - 0.1))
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

    def _start_source(self) -> "NiServer | MockSource":
        if self._bias_kind == "scpi":
            return MockSource(self.outputs)
        require_extra("lab", "nidaqmx", "grpc")
        from hil_mock.ni_server import NiServer

        return NiServer(self.outputs)

    def _serve(self, data: bytes) -> Iterator[bytes]:
        if Fault.DEAD_LINK in self._faults:
            return
        for reply in self.fpga.feed(self.line.carry("request", data)):
            yield self.line.carry("reply", reply)
        yield self.line.carry("reply", b"")
        for due in [each for each in self._scheduled if each[0] <= self.fpga.frames_run]:
            self._scheduled = [each for each in self._scheduled if each is not due]
            self.inject(due[1])
