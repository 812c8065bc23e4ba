"""Stand-ins for a Keithley 2400, a Keysight 34461A and a two-channel voltage source."""

import math
import random
from functools import partial

from chiphost.instruments.scpi import OVERLOAD
from hil_mock.outputs import BIASES, SUPPLY, Outputs
from hil_mock.scpi_server import Command, Refused, ScpiInstrument

_NOT_A_NUMBER = 9.91e37
_MAINS_CYCLE = 1 / 50


class MockKeithley(ScpiInstrument):
    MAKE_AND_MODEL = "KEITHLEY INSTRUMENTS INC.,MODEL 2400"

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self.level = outputs.volts[SUPPLY]
        self.is_on = self.level > 0
        self.compliance = 0.01 if self.is_on else 105e-6  # the value after a reset
        self.function = "VOLT"
        self._elements = "VOLT,CURR,RES,TIME,STAT"
        self.nplc, self._range = 1.0, 1e-2
        self._random = random.Random(2400)
        super().__init__()

    def commands(self) -> dict[str, Command]:
        numbers = "SOUR:VOLT:RANG", "TRIG:COUN"
        return {
            **dict.fromkeys(numbers, float),
            "SENS:CURR:RANG": lambda amperes: setattr(self, "_range", _decade(float(amperes))),
            "SENS:CURR:NPLC": lambda cycles: setattr(self, "nplc", float(cycles)),
            "SOUR:VOLT:MODE": str,
            "SENS:FUNC": str,
            "*RST": lambda _: self.switch("OFF"),
            "OUTP": self.switch,
            "OUTP?": lambda _: int(self.is_on),
            "SOUR:FUNC": partial(setattr, self, "function"),
            "SOUR:FUNC?": lambda _: self.function,
            "SOUR:VOLT:LEV": self._set_level,
            "SOUR:VOLT:LEV?": lambda _: self.level,
            "SENS:CURR:PROT": lambda amperes: setattr(self, "compliance", float(amperes)),
            "SENS:CURR:PROT:TRIP?": lambda _: int(self._outputs.current() > self.compliance),
            "FORM:ELEM": partial(setattr, self, "_elements"),
            "READ?": self._read,
        }

    def switch(self, state: str) -> None:
        self.is_on = state in ("ON", "1")
        self._outputs.write(SUPPLY, self.level if self.is_on else 0.0)

    def _set_level(self, volts: str) -> None:
        self.level = _within(volts, 210)
        if self.is_on:
            self._outputs.write(SUPPLY, self.level)

    def _read(self, _: str) -> str:
        if not self.is_on:
            raise Refused('+803,"Not permitted with OUTPUT off"')
        amperes = min(self._outputs.mean_current(self.nplc * _MAINS_CYCLE), self.compliance)
        amperes += self._random.gauss(0, 3e-6 * self._range / math.sqrt(self.nplc))
        step = 1e-5 * self._range
        amperes = OVERLOAD if self.overload else round(amperes / step) * step
        values = {"VOLT": self.level, "CURR": amperes}
        fields = (values.get(name.strip(), _NOT_A_NUMBER) for name in self._elements.split(","))
        return ",".join(f"{value:+.6E}" for value in fields)


class MockKeysight(ScpiInstrument):
    MAKE_AND_MODEL = "Keysight Technologies,34461A"

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self.function = "VOLT"
        self.nplc, self._range = 10.0, 3.0
        self._random = random.Random(34461)
        super().__init__()

    def commands(self) -> dict[str, Command]:
        return {
            "CONF:CURR:DC": self._configure,
            "SENS:CURR:DC:TERM": float,
            "SENS:CURR:DC:NPLC": lambda cycles: setattr(self, "nplc", float(cycles)),
            "SENS:FUNC?": lambda _: f'"{self.function}"',
            "READ?": self._read,
        }

    def _configure(self, amperes: str) -> None:
        self._range = _decade(max(_within(amperes, 3), 1e-4))
        self.function = "CURR"

    def _read(self, _: str) -> float:
        if self.function != "CURR":
            return 0.0012  # volts across idle inputs, which would pass for a current
        amperes = self._outputs.mean_current(self.nplc * _MAINS_CYCLE)
        amperes += self._random.gauss(0, 3e-6 * self._range / math.sqrt(self.nplc))
        return OVERLOAD if self.overload or amperes > 1.2 * self._range else amperes


class MockSource(ScpiInstrument):
    """SOUR1 drives V_γ and SOUR2 the current limit."""

    MAKE_AND_MODEL = "chiphost,Mock source"
    READING = "MEAS1:VOLT?"

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self._levels = dict.fromkeys(BIASES, 0.0)
        self._enabled: set[str] = set()
        super().__init__()

    def commands(self) -> dict[str, Command]:
        commands: dict[str, Command] = {}
        for number, bias in enumerate(BIASES, 1):
            commands[f"SOUR{number}:VOLT"] = partial(self._set_level, bias)
            commands[f"SOUR{number}:VOLT?"] = partial(self._levels.get, bias)
            commands[f"MEAS{number}:VOLT?"] = partial(self._measure, bias)
            commands[f"OUTP{number}"] = partial(self._switch, bias)
        return commands

    def _set_level(self, bias: str, volts: str) -> None:
        self._levels[bias] = _within(volts, 30)
        self._drive(bias)

    def _switch(self, bias: str, state: str) -> None:
        (self._enabled.add if state in ("ON", "1") else self._enabled.discard)(bias)
        self._drive(bias)

    def _drive(self, bias: str) -> None:
        self._outputs.write(bias, self._levels[bias] if bias in self._enabled else 0.0)

    def _measure(self, bias: str, _: str) -> float:
        return OVERLOAD if self.overload else self._outputs.volts[bias]


def _decade(amperes: float) -> float:
    return float(10 ** math.ceil(math.log10(amperes)))


def _within(text: str, limit: float) -> float:
    if not abs(value := float(text)) <= limit:
        raise Refused('-222,"Data out of range"')
    return value
