"""Pin timing: the bench file's [timing] table, and the register values that give it."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field, field_validator

from chiphost.errors import InputError
from chiphost.inputs.quantities import format_quantity
from chiphost.inputs.settings import Hertz, Seconds, Settings, suggest
from chiphost.link.protocol import DAC_BITS, NODES, RIVALS, Pin, Register

MIN_DECODE_TIME = 50e-9
MAX_DECODE_TIME = 1e-3
DEFAULT_CLOCK_HZ = 48_000_000
MIN_CLOCK_HZ = 40_000_000  # for decode times in steps of 25 ns
MAX_CLOCK_HZ = 200_000_000
WATCHDOG_TIME = 1.0
MAX_PULSE = 100e-6
MIN_SHIFT_CLOCK, MAX_SHIFT_CLOCK = 10e3, 25e6

Pulse = Annotated[Seconds, Field(gt=0, le=MAX_PULSE)]
ShiftClock = Annotated[Hertz, Field(ge=MIN_SHIFT_CLOCK, le=MAX_SHIFT_CLOCK)]


class PinTiming(Settings):
    shift_clock: ShiftClock = 1e6
    gap: Pulse = 20e-9
    hold: Pulse = 200e-9
    comparator_reset: Pulse = 200e-9
    latch: Pulse = 200e-9
    first_output: Literal["after-latch", "after-clock"] = "after-latch"  # when it is on Q_out
    inverted: tuple[str, ...] = ()
    rest_high: tuple[str, ...] = ()

    @field_validator("inverted", "rest_high")
    @classmethod
    def _known_pins(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = [pin.name.lower() for pin in Pin]
        for name in names:
            if name.lower() not in known:
                raise InputError(f"no pin is called {name!r}; {suggest(name, known)}")
        return tuple(sorted({name.lower() for name in names}))

    @property
    def kept_low(self) -> tuple[str, ...]:
        """The pins of `rest_high` that rest low all the same, as a rival would be on too."""
        high = _pin_mask(self.rest_high)
        on = high ^ _pin_mask(self.inverted)
        clashing = {pin for pair in RIVALS if all(on >> each & 1 for each in pair) for pin in pair}
        return tuple(pin.name.lower() for pin in sorted(clashing) if high >> pin & 1)

    def registers(self, clock_hz: int) -> dict[Register, int]:
        """Every timing register but the decode time. No pulse comes out shorter than asked."""

        def cycles(seconds: float) -> int:
            return max(1, math.ceil(seconds * clock_hz - 1e-6))

        half_period, gap = cycles(0.5 / self.shift_clock), cycles(self.gap)
        return {
            Register.PHASE_CYCLES: max(1, half_period - gap),
            Register.GAP_CYCLES: gap,
            Register.HOLD_CYCLES: cycles(self.hold),
            Register.CMP_RESET_CYCLES: cycles(self.comparator_reset),
            Register.LATCH_CYCLES: cycles(self.latch),
            Register.OUT_CYCLES: half_period,
            Register.POLARITY: _pin_mask(self.inverted),
            Register.REST_LEVELS: _pin_mask(self.rest_high) & ~_pin_mask(self.kept_low),
            Register.WATCHDOG_CYCLES: cycles(WATCHDOG_TIME),
            Register.CLOCK_FIRST: int(self.first_output == "after-clock"),
        }

    def achieved_shift_clock(self, clock_hz: int) -> float:
        """The rate of the input chain, in whole cycles of the board's clock."""
        value = self.registers(clock_hz)
        return clock_hz / (2 * (value[Register.PHASE_CYCLES] + value[Register.GAP_CYCLES]))

    def frame_time(self, clock_hz: int, decode_time_s: float) -> float:
        """How long the chip's pins need for one frame."""
        decode = {Register.DECODE_CYCLES: decode_cycles(decode_time_s, clock_hz)}
        return frame_cycles(self.registers(clock_hz) | decode) / clock_hz


def frame_cycles(registers: Mapping[Register, int]) -> int:
    """The length of a frame at the pins, from the seven durations."""
    gap = registers[Register.GAP_CYCLES]
    return (
        (1 + NODES * DAC_BITS * 2) * (registers[Register.PHASE_CYCLES] + gap)
        + 2 * (registers[Register.HOLD_CYCLES] + gap)
        + (registers[Register.CMP_RESET_CYCLES] + gap)
        + registers[Register.DECODE_CYCLES]
        + (registers[Register.LATCH_CYCLES] + gap)
        + (NODES * 2 * registers[Register.OUT_CYCLES] + gap)
    )


def check_decode_time(seconds: float) -> None:
    if not MIN_DECODE_TIME <= seconds <= MAX_DECODE_TIME:
        low, high = (format_quantity(limit, "s") for limit in (MIN_DECODE_TIME, MAX_DECODE_TIME))
        raise InputError(
            f"a decode time of {seconds:g} s is outside {low} to {high}; "
            "a bare number is in seconds, so write a unit, as in 2.5us"
        )


def decode_cycles(seconds: float, clock_hz: int) -> int:
    """The nearest decode time that the board's clock can make."""
    return max(1, round(seconds * clock_hz))


def _pin_mask(names: tuple[str, ...]) -> int:
    return sum(1 << Pin[name.upper()] for name in names)
