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
from firmware.design import Design
from firmware.gateware.top import CHIP_OUTPUTS

CHIP_SIGNALS = ("q_out", *CHIP_OUTPUTS)  # D_in follows Q_out, so that a jumper can join them


@dataclass(frozen=True, kw_only=True)
class Board:
    name: str
    platform: Callable[[], Platform]
    header: Mapping[str, str]  # the label on the board -> Amaranth's name for that pin
    header_summary: str
    default_labels: tuple[str, ...]  # in the order of CHIP_SIGNALS
    io_attrs: Mapping[str, str]
    pll: Callable[[Module, io.SingleEndedPort, Signal, Signal], None]
    max_baud: int  # of its USB serial chip
    suffix: str
    signature: bytes  # near the start of every bitstream for its FPGA
    loader_args: tuple[str, ...]  # openFPGALoader's, to write the board's flash memory
    resources: Mapping[str, str]  # nextpnr's name -> ours
    synth_opts: str = ""


def _ice40_pll(m: Module, pad: io.SingleEndedPort, clock: Signal, locked: Signal) -> None:
    """12 MHz × 64 = 768 MHz, / 16."""
    m.submodules.pll = Instance(
        "SB_PLL40_PAD",
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=0,
        p_DIVF=63,
        p_DIVQ=4,
        p_FILTER_RANGE=1,
        i_PACKAGEPIN=pad.io,
        i_RESETB=1,
        i_BYPASS=0,
        o_PLLOUTGLOBAL=clock,
        o_LOCK=locked,
    )


def _ecp5_pll(m: Module, pad: io.SingleEndedPort, clock: Signal, locked: Signal) -> None:
    """25 MHz / 5 × 2 = 10 MHz on the feedback output; × 48 = 480 MHz, / 10. As ecppll sets it."""
    m.submodules.oscillator = oscillator = io.Buffer("i", pad)
    feedback = Signal()
    m.submodules.pll = Instance(
        "EHXPLLL",
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_FEEDBK_PATH="CLKOP",
        p_CLKI_DIV=5,
        p_CLKFB_DIV=2,
        p_CLKOP_ENABLE="ENABLED",
        p_CLKOP_DIV=48,
        p_CLKOP_CPHASE=9,
        p_CLKOS_ENABLE="ENABLED",
        p_CLKOS_DIV=10,
        i_CLKI=oscillator.i,
        i_CLKFB=feedback,
        i_RST=0,
        i_STDBY=0,
        i_PHASESEL0=0,
        i_PHASESEL1=0,
        i_PHASEDIR=1,
        i_PHASESTEP=1,
        i_PHASELOADREG=1,
        i_PLLWAKESYNC=0,
        i_ENCLKOP=0,
        o_CLKOP=feedback,
        o_CLKOS=clock,
        o_LOCK=locked,
    )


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
        pll=_ecp5_pll,
        max_baud=3_000_000,
        suffix=".bit",
        signature=f"LFE5U-{size}F".encode(),
        loader_args=("-b", "ulx3s", "-f"),
        resources={"TRELLIS_COMB": "LUTs", "TRELLIS_FF": "flip-flops", "DP16KD": "block RAMs"},
    )


_ICEBREAKER = Board(
    name="icebreaker",
    platform=icebreaker.ICEBreakerPlatform,
    header=_ICEBREAKER_HEADER,
    header_summary="P1A, P1B or P2_, then 1 to 4 or 7 to 10",
    default_labels=tuple(_ICEBREAKER_HEADER)[: len(CHIP_SIGNALS)],
    io_attrs={"IO_STANDARD": "SB_LVCMOS"},
    pll=_ice40_pll,
    max_baud=12_000_000,
    suffix=".bin",
    signature=bytes.fromhex("7eaa997e"),
    loader_args=("-b", "ice40_generic"),  # this board is always loaded through its flash
    resources={
        "ICESTORM_LC": "logic cells",
        "ICESTORM_RAM": "block RAMs",
        "ICESTORM_SPRAM": "single-port RAMs",
    },
    synth_opts="-spram -dffe_min_ce_use 4",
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
        board.pll(m, platform.request(platform.default_clk, dir="-"), sync.clk, locked)

        # An iCE40's block RAM reads as zero for its first 3 µs; this reset lasts 21 µs.
        steady, age = Signal(), Signal(11)
        m.submodules.lock = FFSynchronizer(locked, steady, o_domain="power_up")
        m.d.comb += power_up.clk.eq(sync.clk)
        m.d.power_up += sync.rst.eq(~age[-1])
        with m.If(~steady):
            m.d.power_up += age.eq(0)
        with m.Elif(~age[-1]):
            m.d.power_up += age.eq(age + 1)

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
