"""The wires between the stand-in instruments and the simulated chip, with a log of every write."""

import time
from functools import partial
from typing import NamedTuple

from chiphost.arrays import U8
from hil_mock.activity import Activity
from hil_mock.chip import SimulatedChip

SUPPLY = "supply"
BIASES = ("v_gamma", "v_limit")

_THRESHOLD_PER_KELVIN = -2e-3  # volts: a warmer transistor acts as if its gate were higher
_CURRENT_FRAMES = 256  # of a request, from which its decoding current is worked out


class Write(NamedTuple):
    time: float  # as time.monotonic
    name: str  # a bias, or "supply"
    volts: float


class Outputs:
    def __init__(
        self,
        chip: SimulatedChip,
        *,
        supply_volts: float,
        real_time: bool = False,
        drift: float = 0.0,
    ) -> None:
        self._chip, self.activity = chip, Activity(real_time=real_time)
        self.drift = drift  # of V_γ as the chip feels it, in volts for each second of frames
        self._drifted = 0.0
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
            self._chip.set_bias(name, volts + self._drifted * (name == "v_gamma"))

    def played(self, words: U8, since: float, pin_seconds: float, decode_time: float) -> None:
        """The board has run these frames, for which its pins would need so long."""
        if self.drift:  # the die warms up, which no read-back can show
            self._drifted += self.drift * pin_seconds
            self.temperature -= self.drift * pin_seconds / _THRESHOLD_PER_KELVIN
            self.force("v_gamma", self.volts["v_gamma"])
        current = partial(self._chip.decoding_current, words[:_CURRENT_FRAMES].copy(), decode_time)
        self.activity.played(since, pin_seconds, decode_time * len(words) / pin_seconds, current)

    def current(self) -> float:
        """What a supply's current limit has to allow."""
        return max(self._chip.supply_current(), self._chip.idle_current()) + self._extra()

    def mean_current(self, seconds: float) -> float:
        """What a meter that integrates for this long reads, before its own noise."""
        return self.activity.mean_current(self._chip.idle_current(), seconds) + self._extra()

    def _extra(self) -> float:
        return self.extra_current if self.volts[SUPPLY] else 0.0
