"""What the stand-in meters and supplies share: settings that persist, noise, and an output."""

import math
import random
from functools import partial
from typing import ClassVar

from chiphost.errors import InputError
from chiphost.inputs.settings import suggest
from chiphost.instruments.scpi import OVERLOAD
from hil_mock.outputs import SUPPLY, Outputs
from hil_mock.scpi_server import Command, Refused, ScpiInstrument

MAINS_CYCLE = 1 / 50
_FLAGS = {"ON": "1", "OFF": "0"}


class MockMeter(ScpiInstrument):
    MODEL: ClassVar[str]  # as in a bench file
    KEYS: ClassVar[dict[str, int]] = {}  # that its table needs beyond the common ones
    DEFAULTS: ClassVar[dict[str, str]]  # each setting's header, and its value at power-on
    LEFT_OVERS: ClassVar[dict[str, str]]  # by name, what the last user sent

    def __init__(self, outputs: Outputs) -> None:
        self.outputs = outputs
        self.settings = dict(self.DEFAULTS)
        self._random = random.Random(self.MODEL)
        super().__init__()

    def commands(self) -> dict[str, Command]:
        commands: dict[str, Command] = {}
        for header in self.DEFAULTS:
            commands[header] = partial(self.set, header)
            commands[f"{header}?"] = partial(self._ask, header)
        return commands

    def leave(self, name: str) -> None:
        """Put it in a state in which the last user might have left it."""
        if name not in self.LEFT_OVERS:
            choices = suggest(name, self.LEFT_OVERS)
            raise InputError(f"the {self.MODEL} has no left-over called {name!r}; {choices}")
        for command in self.LEFT_OVERS[name].split(";"):
            self.answer(command)
        self.received.clear()

    def set(self, header: str, value: str) -> None:
        is_flag = self.DEFAULTS.get(header) in _FLAGS.values()
        self.settings[header] = _FLAGS.get(value, value) if is_flag else value

    def is_set(self, header: str) -> bool:
        return self.settings[header] in ("1", "ON")

    def number(self, header: str) -> float:
        return float(self.settings[header])

    def digitise(self, value: float, *, noise: float, step: float) -> float:
        return round(self._random.gauss(value, noise) / step) * step

    def integrate(self, amperes: float, *, span: float, nplc: float) -> float:
        """6½ digits, with a few parts per million of the range as noise at one mains cycle."""
        if self.overload:
            return OVERLOAD
        return self.digitise(amperes, noise=3e-6 * span / math.sqrt(nplc), step=1e-6 * span)

    def _ask(self, header: str, _: str) -> str:
        return self.settings[header]


class MockSupply(MockMeter):
    """Powers the chip or, once `in_series`, adds its voltage to another supply's."""

    def __init__(self, outputs: Outputs) -> None:
        self.level = 0.0
        self.is_on = self.in_series = False
        self._added = 0.0
        super().__init__(outputs)

    def terminal_volts(self) -> float:
        """What reaches the chip's wires."""
        return self.level if self.is_on else 0.0

    def switch(self, state: str) -> None:
        self.is_on = state in ("ON", "1")
        self.drive()

    def drive(self, volts: float | None = None) -> None:
        volts = self.terminal_volts() if volts is None else volts
        if not self.in_series:
            self.outputs.write(SUPPLY, volts)
        elif volts != self._added:
            self.outputs.write(SUPPLY, self.outputs.volts[SUPPLY] + volts - self._added)
            self._added = volts

    def glitch(self) -> None:
        """A live output drops for a moment, as when a range relay moves."""
        if self.is_on:
            self.drive(0.0)
            self.drive()

    def volts_under(self, *, limiting: bool) -> float:
        """At its own terminals. A load that it limits pulls the voltage down."""
        if self.in_series:
            return self.level
        return self.outputs.volts[SUPPLY] * (0.1 if limiting else 1.0)


def within(text: str, limit: float, *, low: float | None = None) -> float:
    if not (-limit if low is None else low) <= (value := float(text)) <= limit:
        raise Refused('-222,"Data out of range"')
    return value


def range_for(value: float, *, lowest: float, over: float = 1.0) -> float:
    """The lowest range that holds it. Ranges go up in decades."""
    decades = math.ceil(math.log10(max(abs(value) / over / lowest, 1)) - 1e-9)
    return float(f"{lowest * 10**decades:g}")
