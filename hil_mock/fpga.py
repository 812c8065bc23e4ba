"""A stand-in for the FPGA board: request bytes in, reply bytes out, over any transport."""

from typing import Protocol

import numpy as np

from chiphost.arrays import U8, U32
from chiphost.bench.wiring import pack_words
from chiphost.link import protocol as wire
from chiphost.link.framing import Packet, Parser, encode, unpack_frames
from chiphost.link.protocol import Feature, Loopback, Opcode, Register, Status, Table
from chiphost.link.stimulus import Stimulus
from chiphost.link.timing import DEFAULT_CLOCK_HZ

_MEMORY_WORDS = Table.DAC_WORDS + wire.NODES * wire.LEVELS // 4


class Chip(Protocol):
    hold_time_s: float  # the width of the hold pulses, which the board sets

    def decode(self, words: U8, decode_time_s: float, /) -> U32: ...


class MockFpga:
    def __init__(self, chip: Chip, *, buffer_bytes: int = 16_368) -> None:
        self.chip = chip
        self.buffer_bytes = buffer_bytes
        self.features = Feature.SIMULATED
        self.version = wire.PROTOCOL_VERSION
        self.jumper_fitted = True
        self.frames_run = 0
        self.reset()

    def reset(self) -> None:
        """As at power-up: no session, no settings, pins at rest."""
        self.memory = np.zeros(_MEMORY_WORDS, "<u4")
        self.resting = True
        self._in_session = False
        self._parser = Parser()

    def feed(self, data: bytes) -> list[bytes]:
        """The replies, as they go on the wire, to the requests that these bytes complete."""
        return [encode(self._answer(request)) for request in self._parser.feed(data)]

    def rehearse(self) -> None:
        """Run a frame in each feed, which loads or compiles every kernel that a request needs."""
        self._decode(bytes(wire.FRAME_BYTES))
        self._generate(wire.GENERATE_REQUEST.pack(0, 0, 1))

    def _answer(self, request: Packet) -> Packet:
        handlers = {
            Opcode.HELLO: self._hello,
            Opcode.WRITE: self._write,
            Opcode.DECODE: self._decode,
            Opcode.GENERATE: self._generate,
            Opcode.REST: self._rest,
        }
        if request.code not in handlers:
            return Packet(Status.BAD_REQUEST, request.sequence)
        if not self._in_session and request.code not in (Opcode.HELLO, Opcode.REST):
            return Packet(Status.NO_SESSION, request.sequence)
        reply = handlers[Opcode(request.code)](request.payload)
        return Packet(
            Status.BAD_REQUEST if reply is None else Status.OK, request.sequence, reply or b""
        )

    def _hello(self, payload: bytes) -> bytes | None:
        if payload:
            return None
        self._in_session = True
        board = self.features, DEFAULT_CLOCK_HZ, self.buffer_bytes, b"mock", bytes(8)
        return wire.IDENTITY.pack(wire.MAGIC, self.version, *board)

    def _write(self, payload: bytes) -> bytes | None:
        data = payload[wire.ADDRESS.size :]
        if not data or len(data) % 4:
            return None
        place = self.memory[wire.ADDRESS.unpack_from(payload)[0] :][: len(data) // 4]
        place[:] = np.frombuffer(data, "<u4")[: len(place)]
        return b""

    def _rest(self, payload: bytes) -> bytes | None:
        if payload:
            return None
        self.resting = True
        return b""

    def _decode(self, payload: bytes) -> bytes | None:
        if not payload or len(payload) % wire.FRAME_BYTES:
            return None
        return self._play(unpack_frames(payload)).astype("<u4").tobytes()

    def _generate(self, payload: bytes) -> bytes | None:
        if len(payload) != wire.GENERATE_REQUEST.size:
            return None
        key, first, count = wire.GENERATE_REQUEST.unpack(payload)
        stimulus = self._stimulus()
        failures: list[bytes] = []
        ran = word_sum = 0
        while ran < count and len(failures) < wire.MAX_FAILURES:
            # Doubling wastes little of the chip's time on frames beyond a full reply.
            frames = stimulus.draw(key, first + ran, min(count - ran, max(ran, 256)))
            latched = self._play(frames.words)
            wrong = np.flatnonzero(latched != frames.expected)[: wire.MAX_FAILURES - len(failures)]
            failures += [wire.FAILURE.pack(ran + index, latched[index]) for index in wrong.tolist()]
            used = int(wrong[-1]) + 1 if len(failures) == wire.MAX_FAILURES else len(latched)
            word_sum += int(frames.words[:used].sum())
            ran += used
        return b"".join(failures) + wire.GENERATE_TOTALS.pack(ran, word_sum)

    def _stimulus(self) -> Stimulus:
        table = self.memory[Table.DAC_WORDS :].view(np.uint8) % np.uint8(wire.LEVELS)
        return Stimulus(
            input_rows=self.memory[Table.INPUT_ROWS :][: wire.NODES],
            output_rows=self.memory[Table.OUTPUT_ROWS :][: wire.NODES],
            output_base=int(self.memory[Register.OUTPUT_BASE]),
            thresholds=self.memory[Table.THRESHOLDS :][: wire.LEVELS - 1],
            dac_words=table.reshape(wire.NODES, wire.LEVELS),
        )

    def _play(self, words: U8) -> U32:
        self.frames_run += len(words)
        loopback = self.memory[Register.LOOPBACK]
        if loopback != Loopback.INTERNAL:
            self.resting = False
        if loopback == Loopback.JUMPER and not self.jumper_fitted:
            return np.zeros(len(words), np.uint32)
        if loopback != Loopback.OFF:
            return pack_words(np.bitwise_count(words) & np.uint8(1))
        self.chip.hold_time_s = int(self.memory[Register.HOLD_CYCLES]) / DEFAULT_CLOCK_HZ
        return self.chip.decode(words, int(self.memory[Register.DECODE_CYCLES]) / DEFAULT_CLOCK_HZ)
