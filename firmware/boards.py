"""The supported boards: their headers, clocks and tools."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from amaranth import ClockDomain, Elaboratable, Instance, Module, Signal
from amaranth.build import Attrs, Pins, Platform, Resource
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer
from amaranth_boards import icebreaker, ulx3s

from chiphost.errors import InputError
from chiphost.inputs.settings import suggest
from firmware.bridge import FT231X, FT2232H, Bridge
from firmware.design import Design
from firmware.gateware.top import CHIP_OUTPUTS
from firmware.pll import Ecp5Pll, Ice40Pll

CHIP_SIGNALS = ("q_out", *CHIP_OUTPUTS)  # D_in follows Q_out, so that a jumper can join them


@dataclass(frozen=True, kw_only=True)
class Board:
    name: str
    platform: Callable[[], Platform]
    header: Mapping[str, str]  # the label on the board -> Amaranth's name for that pin
    header_summary: str
    default_labels: tuple[str, ...]  # in the order of CHIP_SIGNALS
    io_attrs: Mapping[str, str]
    pll: type[Ice40Pll | Ecp5Pll]
    oscillator_hz: int
    bridge: Bridge
    suffix: str
    signature: bytes  # near the start of every bitstream for its FPGA
    loader_name: str  # openFPGALoader's, for this board
    loader_checks_write: bool  # whether its exit status tells of a failed write
    resources: Mapping[str, str]  # nextpnr's name -> ours
    synth_opts: str = ""
    after_synth: str = ""  # Yosys commands
    pulled_up: tuple[str, ...] = ()  # ECP5 pins that the rest of the board needs high

    def surroundings(self, clock_hz: int) -> str:
        """What a bitstream holds besides the design, for its build identity."""
        pll = self.pll.solve(self.oscillator_hz, clock_hz)
        return repr((pll, dict(self.io_attrs), self.pulled_up, self.synth_opts, self.after_synth))


_PMOD_PINS = (1, 2, 3, 4, 7, 8, 9, 10)
_ICEBREAKER_HEADER = {
    f"{label}{pin}": f"pmod_{number}:{pin}"
    for number, label in enumerate(("P1A", "P1B", "P2_"))
    for pin in _PMOD_PINS
}
_ULX3S_HEADER = {
    f"{label}{pair}": f"gpio_0:{pair}{sign}"
    for pair in (*range(9), *range(18, 28))  # the ESP32 and the ADC share those in between
    for label, sign in (("GP", "+"), ("GN", "-"))
}


def _ulx3s(size: int) -> Board:
    return Board(
        name=f"ulx3s-{size}f",
        platform=getattr(ulx3s, f"ULX3S_{size}F_Platform"),
        header=_ULX3S_HEADER,
        header_summary="GP or GN, then 0 to 8 or 18 to 27",
        default_labels=tuple(_ULX3S_HEADER)[: len(CHIP_SIGNALS)],
        io_attrs={"IO_TYPE": "LVCMOS33", "PULLMODE": "NONE", "DRIVE": "4"},
        pll=Ecp5Pll,
        oscillator_hz=25_000_000,
        bridge=FT231X,
        suffix=".bit",
        signature=f"LFE5U-{size}F".encode(),
        loader_name="ulx3s",
        loader_checks_write=True,
        resources={"TRELLIS_COMB": "LUTs", "TRELLIS_FF": "flip-flops", "DP16KD": "block RAMs"},
        # An ESP32 that finds its GPIO0 low loads a bitstream of its own. That pin is L2 up to
        # board v3.1.4 and F1 from v3.1.6. The other of the two is then the ESP32's GPIO22 or its
        # enable, which something else may drive, so both are pulled up and neither is driven.
        pulled_up=("L2", "F1"),
    )


_ICEBREAKER = Board(
    name="icebreaker",
    platform=icebreaker.ICEBreakerPlatform,
    header=_ICEBREAKER_HEADER,
    header_summary="P1A, P1B or P2_, then 1 to 4 or 7 to 10",
    default_labels=tuple(_ICEBREAKER_HEADER)[: len(CHIP_SIGNALS)],
    io_attrs={"IO_STANDARD": "SB_LVCMOS"},
    pll=Ice40Pll,
    oscillator_hz=12_000_000,
    bridge=FT2232H,
    suffix=".bin",
    signature=bytes.fromhex("7eaa997e"),
    loader_name="ice40_generic",
    loader_checks_write=False,
    resources={
        "ICESTORM_LC": "logic cells",
        "ICESTORM_RAM": "block RAMs",
        "ICESTORM_SPRAM": "single-port RAMs",
    },
    synth_opts="-spram -dffe_min_ce_use 4",
    # Amaranth registers a pad's output enable too, so the pin would float until the PLL starts.
    after_synth="setparam -set PIN_TYPE 6'b010101 t:SB_IO r:PIN_TYPE=6'b110101 %i",
)
BOARDS = {board.name: board for board in (_ICEBREAKER, *map(_ulx3s, (12, 25, 45, 85)))}


def find_board(name: str) -> Board:
    if name.lower() == "ulx3s":
        sizes = ", ".join(each for each in BOARDS if each.startswith("ulx3s"))
        raise InputError(f"name the ULX3S with the size of its FPGA: {sizes}")
    if name.lower() not in BOARDS:
        raise InputError(f"no board is called {name!r}; {suggest(name, BOARDS)}")
    return BOARDS[name.lower()]


class BoardTop(Elaboratable):
    """The design with a board's clock, pads and LEDs."""

    def __init__(self, board: Board, design: Design) -> None:
        self._board, self._design = board, design

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        board, design = self._board, self._design
        m.domains.sync = sync = ClockDomain()
        m.domains.power_up = power_up = ClockDomain(reset_less=True)
        locked = Signal()
        pll = board.pll.solve(board.oscillator_hz, design.clock_hz)
        pll.connect(m, platform.request(platform.default_clk, dir="-"), sync.clk, locked)

        # An iCE40's block RAM reads as zero for its first 3 µs; this reset lasts 21 µs.
        # It is on from power-up, as a PLL's first edges may be closer than the design allows.
        steady, age, reset = Signal(), Signal(11), Signal(init=1)
        m.submodules.lock = FFSynchronizer(locked, steady, o_domain="power_up")
        m.d.comb += [power_up.clk.eq(sync.clk), sync.rst.eq(reset)]
        m.d.power_up += reset.eq(~age[-1])
        with m.If(~steady):
            m.d.power_up += age.eq(0)
        with m.Elif(~age[-1]):
            m.d.power_up += age.eq(age + 1)

        for number, pin in enumerate(board.pulled_up):
            attrs = Attrs(IO_TYPE=board.io_attrs["IO_TYPE"], PULLMODE="UP")
            platform.add_resources([Resource("pulled_up", number, Pins(pin, dir="i"), attrs)])
            pad = platform.request("pulled_up", number, dir="-")
            # Nothing reads it, and Yosys would remove an ordinary buffer.
            m.submodules += Instance("TRELLIS_IO", a_keep=1, p_DIR="INPUT", i_B=pad.io)

        uart = platform.request("uart", dir="-")
        ports = {"uart_rx": uart.rx, "uart_tx": uart.tx}
        for signal, label in design.pins.items():
            pins = Pins(board.header[label], dir="i" if signal == "q_out" else "o")
            platform.add_resources([Resource(signal, 0, pins, Attrs(**board.io_attrs))])
            ports[signal] = platform.request(signal, dir="-")
        m.submodules.top = top = design.top(ports)
        for number, lit in enumerate((top.awake, top.in_session)):
            led = m.submodules[f"led{number}"] = io.Buffer(
                "o", platform.request("led", number, dir="-")
            )
            m.d.comb += led.o.eq(lit)
        return m
