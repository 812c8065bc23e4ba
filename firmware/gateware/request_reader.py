"""Reads the queue's requests a field at a time."""

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth.lib import stream

from firmware.gateware.idioms import data, delayed
from firmware.gateware.request_queue import SIZE_BITS


def byte_mask(count: int) -> int:
    return (1 << count) - 1


class RequestReader(Elaboratable):
    """Once `exhausted`, raise `open` until `opened` strobes; `size` then holds for that request.

    Ask for a field with `take`. It is in the top bytes of `word` when `done` strobes, and stays
    there until at least three cycles later.
    """

    def __init__(self, entries: stream.Interface) -> None:
        self._entries = entries
        self.open, self.opened = Signal(name="open"), Signal(name="opened")
        self.size = data(SIZE_BITS, "size")
        self.word = data(32, "word")
        self.done = Signal()
        self.exhausted = Signal(init=1)
        self.take = Signal(4)  # strobe with byte_mask(count)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        entries = self._entries
        wanted = Signal(4)  # a one for each byte still to come
        unread = data(SIZE_BITS, "unread")
        shift = Signal()
        offered = entries.valid & ~entries.ready
        m.d.sync += [
            self.opened.eq(offered & self.open),
            shift.eq(offered & wanted[0]),
            self.done.eq(shift & ~wanted[1]),
        ]
        m.d.comb += entries.ready.eq(self.opened | shift)
        with m.If(self.opened):
            m.d.sync += [self.size.eq(entries.payload), unread.eq(entries.payload)]
            m.d.sync += self.exhausted.eq(0)
        last = delayed(m, unread == 1, "last")
        with m.If(shift):
            m.d.sync += [
                self.word.eq(Cat(self.word[8:], entries.payload[:8])),
                wanted.eq(wanted[1:]),
                unread.eq(unread - 1),
                self.exhausted.eq(last),
            ]
        with m.Elif(~wanted[0]):
            m.d.sync += wanted.eq(self.take)
        return m
