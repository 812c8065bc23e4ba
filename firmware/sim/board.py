"""A simulated board: a serial port on one side and any pin-level chip on the other."""

import math
import random
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from chiphost.link.framing import DELIMITER
from chiphost.link.protocol import Pin
from firmware.sim.engines import IDLE, Q_OUT, RESET, UART_RX, UART_TX, Engine

# (clock cycle, levels by Pin bit) -> the level of Q_out. Called whenever a pin changes.
PinDevice: TypeAlias = Callable[[int, int], int]

_PINS = (1 << len(Pin)) - 1
_BITS_PER_BYTE = 10
_RESET_CYCLES = 16
_SETTLING_BITS = 25  # the UART is silent for less than this while a reply is still to leave
_LONGEST_RUN = 1 << 20


class BridgeError(NamedTuple):
    """How the USB serial chip's bits differ from the gateware's."""

    rate: float = 0.0  # 0.02 for one that is 2 % fast
    jitter: float = 0.0  # each edge and each sample moves by up to this share of a bit, either way
    seed: int = 0


_EXACT = BridgeError()


class SimulatedBoard:
    """Simulated time passes only inside a call, so the host's own speed never counts."""

    def __init__(self, engine: Engine, device: PinDevice, bridge: BridgeError = _EXACT) -> None:
        self._engine, self.device = engine, device
        self._bit_cycles = engine.design.divisor / (1 + bridge.rate)
        self._jitter_cycles = bridge.jitter * self._bit_cycles
        self._random = random.Random(bridge.seed)
        self.cycle = 0
        self._inputs, self._outputs = UART_RX, 0
        self._to_send: deque[tuple[int, int]] = deque()  # each edge's cycle and level
        self._line_free_at = self._bit_middle = 0.0
        self._active_at = 0
        self._sample_at: int | None = None
        self._bits: list[int] = []
        self._received = bytearray()
        self.reset()

    @property
    def pins(self) -> int:
        return self._outputs & _PINS

    def reset(self) -> None:
        self._inputs |= RESET
        self.wait(_RESET_CYCLES)
        self._inputs &= ~RESET
        self.wait(_RESET_CYCLES)

    def feed(self, data: bytes) -> list[bytes]:
        """Sends `data`, and runs until a whole reply has come or the board has nothing to do."""
        self._queue(data)
        while DELIMITER not in self._received and (cycles := self._until_settled()) > 0:
            self._step(cycles)
        *replies, rest = bytes(self._received).split(DELIMITER)
        self._received = bytearray(rest)
        return [reply + DELIMITER for reply in replies]

    def exchange(self, data: bytes) -> list[bytes]:
        """Sends `data`, and returns every reply."""
        replies = self.feed(data)
        while more := self.feed(b""):
            replies += more
        return replies

    def wait(self, cycles: int) -> None:
        end = self.cycle + cycles
        while self.cycle < end:
            self._step(end - self.cycle)

    def _queue(self, data: bytes) -> None:
        cycle, level = max(self.cycle + self._jitter_cycles, self._line_free_at), 1
        for byte in data:
            frame = 1 << (_BITS_PER_BYTE - 1) | byte << 1
            for bit in range(_BITS_PER_BYTE):
                if frame >> bit & 1 != level:
                    level ^= 1
                    self._to_send.append((math.ceil(self._shaken(cycle)), level))
                cycle += self._bit_cycles
            self._line_free_at = cycle

    def _until_settled(self) -> int:
        if not self._outputs & IDLE:
            return _LONGEST_RUN
        last = max(self._active_at, self._line_free_at)
        return math.ceil(last + _SETTLING_BITS * self._bit_cycles) - self.cycle

    def _shaken(self, cycle: float) -> float:
        return cycle + self._random.uniform(-self._jitter_cycles, self._jitter_cycles)

    def _sample_after(self, cycle: float, bits: float) -> None:
        self._bit_middle = cycle + bits * self._bit_cycles
        self._sample_at = math.floor(self._shaken(self._bit_middle))

    def _step(self, cycles: int) -> None:
        if self._to_send and self._to_send[0][0] == self.cycle:
            self._drive(UART_RX, self._to_send.popleft()[1])
        if self._to_send:
            cycles = min(cycles, self._to_send[0][0] - self.cycle)
        if self._sample_at is not None:
            cycles = min(cycles, self._sample_at - self.cycle)

        elapsed, outputs = self._engine.run(self._inputs, min(cycles, _LONGEST_RUN))
        changed, self._outputs = outputs ^ self._outputs, outputs
        self.cycle += elapsed
        if changed:
            self._active_at = self.cycle
        if changed & _PINS:
            self._drive(Q_OUT, self.device(self.cycle, outputs & _PINS))
        if self.cycle == self._sample_at:
            self._sample(1 if outputs & UART_TX else 0)
        elif self._sample_at is None and changed & ~outputs & UART_TX:
            self._sample_after(self.cycle, 0.5)

    def _drive(self, mask: int, level: int) -> None:
        self._inputs = self._inputs | mask if level else self._inputs & ~mask

    def _sample(self, level: int) -> None:
        self._bits.append(level)
        self._sample_after(self._bit_middle, 1)
        if len(self._bits) == _BITS_PER_BYTE:
            start, *data, stop = self._bits
            if stop and not start:
                self._received.append(sum(bit << place for place, bit in enumerate(data)))
            self._bits, self._sample_at = [], None


def jumper(cycle: int, pins: int) -> int:
    """A wire from D_in to Q_out, in place of a chip."""
    return pins >> Pin.D_IN & 1
