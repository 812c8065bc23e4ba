"""Stream mode's frame source: the payload of a DECODE request, cut into six-bit words."""

from amaranth import Cat, Elaboratable, Module, Signal, Value

from chiphost.link.protocol import DAC_BITS, NODES
from firmware.gateware.frame_store import FrameSource
from firmware.gateware.request_reader import RequestReader, byte_mask


class Unpacker(Elaboratable):
    """From the `begin` strobe it reads frames to the end of the request."""

    def __init__(self, reader: RequestReader, *, begin: Value, started: Value) -> None:
        self._reader, self._begin, self._started = reader, begin, started
        self.take = Signal.like(reader.take)
        self.frames = FrameSource()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        reader, frames = self._reader, self.frames
        group = Cat(reader.word.word_select(n, 8) for n in (3, 2, 1))  # three bytes, four words
        words = Cat(group.word_select(n, DAC_BITS) for n in (3, 2, 1, 0))
        position = Signal(range(NODES))
        m.d.sync += [self.take.eq(0), frames.put.eq(0), frames.position.eq(position)]
        m.d.sync += frames.word.eq(words.word_select(position[:2], DAC_BITS))
        with m.FSM():
            with m.State("idle"):
                with m.If(self._begin):
                    m.next = "ask"
            with m.State("ask"):
                m.d.sync += self.take.eq(byte_mask(3))
                m.next = "wait"
            with m.State("wait"):
                with m.If(reader.done):
                    m.next = "put"
            with m.State("put"):
                m.d.sync += [frames.put.eq(1), position.eq(position + 1)]
                with m.If(position == NODES - 1):
                    m.d.sync += frames.ready.eq(1)
                    m.next = "full"
                with m.Elif(position[:2] == 3):
                    m.next = "ask"
            with m.State("full"):
                with m.If(self._started):
                    m.d.sync += frames.ready.eq(0)
                    m.next = "ask"
                    with m.If(reader.exhausted):
                        m.next = "idle"
        return m
