"""A board's FTDI USB serial chip, and the baud rates that it shares with the gateware."""

from typing import NamedTuple

from chiphost.errors import InputError
from firmware.design import BAUD_TOLERANCE, MIN_BAUD


class Bridge(NamedTuple):
    name: str
    max_baud: int  # every other rate is this one over a divisor
    windows_advice: str  # how its COM port survives the USB driver that openFPGALoader needs

    def makes(self, baud: float) -> float | None:
        """The rate on the wire when `baud` is asked for, or None if its divisor is not allowed.

        Divisors go in eighths, but below 2 only 1 and 1.5 exist (FTDI's note AN232B-05).
        """
        eighths = round(8 * self.max_baud / baud)
        return 8 * self.max_baud / eighths if eighths in (8, 12) or eighths >= 16 else None

    def check(self, baud: int, clock_hz: int) -> None:
        """Refuses a rate that this chip, or a UART on that clock, would miss by over 1 %."""
        if not MIN_BAUD <= baud <= self.max_baud:
            raise InputError(
                f"the board's {self.name} runs at up to {self.max_baud} baud: the baud rate must "
                f"be from {MIN_BAUD} to {self.max_baud}, not {baud}"
            )
        rates = {
            f"the board's {self.name}": self.makes(baud),
            f"a {clock_hz / 1e6:g} MHz clock": clock_hz / round(clock_hz / baud),
        }
        for maker, rate in rates.items():
            if rate is None or abs(rate / baud - 1) > BAUD_TOLERANCE:
                exact = self._exact_rates(clock_hz)
                below = max(each for each in exact if each <= baud)
                above = min(each for each in exact if each >= baud)
                nearest, other = sorted((below, above), key=lambda each: abs(each - baud))
                raise InputError(
                    f"{maker} cannot make {baud} baud. Of the rates that work, the nearest is "
                    f"{nearest}, and on the other side {other}"
                )

    def _exact_rates(self, clock_hz: int) -> list[int]:
        rates = (clock_hz / divisor for divisor in range(1, clock_hz // MIN_BAUD + 1))
        return [round(rate) for rate in rates if self.makes(rate) == rate]


FT2232H = Bridge(
    "FT2232H",
    12_000_000,
    "give it to Interface 0 only, as Interface 1 loses its COM port with that driver",
)
FT231X = Bridge(
    "FT231X",
    3_000_000,
    "that removes the board's COM port until you put FTDI's driver back in Device Manager",
)
