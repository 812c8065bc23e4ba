"""A stand-in for the Keithley 2450, with the chip on its front terminals and no sense leads."""

import math
from typing import ClassVar

from hil_mock.instruments.base import MAINS_CYCLE, MockSupply, range_for, within
from hil_mock.scpi_server import Command, Refused

_OVER_RANGE = 1.05
_RUNAWAY = 21.0  # volts, from a current source or with open sense leads
_LEAST_LIMIT = 0.106  # of a fixed range
_SWITCH_OFF = ("SENS:CURR:RSEN", "ROUT:TERM", "SOUR:FUNC")  # a change of these ends the output


class MockKeithley2450(MockSupply):
    MODEL = "keithley-2450"
    MAKE_AND_MODEL = "KEITHLEY INSTRUMENTS,MODEL 2450"
    NO_ERROR = '0,"No error;0;0 0"'
    DEFAULTS: ClassVar = {
        "*LANG": "SCPI",
        "SOUR:FUNC": "VOLT",
        "SOUR:VOLT:RANG": "0.02",
        "SOUR:VOLT:RANG:AUTO": "1",
        "SOUR:VOLT:ILIM": "0.000105",
        "SOUR:VOLT:PROT": "NONE",
        "SOUR:VOLT:READ:BACK": "1",
        "SOUR:VOLT:DEL": "0.001",
        "OUTP:VOLT:SMOD": "NORM",
        "ROUT:TERM": "FRON",
        "SENS:FUNC": '"CURR:DC"',
        "SENS:COUN": "+1",
        "SENS:CURR:RSEN": "0",
        "SENS:CURR:UNIT": "AMP",
        "SENS:CURR:NPLC": "1.0",
        "SENS:CURR:RANG": "0.0001",
        "SENS:CURR:RANG:AUTO": "1",
        "SENS:CURR:AZER": "1",
        "SENS:CURR:AVER": "0",
        "SENS:CURR:REL:STAT": "0",
        "CALC:CURR:MATH:STAT": "0",
        "FORM:DATA": "ASC",
    }
    LEFT_OVERS: ClassVar = {
        "four-wire": "SENS:CURR:RSEN ON",
        "rear-terminals": "ROUT:TERM REAR",
        "current-source": 'SOUR:FUNC CURR;SENS:FUNC "VOLT"',
        "sweep": "INIT",
        "high-level": "SOUR:VOLT:RANG 20;SOUR:VOLT:LEV 21",
        "low-ranges": "SOUR:VOLT:LEV 0;SOUR:VOLT:RANG 2;SENS:CURR:RANG 1E-5;SOUR:VOLT:PROT PROT2",
        "no-read-back": "SOUR:VOLT:READ:BACK OFF",
        "watts": "SENS:CURR:UNIT WATT",
        "math": "SENS:CURR:REL:STAT ON;CALC:CURR:MATH:STAT ON",
        "filter": "SENS:CURR:AVER ON;SENS:CURR:AZER OFF;SENS:COUN 1000;SOUR:VOLT:DEL 100",
        "binary": "FORM:DATA SRE",
    }
    _is_running = False  # its trigger model

    def commands(self) -> dict[str, Command]:
        return super().commands() | {
            "INIT": lambda _: setattr(self, "_is_running", True),
            "ABOR": lambda _: setattr(self, "_is_running", False),
            "OUTP": self.switch,
            "OUTP?": lambda _: int(self.is_on),
            "SOUR:VOLT:LEV": self._set_level,
            "SOUR:VOLT:LEV?": lambda _: self.level,
            "SOUR:VOLT:ILIM:TRIP?": lambda _: int(self._is_limiting()),
            "READ?": self._read,
        }

    def set(self, header: str, value: str) -> None:
        self._refuse_if_running()
        before = self.settings[header]
        if header == "SOUR:VOLT:RANG":
            span = range_for(within(value, 210), lowest=0.02, over=_OVER_RANGE)
            value, self.level = f"{span:g}", min(self.level, _OVER_RANGE * span)
        elif header == "SENS:CURR:RANG":
            span = range_for(within(value, 1.05), lowest=1e-8, over=_OVER_RANGE)
            limit = min(max(self.number("SOUR:VOLT:ILIM"), _LEAST_LIMIT * span), _OVER_RANGE * span)
            value, self.settings["SOUR:VOLT:ILIM"] = f"{span:g}", f"{limit:g}"
        elif header == "SOUR:VOLT:ILIM" and not self.is_set("SENS:CURR:RANG:AUTO"):
            span = self.number("SENS:CURR:RANG")
            within(value, _OVER_RANGE * span, low=_LEAST_LIMIT * span)
        elif header == "SENS:FUNC":
            value = f'{value[:-1]}:DC"'
        super().set(header, value)
        if header.endswith(":RANG"):
            self.settings[f"{header}:AUTO"] = "0"
            self.glitch()
        elif header in _SWITCH_OFF and self.is_on and self.settings[header] != before:
            self.switch("OFF")

    def terminal_volts(self) -> float:
        if not self.is_on or self.settings["ROUT:TERM"] != "FRON":
            return 0.0
        open_sense = self.is_set("SENS:CURR:RSEN") and self.level
        volts = _RUNAWAY if open_sense or self.settings["SOUR:FUNC"] != "VOLT" else self.level
        protection = self.settings["SOUR:VOLT:PROT"]
        return min(volts, math.inf if protection == "NONE" else float(protection[4:]))

    def _refuse_if_running(self) -> None:
        if self._is_running:
            raise Refused('-221,"Settings conflict;1;the trigger model is running"')

    def _set_level(self, volts: str) -> None:
        self._refuse_if_running()
        auto = self.is_set("SOUR:VOLT:RANG:AUTO")
        self.level = within(volts, 210 if auto else _OVER_RANGE * self.number("SOUR:VOLT:RANG"))
        if self.is_on:
            self.drive()

    def _is_limiting(self) -> bool:
        return self.is_on and self.outputs.current() > self.number("SOUR:VOLT:ILIM")

    def _read(self, arguments: str) -> str:
        self._refuse_if_running()
        if self.number("SOUR:VOLT:DEL") > 10 or self.number("SENS:COUN") > 100:
            raise Refused('-214,"Trigger deadlock"')
        if self.settings["FORM:DATA"] != "ASC":
            return "#0\x40\x53\x33\x33"
        volts = self.level
        if self.is_set("SOUR:VOLT:READ:BACK") and self.settings["ROUT:TERM"] == "FRON":
            sensed = self.volts_under(limiting=self._is_limiting())
            volts = self.digitise(
                0 if self.is_set("SENS:CURR:RSEN") else sensed, noise=5e-5, step=1e-5
            )
        values = {"SOUR": volts, "READ": self._reading(volts)}
        names = [name.strip() for name in arguments.split(",")[1:]] or ["READ"]
        return ",".join(f"{values[name]:.6E}" for name in names)

    def _reading(self, volts: float) -> float:
        if not self.settings["SENS:FUNC"].startswith('"CURR'):
            return volts
        nplc = self.number("SENS:CURR:NPLC")
        amperes = min(self.outputs.mean_current(nplc * MAINS_CYCLE), self.number("SOUR:VOLT:ILIM"))
        auto = self.is_set("SENS:CURR:RANG:AUTO")
        span = range_for(amperes, lowest=1e-8) if auto else self.number("SENS:CURR:RANG")
        value = self.integrate(amperes, span=span, nplc=nplc)
        value *= volts if self.settings["SENS:CURR:UNIT"] == "WATT" else 1
        value -= 2e-4 * self.is_set("SENS:CURR:REL:STAT")
        return value * (2 if self.is_set("CALC:CURR:MATH:STAT") else 1)


STAND_IN = MockKeithley2450
