"""The wires between the stand-in instruments and the simulated chip, with a log of every write."""

import time
from typing import NamedTuple

from hil_mock.chip import SimulatedChip

SUPPLY = "supply"
BIASES = ("v_gamma", "v_limit")


class Write(NamedTuple):
    time: float  # as time.monotonic
    name: str  # a bias, or "supply"
    volts: float


class Outputs:
    def __init__(self, chip: SimulatedChip, *, supply_volts: float) -> None:
        self._chip = chip
        self.log: list[Write] = []
        self.volts: dict[str, float] = {}
        self.stuck: set[str] = set()  # these ignore what is written
        self.extra_current = 0.0
        self.temperature = 25.0  # °C, as the stand-in sensors read it
        for name, volts in {SUPPLY: supply_volts, **dict.fromkeys(BIASES, 0.0)}.items():
            self.force(name, volts)

    def write(self, name: str, volts: float) -> None:
        self.log.append(Write(time.monotonic(), name, volts))
        if name not in self.stuck:
            self.force(name, volts)

    def force(self, name: str, volts: float) -> None:
        """Change a voltage behind the program's back."""
        self.volts[name] = volts
        if name == SUPPLY:
            self._chip.supply_volts = volts
        else:
            self._chip.set_bias(name, volts)

    def current(self) -> float:
        return self._chip.supply_current() + (self.extra_current if self.volts[SUPPLY] else 0.0)

    def mean_current(self, seconds: float) -> float:
        """What a meter that integrates for this long reads, before its own noise."""
        return self.current()
