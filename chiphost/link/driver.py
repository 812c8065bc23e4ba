"""The host's end of the link. A call returns the board's true answers or raises FaultError."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Self

import numpy as np

from chiphost.arrays import U8, U32
from chiphost.errors import FaultError, InputError
from chiphost.link import protocol as wire
from chiphost.link.config import LinkConfig
from chiphost.link.framing import pack_frames, wire_size
from chiphost.link.identity import Identity
from chiphost.link.pipeline import PROBE_ROOM, Pipeline, Request
from chiphost.link.port import LinkTrouble, Port
from chiphost.link.protocol import Loopback, Opcode, Register
from chiphost.link.stimulus import Frames, Stimulus
from chiphost.link.timing import PinTiming, check_decode_time, decode_cycles

# The board cannot be interrupted inside a request, so none keeps it busy for longer.
REQUEST_TIME = 0.05
_REOPEN_PAUSE = 0.05
_FAILURES = np.dtype([("offset", "<u2"), ("latched", "<u4")])
_GENERATE_REPLY = wire.MAX_FAILURES * wire.FAILURE.size + wire.GENERATE_TOTALS.size

_log = logging.getLogger(__name__)


class Link:
    """Settings reach the board with the next request, and again after a reset or an unplug.

    `poll` is called every few milliseconds during a call. It may raise to end the call, and the
    link stays usable.
    """

    def __init__(
        self, config: LinkConfig, timing: PinTiming, *, poll: Callable[[], None] = lambda: None
    ) -> None:
        self._config, self._timing, self._poll = config, timing, poll
        self._port = Port(config)
        self._pipeline = Pipeline(self._port, config, poll)
        self._identity: Identity | None = None
        self._opened = self._in_session = self._gave_up = False
        self._decode_time_s = 2.5e-6  # as asked for: the time achieved may lie outside the limits
        self.on_answered: Callable[[int], None] = lambda frames: None  # as each reply comes in
        self._wanted: dict[int, bytes] = {}
        self._loaded: dict[int, bytes] = {}
        self._failing_since: float | None = None
        self.set_loopback(Loopback.OFF)

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def identity(self) -> Identity:
        if self._identity is None:
            raise FaultError("the link is not open")
        return self._identity

    @property
    def retries(self) -> int:
        """Requests sent again, plus handshakes repeated."""
        return self._pipeline.retries

    @property
    def is_alive(self) -> bool:
        """Open, and the last call did not give up."""
        return self._opened and not self._gave_up

    @property
    def decode_time(self) -> float:
        """As achieved, in seconds."""
        return decode_cycles(self._decode_time_s, self.identity.clock_hz) / self.identity.clock_hz

    @property
    def shift_clock(self) -> float:
        """As achieved, in hertz."""
        return self._timing.achieved_shift_clock(self.identity.clock_hz)

    @property
    def frame_time(self) -> float:
        """How long the chip's pins need for one frame at the present settings."""
        return self._timing.frame_time(self.identity.clock_hz, self._decode_time_s)

    def open(self, *, give_up: float | None = None) -> None:
        """Learn who the board is. No pin moves, so the chip may still be unpowered."""
        self._port.open()
        self._opened, self._in_session = True, False
        if give_up is None:
            give_up = min(self._config.give_up, 4 * self._config.timeout)
        try:
            self._run((), give_up=give_up, load=False)
        except BaseException:
            self.close()
            raise
        if kept_low := self._timing.kept_low:
            _log.warning(
                f"{', '.join(kept_low)} will rest low in spite of timing.rest_high: both phases "
                "of a clock, or a clock and RST, must not be on together"
            )
        self._set(self._timing.registers(self.identity.clock_hz))
        self.set_decode_time(self._decode_time_s)

    def close(self) -> None:
        self._opened = False
        self._port.close()

    def set_decode_time(self, seconds: float) -> float:
        """Returns the decode time that the board's clock achieves."""
        check_decode_time(seconds)
        cycles = decode_cycles(seconds, self.identity.clock_hz)
        self._set({Register.DECODE_CYCLES: cycles})
        self._decode_time_s = seconds
        return self.decode_time

    def set_shift_clock(self, hertz: float) -> float:
        """Returns the rate that the board's clock achieves."""
        self._timing = self._timing.replace(shift_clock=hertz)
        registers = self._timing.registers(self.identity.clock_hz)
        self._set({at: registers[at] for at in (Register.PHASE_CYCLES, Register.OUT_CYCLES)})
        return self.shift_clock

    def set_hold_time(self, seconds: float) -> None:
        self._timing = self._timing.replace(hold=seconds)
        registers = self._timing.registers(self.identity.clock_hz)
        self._set({Register.HOLD_CYCLES: registers[Register.HOLD_CYCLES]})

    def set_loopback(self, mode: Loopback) -> None:
        self._set({Register.LOOPBACK: mode})

    def rest(self, *, all_low: bool = False, give_up: float | None = None) -> None:
        """Rest the pins: at the levels of [timing], or all low for a chip that loses power."""
        levels = self._timing.registers(self.identity.clock_hz)[Register.REST_LEVELS]
        self._set({Register.REST_LEVELS: 0 if all_low else levels})
        self._run([Request(opcode=Opcode.REST)], give_up=give_up)

    def halt(self, *, give_up: float | None = None) -> None:
        """Rest the pins at whatever levels the board holds. One round trip, and no more."""
        self._run([Request(opcode=Opcode.REST)], give_up=give_up, load=False)

    def decode(self, words: U8) -> U32:
        """Stream DAC words (frames, 32) in shift order; returns the latched words."""
        if words.shape[1:] != (wire.NODES,) or words.dtype != np.uint8 or (words >> 6).any():
            raise InputError(f"frames must be rows of {wire.NODES} six-bit words")
        latched = np.empty(len(words), np.uint32)
        frame_time = self.frame_time
        step = min(self._max_payload() // wire.FRAME_BYTES, _frames_per_request(frame_time))

        def accept(out: U32, payload: bytes) -> None:
            if len(payload) != out.nbytes:
                raise _malformed(Opcode.DECODE)
            out[:] = np.frombuffer(payload, "<u4")
            self.on_answered(len(out))
            self._failing_since = None

        def request(start: int) -> Request:
            out = latched[start : start + step]
            return Request(
                opcode=Opcode.DECODE,
                payload=pack_frames(words[start : start + step]),
                reply_bytes=out.nbytes,
                busy_s=len(out) * frame_time,
                accept=partial(accept, out),
            )

        self._run(map(request, range(0, len(words), step)))
        return latched

    def generate(self, stimulus: Stimulus, key: int, first: int, frames: Frames) -> U32:
        """Have the board draw what `stimulus.draw(key, first, n)` gave; returns latched words."""
        self._wanted |= stimulus.memory()
        latched = frames.expected.copy()
        frame_time = self.frame_time
        queue: deque[Request] = deque()

        def accept(start: int, count: int, payload: bytes) -> None:
            ran, word_sum, failures = _parse_generated(payload, count)
            if word_sum != int(frames.words[start : start + ran].sum(dtype=np.uint64)):
                raise LinkTrouble("the board draws other frames than the host")
            latched[start + failures["offset"].astype(np.intp)] = failures["latched"]
            self.on_answered(ran)
            if ran < count:
                queue.appendleft(request(start + ran, count - ran))
            self._failing_since = None

        def request(start: int, count: int) -> Request:
            return Request(
                opcode=Opcode.GENERATE,
                payload=wire.GENERATE_REQUEST.pack(key, first + start, count),
                reply_bytes=_GENERATE_REPLY,
                busy_s=count * frame_time,
                accept=partial(accept, start, count),
            )

        step, total = _frames_per_request(frame_time), len(latched)
        queue.extend(request(start, min(step, total - start)) for start in range(0, total, step))
        self._run(queue)
        return latched

    def _run(
        self, requests: Iterable[Request], *, give_up: float | None = None, load: bool = True
    ) -> None:
        if not self._opened:
            raise FaultError("the link is not open")
        queue = requests if isinstance(requests, deque) else deque(requests)
        self._failing_since, self._gave_up = None, False
        while True:
            try:
                self._handshake()
                if load:
                    self._load()
                return self._pipeline.run(queue)
            except LinkTrouble as trouble:
                self._survive(trouble, self._config.give_up if give_up is None else give_up)

    def _survive(self, trouble: LinkTrouble, give_up: float) -> None:
        _log.debug(f"link: {trouble}")
        self._in_session = False
        now = time.monotonic()
        if self._failing_since is None:
            self._failing_since = now
        if now - self._failing_since >= give_up:
            self._gave_up = True
            raise FaultError(
                f"no link to the FPGA on {self._port.name}: {trouble}. "
                "Check its cable, its power, link.baud and that the firmware is flashed."
            ) from None
        if self._port.is_open:
            self._pipeline.retries += 1
        else:
            self._poll()
            time.sleep(_REOPEN_PAUSE)

    def _handshake(self) -> None:
        if self._in_session:
            return
        if not self._port.is_open:
            self._port.open()
            self._pipeline.retries += 1
        self._loaded.clear()  # the board may have been reset, even by opening its port
        hello = Request(opcode=Opcode.HELLO, reply_bytes=wire.IDENTITY.size, accept=self._greet)
        self._pipeline.run(deque([hello]))
        self._pipeline.window, self._in_session = self.identity.buffer_bytes, True

    def _greet(self, payload: bytes) -> None:
        identity = Identity.parse(payload)
        if self._identity not in (None, identity):
            raise FaultError(f"the board changed from {self._identity} to {identity}")
        self._identity = identity

    def _load(self) -> None:
        """Finishes before any frame is sent, or a lost WRITE would let frames run without it."""
        stale = {at: data for at, data in self._wanted.items() if self._loaded.get(at) != data}
        if not stale:
            return
        step = (self._max_payload() - wire.ADDRESS.size) // 4 * 4
        writes: deque[Request] = deque()
        for address, data in sorted(stale.items()):
            self._loaded.pop(address, None)
            for start in range(0, len(data), step):
                payload = wire.ADDRESS.pack(address + start // 4) + data[start : start + step]
                writes.append(Request(opcode=Opcode.WRITE, payload=payload))
        self._pipeline.run(writes)
        self._loaded |= stale

    def _set(self, registers: dict[Register, int]) -> None:
        self._wanted |= {at: value.to_bytes(4, "little") for at, value in registers.items()}

    def _max_payload(self) -> int:
        """Two requests fit the board's buffer, so that one arrives while the other runs."""
        half = (self.identity.buffer_bytes - PROBE_ROOM) // 2
        return min(wire.MAX_PAYLOAD, half - (wire_size(half) - half))


def _frames_per_request(frame_time: float) -> int:
    return max(1, min(0xFFFF, int(REQUEST_TIME / frame_time)))


def _parse_generated(payload: bytes, count: int) -> tuple[int, int, np.typing.NDArray[np.void]]:
    end = len(payload) - wire.GENERATE_TOTALS.size
    if end >= 0 and end % wire.FAILURE.size == 0:
        ran, word_sum = wire.GENERATE_TOTALS.unpack_from(payload, end)
        failures = np.frombuffer(payload[:end], _FAILURES)
        if 0 < ran <= count and (failures["offset"] < ran).all():
            return ran, word_sum, failures
    raise _malformed(Opcode.GENERATE)


def _malformed(opcode: Opcode) -> FaultError:
    return FaultError(
        f"the board's reply to {opcode.name} makes no sense: flash it with `chiphost firmware`"
    )
