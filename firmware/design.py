"""One build of the design: its options, and the identity that it reports."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from amaranth import ClockDomain, Module
from amaranth.back import rtlil
from amaranth.lib import io

from chiphost.errors import InputError
from chiphost.link.identity import BUILD_PREFIX
from chiphost.link.protocol import IDENTITY, MAGIC, PROTOCOL_VERSION, Feature
from chiphost.link.timing import DEFAULT_CLOCK_HZ, MAX_CLOCK_HZ, MIN_CLOCK_HZ
from firmware.gateware.request_queue import BUFFER_BYTES
from firmware.gateware.top import INPUTS, OUTPUTS, Top
from firmware.gateware.uart import MIN_DIVISOR

MODULE_NAME = "chiphost"
DEFAULT_BAUD = 3_000_000
MIN_BAUD = 9600
BAUD_TOLERANCE = 0.01  # at each end of the wire
_BUILD_BYTES = 8


@dataclass(frozen=True, kw_only=True)
class Design:
    board: str
    baud: int = DEFAULT_BAUD
    clock_hz: int = DEFAULT_CLOCK_HZ
    simulated: bool = False
    pins: Mapping[str, str] = field(default_factory=dict)
    surroundings: str = ""  # the board's PLL and pad settings

    def __post_init__(self) -> None:
        megahertz = f"{self.clock_hz / 1e6:g} MHz"
        if not MIN_CLOCK_HZ <= self.clock_hz <= MAX_CLOCK_HZ:
            raise InputError(
                f"the clock must be from {MIN_CLOCK_HZ / 1e6:g} to {MAX_CLOCK_HZ / 1e6:g} MHz, "
                f"not {megahertz}"
            )
        if not MIN_BAUD <= self.baud <= self.clock_hz // MIN_DIVISOR:
            raise InputError(
                f"the baud rate must be from {MIN_BAUD} to {self.clock_hz // MIN_DIVISOR}, "
                f"not {self.baud}"
            )
        nearest = self.clock_hz / self.divisor
        if abs(nearest / self.baud - 1) > BAUD_TOLERANCE:
            raise InputError(
                f"a {megahertz} clock cannot make {self.baud} baud; the nearest is {nearest:.0f}"
            )

    @property
    def divisor(self) -> int:
        return round(self.clock_hz / self.baud)

    @cached_property
    def build_id(self) -> bytes:
        """The gateware's revision, then a hash of the netlist and the options."""
        netlist = self.netlist(self.blank_identity)
        text = f"{netlist}{self.baud}{sorted(self.pins.items())}{self.surroundings}"
        size = _BUILD_BYTES - len(BUILD_PREFIX)
        return BUILD_PREFIX + hashlib.blake2b(text.encode(), digest_size=size).digest()

    @property
    def identity(self) -> bytes:
        """The payload of its reply to HELLO."""
        return self._identity(self.build_id)

    @property
    def blank_identity(self) -> bytes:
        return self._identity(bytes(_BUILD_BYTES))

    def top(self, ports: Mapping[str, io.PortLike], identity: bytes | None = None) -> Top:
        identity = identity or self.identity
        return Top(ports, identity=identity, clock_hz=self.clock_hz, divisor=self.divisor)

    def netlist(self, identity: bytes | None = None) -> str:
        """RTLIL of a module with a port for each pad, `clk` and `reset`."""
        m = Module()
        m.domains.sync = sync = ClockDomain()
        pads = loose_ports()
        m.submodules.top = self.top(pads, identity)
        signals = {"clk": sync.clk, "reset": sync.rst}
        signals |= {name: pad.i if name in INPUTS else pad.o for name, pad in pads.items()}
        ports = [(name, signal, None) for name, signal in signals.items()]
        text: str = rtlil.convert(m, name=MODULE_NAME, ports=ports, emit_src=False)
        return text

    def _identity(self, build_id: bytes) -> bytes:
        features = Feature.SIMULATED if self.simulated else 0
        board = features, self.clock_hz, BUFFER_BYTES, self.board.encode(), build_id
        return IDENTITY.pack(MAGIC, PROTOCOL_VERSION, *board)


def loose_ports() -> dict[str, io.SimulationPort]:
    """Pads that are plain signals, for use without a board."""
    return {
        name: io.SimulationPort("i" if name in INPUTS else "o", 1, name=name)
        for name in (*INPUTS, *OUTPUTS)
    }
