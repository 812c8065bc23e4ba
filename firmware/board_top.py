"""The design on a board."""

from amaranth import ClockDomain, Elaboratable, Instance, Module, Signal
from amaranth.build import Attrs, Pins, Platform, Resource
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from firmware.board import Board
from firmware.design import Design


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
