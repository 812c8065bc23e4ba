"""A stand-in for the FPGA board: request bytes in, reply bytes out, over any transport."""

import time
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from chiphost.arrays import U8, U32
from chiphost.bench.wiring import pack_words
from chiphost.link import protocol as wire
from chiphost.link.framing import Packet, Parser, encode, unpack_frames
from chiphost.link.protocol import Feature, Loopback, Opcode, Register, Status, Table
from chiphost.link.stimulus import Stimulus
from chiphost.link.timing import DEFAULT_CLOCK_HZ, frame_cycles

_MEMORY_WORDS = Table.DAC_WORDS + wire.NODES * wire.LEVELS // 4


class Chip(Protocol):
    hold_time_s: float  # the width of the hold pulses, which the board sets
    shift_clock_hz: float  # and the rate of the input chain

    def decode(self, words: U8, decode_time_s: float, /) -> U32: ...


class MockFpga:
    def __init__(self, chip: Chip, *, buffer_bytes: int = 16_368) -> None:
        self.chip = chip
        self.buffer_bytes = buffer_bytes
        self.features = Feature.SIMULATED
        self.version = wire.PROTOCOL_VERSION
        self.build = bytes(8)
        # Told each request's frames, when they arrived, their time at the pins and the decode time.
        self.on_played: Callable[[U8, float, float, float], None] = lambda *_: None
        self.jumper_fitted = True
        self.frames_run = 0
        self._arrived = 0.0
        self.reset()

    def reset(self) -> None:
        """As at power-up: no session, no settings, pins at rest."""
        self.memory = np.zeros(_MEMORY_WORDS, "<u4")
        self.resting = True
        self._in_session = False
        self._parser = Parser()

    def feed(self, data: bytes) -> list[bytes]:
        """The replies, as they go on the wire, to the requests that these bytes complete."""
        return list(self.replies(data))

    def replies(self, data: bytes) -> Iterator[bytes]:
        """The same, each as soon as it is ready."""
        self._arrived = time.monotonic()
        for request in self._parser.feed(data):
            yield encode(self._answer(request))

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
        board = self.features, DEFAULT_CLOCK_HZ, self.buffer_bytes, b"mock", self.build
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
        words = unpack_frames(payload)
        latched = self._play(words)
        self._report([words])
        return latched.astype("<u4").tobytes()

    def _generate(self, payload: bytes) -> bytes | None:
        if len(payload) != wire.GENERATE_REQUEST.size:
            return None
        key, first, count = wire.GENERATE_REQUEST.unpack(payload)
        stimulus = self._stimulus()
        failures: list[bytes] = []
        played = []
        ran = word_sum = 0
        while ran < count and len(failures) < wire.MAX_FAILURES:
            # Doubling wastes little of the chip's time on frames beyond a full reply.
            frames = stimulus.draw(key, first + ran, min(count - ran, max(ran, 256)))
            latched = self._play(frames.words)
            wrong = np.flatnonzero(latched != frames.expected)[: wire.MAX_FAILURES - len(failures)]
            failures += [wire.FAILURE.pack(ran + index, latched[index]) for index in wrong.tolist()]
            used = int(wrong[-1]) + 1 if len(failures) == wire.MAX_FAILURES else len(latched)
            word_sum += int(frames.words[:used].sum())
            played.append(frames.words[:used])
            self.frames_run -= len(latched) - used  # a board would have stopped there
            ran += used
        self._report(played)
        return b"".join(failures) + wire.GENERATE_TOTALS.pack(ran, word_sum)

    def _report(self, played: list[U8]) -> None:
        registers = {each: int(self.memory[each]) for each in Register}
        if played and registers[Register.LOOPBACK] == Loopback.OFF and frame_cycles(registers):
            words = np.concatenate(played)
            pin_seconds = len(words) * frame_cycles(registers) / DEFAULT_CLOCK_HZ
            decode_time = registers[Register.DECODE_CYCLES] / DEFAULT_CLOCK_HZ
            self.on_played(words, self._arrived, pin_seconds, decode_time)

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
        half_period = int(self.memory[Register.PHASE_CYCLES]) + int(
            self.memory[Register.GAP_CYCLES]
        )
        self.chip.shift_clock_hz = DEFAULT_CLOCK_HZ / max(2 * half_period, 1)
        return self.chip.decode(words, int(self.memory[Register.DECODE_CYCLES]) / DEFAULT_CLOCK_HZ)
