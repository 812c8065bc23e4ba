"""Checks each request, carries it out or hands it on, and opens and ends its reply."""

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
from firmware.gateware.one_hot import OneHotMachine
from firmware.gateware.registers import Bus
from firmware.gateware.request_reader import RequestReader, byte_mask

STATES = (
    *("idle", "header", "answer", "accept", "identity", "play"),
    *("address", "write", "word"),
    *("key_low", "key_high", "first", "count"),
    *("skip", "skipping", "end"),
)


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
        strobes = [self.take, bus.write, self.load_key, self.load_first, self.stream, self.play]
        strobes += [self.rest, self._send_header, self._send_identity, self.end_reply]
        m.d.sync += [strobe.eq(0) for strobe in strobes]
        machine = OneHotMachine(m, STATES)
        asked = self._check(m)

        m.d.sync += reader.open.eq(machine.is_in("idle") & ~reader.opened)
        with machine.leaving("idle", when=reader.opened, to="header"):
            self._take(m, HEADER.size)
        with machine.leaving("header", when=delayed(m, reader.done, "checked"), to="answer"):
            m.d.sync += self._send_header.eq(1)
        accepted = delayed(m, self._status == Status.OK, "accepted")
        machine.move("answer", when=self._sent & accepted, to="accept")
        machine.move("answer", when=self._sent & ~accepted, to="skip")

        with machine.leaving("accept", when=asked[Opcode.REST], to="skip"):
            m.d.sync += self.rest.eq(1)
        with machine.leaving("accept", when=asked[Opcode.HELLO], to="identity"):
            m.d.sync += [self.in_session.eq(1), self._send_identity.eq(1)]
        machine.move("identity", when=self._sent, to="skip")
        with machine.leaving("accept", when=asked[Opcode.DECODE], to="play"):
            m.d.sync += [self.stream.eq(1), self.play.eq(1)]
        with machine.leaving("play", when=self.played, to="skip"):
            m.d.sync += self.generating.eq(0)
        self._write(m, machine, asked[Opcode.WRITE])
        self._generate(m, machine, asked[Opcode.GENERATE])

        # Only a refused request has anything left to skip.
        with machine.leaving("skip", when=~reader.exhausted, to="skipping"):
            self._take(m, 1)
        machine.move("skipping", when=reader.done, to="skip")
        with machine.leaving("skip", when=reader.exhausted, to="end"):
            m.d.sync += self.end_reply.eq(1)
        machine.move("end", when=self._sent, to="idle")
        return m

    def _take(self, m: Module, count: int) -> None:
        m.d.sync += self.take.eq(byte_mask(count))

    def _write(self, m: Module, machine: OneHotMachine, asked: Value) -> None:
        reader, bus = self._reader, self.bus
        with machine.leaving("accept", when=asked, to="address"):
            self._take(m, ADDRESS.size)
        with machine.leaving("address", when=reader.done, to="write"):
            m.d.sync += bus.address.eq(reader.word[16:])
        with machine.leaving("write", when=~reader.exhausted, to="word"):
            self._take(m, 4)
        with machine.leaving("word", when=reader.done, to="write"):
            m.d.sync += bus.write.eq(1)
        machine.move("write", when=reader.exhausted, to="skip")
        with m.If(delayed(m, bus.write, "written")):
            m.d.sync += bus.address.eq(bus.address + 1)

    def _generate(self, m: Module, machine: OneHotMachine, asked: Value) -> None:
        done = self._reader.done
        with machine.leaving("accept", when=asked, to="key_low"):
            self._take(m, 4)
        for half, following in ("key_low", "key_high"), ("key_high", "first"):
            with machine.leaving(half, when=done, to=following):
                m.d.sync += self.load_key.eq(1)
                self._take(m, 4)
        with machine.leaving("first", when=done, to="count"):
            m.d.sync += self.load_first.eq(1)
            self._take(m, 2)
        with machine.leaving("count", when=done, to="play"):
            m.d.sync += [self.generating.eq(1), self.play.eq(1)]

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
