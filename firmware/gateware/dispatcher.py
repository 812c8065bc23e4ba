"""Checks each request, carries it out or hands it on, and opens and ends its reply."""

from collections.abc import Iterator
from contextlib import contextmanager

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value

from chiphost.link.protocol import (
    ADDRESS,
    FRAME_BYTES,
    GENERATE_REQUEST,
    HEADER,
    MAX_STREAM_FRAMES,
    Opcode,
    Status,
)
from firmware.gateware.idioms import data, delayed
from firmware.gateware.registers import Bus
from firmware.gateware.request_reader import RequestReader, byte_mask


class Dispatcher(Elaboratable):
    """After the `play` strobe it waits for `played`. `sent` is the reply composer's strobe."""

    def __init__(self, reader: RequestReader, *, identity: bytes, sent: Value) -> None:
        self._reader, self._sent = reader, sent
        self.take = Signal.like(reader.take)
        self.bus = Bus(reader.word)
        self.load_key, self.load_first = Signal(), Signal()  # strobes for the reader's word
        self.frame_count = reader.word[16:]  # holds while generating
        self.stream, self.generating = Signal(), Signal()  # a strobe and a level
        self.play, self.played = Signal(), Signal()
        self.rest = Signal()
        self.idle = reader.open
        self.in_session = Signal()

        self._status = data(8, "status")
        self._send_header, self._send_identity, self.end_reply = Signal(), Signal(), Signal()
        self.reply_parts = [
            (self._send_header, Cat(self._status, reader.word[16:])),
            (self._send_identity, Const(int.from_bytes(identity, "little"), 8 * len(identity))),
        ]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        reader, bus = self._reader, self.bus
        asked = self._check(m)
        strobes = [self.take, bus.write, self.load_key, self.load_first, self.stream, self.play]
        strobes += [self.rest, self._send_header, self._send_identity, self.end_reply]
        m.d.sync += [strobe.eq(0) for strobe in strobes]

        @contextmanager
        def state(name: str, *, until: Value, then: str) -> Iterator[None]:
            with m.State(name), m.If(until):
                m.next = then
                yield

        def take(count: int) -> None:
            m.d.sync += self.take.eq(byte_mask(count))

        with m.FSM():
            with m.State("idle"):
                m.d.sync += reader.open.eq(~reader.opened)
                with m.If(reader.opened):
                    take(HEADER.size)
                    m.next = "header"
            with state("header", until=delayed(m, reader.done, "checked"), then="answer"):
                m.d.sync += self._send_header.eq(1)
            with state("answer", until=self._sent, then="skip"):
                with m.If(self._status == Status.OK):
                    m.next = "accept"
            with m.State("accept"):
                m.next = "skip"
                m.d.sync += self.rest.eq(asked[Opcode.REST])
                with m.If(asked[Opcode.HELLO]):
                    m.d.sync += [self.in_session.eq(1), self._send_identity.eq(1)]
                    m.next = "identity"
                with m.If(asked[Opcode.WRITE]):
                    take(ADDRESS.size)
                    m.next = "address"
                with m.If(asked[Opcode.DECODE]):
                    m.d.sync += [self.stream.eq(1), self.play.eq(1)]
                    m.next = "play"
                with m.If(asked[Opcode.GENERATE]):
                    take(4)
                    m.next = "key_low"

            with state("identity", until=self._sent, then="skip"):
                pass

            with state("address", until=reader.done, then="word"):
                m.d.sync += bus.address.eq(reader.word[16:])
                take(4)
            with state("word", until=reader.done, then="write"):
                m.d.sync += bus.write.eq(1)
            with m.State("write"):
                m.next = "skip"
                with m.If(~reader.exhausted):
                    take(4)
                    m.next = "word"

            with state("key_low", until=reader.done, then="key_high"):
                m.d.sync += self.load_key.eq(1)
                take(4)
            with state("key_high", until=reader.done, then="first"):
                m.d.sync += self.load_key.eq(1)
                take(4)
            with state("first", until=reader.done, then="count"):
                m.d.sync += self.load_first.eq(1)
                take(2)
            with state("count", until=reader.done, then="play"):
                m.d.sync += [self.generating.eq(1), self.play.eq(1)]
            with state("play", until=self.played, then="skip"):
                m.d.sync += self.generating.eq(0)

            with m.State("skip"):  # whatever is left of a refused request
                with m.If(reader.exhausted):
                    m.d.sync += self.end_reply.eq(1)
                    m.next = "end"
                with m.Else():
                    take(1)
                    m.next = "skipping"
            with state("skipping", until=reader.done, then="skip"):
                pass
            with state("end", until=self._sent, then="idle"):
                pass

        with m.If(delayed(m, bus.write, "written")):
            m.d.sync += bus.address.eq(bus.address + 1)
        return m

    def _check(self, m: Module) -> dict[Opcode, Signal]:
        """Which opcode the header holds. The status follows a cycle later."""
        size, opcode = self._reader.size, self._reader.word[8:16]
        payload = delayed(m, (size - HEADER.size)[: len(size)], "payload")
        frame_counts = range(1, MAX_STREAM_FRAMES + 1)
        in_eights = payload[3:].matches(*(count * FRAME_BYTES // 8 for count in frame_counts))
        right_size = {
            Opcode.HELLO: payload == 0,
            Opcode.WRITE: (payload[:2] == ADDRESS.size) & payload[2:].any(),
            Opcode.DECODE: (payload[:3] == 0) & delayed(m, in_eights, "whole_frames"),
            Opcode.GENERATE: payload == GENERATE_REQUEST.size,
            Opcode.REST: payload == 0,
        }
        asked = {each: delayed(m, opcode == each, f"is_{each.name.lower()}") for each in Opcode}
        fits = Cat(
            asked[each] & delayed(m, right_size[each], f"fits_{each.name.lower()}")
            for each in Opcode
        )
        needs_session = asked[Opcode.WRITE] | asked[Opcode.DECODE] | asked[Opcode.GENERATE]
        status = Mux(fits.any(), Status.OK, Status.BAD_REQUEST)
        m.d.sync += self._status.eq(
            Mux(needs_session & ~self.in_session, Status.NO_SESSION, status)
        )
        return asked
