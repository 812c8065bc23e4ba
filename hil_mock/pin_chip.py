"""The chip as its pins see it: shift chains around a decoder, and strict about their timing."""

from collections.abc import Collection

import numpy as np

from chiphost.errors import FaultError
from chiphost.link.protocol import DAC_BITS, LEVELS, NODES, Pin
from hil_mock.fpga import Chip

_D_IN, _PHI1, _PHI2, _HOLD1, _HOLD2, _RST, _CMP_RESET, _LATCH, _OUT_SR_CLK = (
    1 << pin for pin in Pin if pin != Pin.TRIGGER
)
_PULSES = _PHI1 | _PHI2 | _HOLD1 | _HOLD2 | _CMP_RESET | _LATCH | _OUT_SR_CLK
_CHAIN_BITS = NODES * DAC_BITS


class PinViolationError(FaultError):
    """The pins did something that would spoil a real chip's result."""


class PinChip:
    """Call it with the cycle and the pins' levels whenever one changes. It returns Q_out.

    With `inverted` pins it wakes only once every pulse pin is off, as they all start low.
    With `clock_first`, the first output bit waits for a pulse of OUT_SR_CLK.
    """

    def __init__(
        self,
        chip: Chip,
        *,
        clock_hz: int,
        inverted: Collection[Pin] = (),
        clock_first: bool = False,
    ) -> None:
        self._chip, self._clock_hz, self._clock_first = chip, clock_hz, clock_first
        self._polarity = sum(1 << pin for pin in inverted)
        self._pins = None if self._polarity & (_PULSES | _RST) else self._polarity
        self._sampled: int | None = None  # between PHI1 and PHI2
        self._chain = self._shifts = self._sampled_at = 0
        self._holding: int | None = None  # between HOLD1 and HOLD2
        self._held: int | None = None
        self._held_at = 0
        self._comparators_reset = False
        self._started_at: int | None = None
        self._outputs, self._output_clocks = 0, NODES
        self.frames = 0
        self.decode_time_s: float | None = None  # of the last frame, as the pins gave it

    def __call__(self, cycle: int, levels: int) -> int:
        pins = levels ^ self._polarity
        if self._pins is None:
            self._pins = None if pins & (_PULSES | _RST) else pins
            return 0
        before, self._pins = self._pins, pins
        try:
            self._check_overlap(before, pins)
            self._follow(cycle, pins, rising=pins & ~before, falling=before & ~pins)
        except PinViolationError as error:
            raise PinViolationError(f"frame {self.frames}, cycle {cycle}: {error}") from None
        return self._outputs & 1

    def _check_overlap(self, before: int, pins: int) -> None:
        # Pulses that meet on one clock edge count too: any skew would make them overlap.
        pulses = (before | pins) & _PULSES
        if pulses & (pulses - 1):
            names = " and ".join(pin.name for pin in Pin if pulses >> pin & 1)
            raise PinViolationError(f"{names} overlap")
        if pulses & _PHI1 and (before ^ pins) & _D_IN:
            raise PinViolationError("D_in changed during PHI1")
        if pulses & _LATCH and before & ~pins & _RST:
            raise PinViolationError("RST fell before the latch had closed")

    def _follow(self, cycle: int, pins: int, *, rising: int, falling: int) -> None:
        if rising & _PHI1:
            _require(self._sampled is None, "two PHI1 pulses without PHI2")
            self._check_output_clocks()
            if self._shifts:
                self._chip.shift_clock_hz = self._clock_hz / (cycle - self._sampled_at)
            self._sampled, self._sampled_at = pins & _D_IN, cycle
        elif rising & _PHI2:
            if self._sampled is None:
                raise PinViolationError("PHI2 without PHI1")
            self._chain = (self._chain << 1 | self._sampled) % (1 << _CHAIN_BITS)
            self._sampled, self._shifts = None, self._shifts + 1
        elif rising & _OUT_SR_CLK:
            self._outputs >>= 1
            self._output_clocks += 1
            _require(self._output_clocks <= NODES, f"more than {NODES} output clocks")
        elif rising & _HOLD1:
            _require(self._shifts == _CHAIN_BITS, f"{self._shifts} input clocks, not {_CHAIN_BITS}")
            self._holding, self._shifts = self._chain, 0
        elif rising & _HOLD2:
            _require(self._holding is not None, "HOLD2 without HOLD1")
            _require(not pins & _RST, "the inputs changed during a decode")
            self._held, self._holding, self._held_at = self._holding, None, cycle
        elif rising & _CMP_RESET:
            self._comparators_reset = True
        elif rising & _LATCH:
            self._latch(cycle)
        if falling & _HOLD2:
            self._chip.hold_time_s = (cycle - self._held_at) / self._clock_hz
        if (rising | falling) & _RST:
            self._started_at = cycle if rising & _RST else None

    def _latch(self, cycle: int) -> None:
        _require(self._comparators_reset, "a latch without a comparator reset")
        if self._started_at is None:
            raise PinViolationError("a latch without a core reset and RST going high")
        if self._held is None:
            raise PinViolationError("a latch without new inputs held")
        places = range(_CHAIN_BITS - DAC_BITS, -1, -DAC_BITS)
        words = np.array([[(self._held >> place) % LEVELS for place in places]], np.uint8)
        self.decode_time_s = (cycle - self._started_at) / self._clock_hz
        self._outputs = int(self._chip.decode(words, self.decode_time_s)[0]) << self._clock_first
        self._held = self._started_at = None
        self._comparators_reset, self._output_clocks = False, 0
        self.frames += 1

    def _check_output_clocks(self) -> None:
        if self._output_clocks != NODES:
            raise PinViolationError(f"{self._output_clocks} output clocks, not {NODES}")


def _require(holds: bool, violation: str) -> None:
    if not holds:
        raise PinViolationError(violation)
