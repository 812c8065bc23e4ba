"""A UART with 8 data bits, no parity and one stop bit."""

from amaranth import Cat, Elaboratable, Module, Signal, Value
from amaranth.lib import stream

from firmware.gateware.idioms import data, delayed

MIN_DIVISOR = 4


class UartReceiver(Elaboratable):
    """`line` must be synchronised. `byte` is valid while `received` strobes."""

    def __init__(self, line: Value, *, divisor: int) -> None:
        self._line, self._divisor = line, divisor
        self.byte = data(8, "byte")
        self.received = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Sampling the older copy allows for the cycle that it takes to see the start edge.
        before = delayed(m, self._line, "before")
        timer = Signal(range(self._divisor))
        bits_left = Signal(range(11))
        m.d.sync += self.received.eq(0)
        with m.If(bits_left == 0):
            m.d.sync += timer.eq((self._divisor - 1) // 2)
            with m.If(before & ~self._line):
                m.d.sync += bits_left.eq(10)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [
                timer.eq(self._divisor - 1),
                bits_left.eq(bits_left - 1),
                self.byte.eq(Cat(self.byte[1:], before)),
                # A bad stop bit is left for the packet's CRC to catch.
                self.received.eq(bits_left == 2),
            ]
            with m.If((bits_left == 10) & before):  # a spike, not a start bit
                m.d.sync += bits_left.eq(0)
        return m


class UartTransmitter(Elaboratable):
    """Sends a stream of bytes back to back."""

    def __init__(self, source: stream.Interface, *, divisor: int) -> None:
        self._source, self._divisor = source, divisor
        self.line = Signal(init=1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timer = Signal(range(self._divisor))
        tick = delayed(m, timer == 0, "tick")
        m.d.sync += timer.eq(timer - 1)
        with m.If(timer == 0):
            m.d.sync += timer.eq(self._divisor - 1)

        unsent = Signal(9)  # the stop bit leaves last, so this is zero only between bytes
        free = delayed(m, unsent == 0, "free")
        m.d.comb += self._source.ready.eq(tick & free)
        with m.If(tick & ~free):
            m.d.sync += Cat(self.line, unsent).eq(unsent)
        with m.Elif(tick & self._source.valid):
            m.d.sync += [self.line.eq(0), unsent.eq(Cat(self._source.payload, 1))]
        return m
