"""A stand-in for the Keithley 2400, with the chip on its front terminals and no sense leads."""

from functools import partial
from typing import ClassVar

from hil_mock.instruments.base import MAINS_CYCLE, MockSupply, range_for, within
from hil_mock.outputs import Outputs
from hil_mock.scpi_server import Command, Refused

_NOT_A_NUMBER = 9.91e37
_OVER_RANGE = 1.05
_RUNAWAY = 21.0  # volts, from a current source or with open sense leads
_SWEEP_TOP = 10.0
_SWITCH_OFF = ("SYST:RSEN", "ROUT:TERM", "SOUR:FUNC")  # a change of these ends the output


class MockKeithley2400(MockSupply):
    MODEL = "keithley-2400"
    MAKE_AND_MODEL = "KEITHLEY INSTRUMENTS INC.,MODEL 2400"
    DEFAULTS: ClassVar = {
        "SOUR:FUNC": "VOLT",
        "SOUR:VOLT:MODE": "FIX",
        "SOUR:VOLT:RANG": "21",
        "SOUR:VOLT:RANG:AUTO": "1",
        "SOUR:CLE:AUTO": "0",
        "SOUR:DEL": "0.001",
        "OUTP:SMOD": "NORM",
        "SYST:RSEN": "0",
        "SYST:AZER:STAT": "1",
        "ROUT:TERM": "FRON",
        "SENS:FUNC:CONC": "1",
        "SENS:CURR:NPLC": "1.0",
        "SENS:CURR:PROT": "1.05E-4",
        "SENS:CURR:RANG": "1.05E-4",
        "SENS:CURR:RANG:AUTO": "1",
        "SENS:AVER:STAT": "0",
        "CALC:STAT": "0",
        "CALC2:NULL:STAT": "0",
        "ARM:SOUR": "IMM",
        "ARM:COUN": "+1",
        "TRIG:SOUR": "IMM",
        "TRIG:COUN": "+1",
        "TRIG:DEL": "0.0",
        "FORM:DATA": "ASC",
        "FORM:ELEM": "VOLT,CURR,RES,TIME,STAT",
    }
    LEFT_OVERS: ClassVar = {
        "auto-ohms": 'SENS:FUNC:ON "RES"',
        "four-wire": "SYST:RSEN ON",
        "auto-off": "SOUR:CLE:AUTO ON",
        "rear-terminals": "ROUT:TERM REAR",
        "current-source": "SOUR:FUNC CURR",
        "sweep": "SOUR:VOLT:MODE SWE",
        "high-level": "SOUR:VOLT:RANG 20;SOUR:VOLT:LEV 21",
        "low-ranges": "SOUR:VOLT:LEV 0;SOUR:VOLT:RANG 2;SENS:CURR:RANG 1E-5",
        "one-function": "SENS:FUNC:CONC OFF",
        "trigger": "ARM:SOUR BUS;ARM:COUN 5;TRIG:SOUR TLIN;TRIG:COUN 10;TRIG:DEL 100",
        "math": "CALC:STAT ON;CALC2:NULL:STAT ON",
        "filter": "SENS:AVER:STAT ON;SYST:AZER:STAT OFF;SOUR:DEL 100",
        "binary": "FORM:DATA SRE",
    }

    def __init__(self, outputs: Outputs) -> None:
        self.measured = {"CURR"}
        self._last_amperes = 0.0
        super().__init__(outputs)

    @property
    def compliance(self) -> float:
        """A fixed range below the compliance is a limit too."""
        limit = self.number("SENS:CURR:PROT")
        auto = self.is_set("SENS:CURR:RANG:AUTO")
        return limit if auto else min(limit, self.number("SENS:CURR:RANG"))

    @compliance.setter
    def compliance(self, amperes: float) -> None:
        self.settings["SENS:CURR:PROT"] = str(amperes)

    def commands(self) -> dict[str, Command]:
        return super().commands() | {
            "ABOR": str,
            "*RST": lambda _: self.switch("OFF"),
            "OUTP": self.switch,
            "OUTP?": lambda _: int(self.is_on),
            "SOUR:VOLT:LEV": self._set_level,
            "SOUR:VOLT:LEV?": lambda _: self.level,
            "SENS:FUNC": partial(self._measure, on=True),
            "SENS:FUNC:ON": partial(self._measure, on=True),
            "SENS:FUNC:OFF": partial(self._measure, on=False),
            "SENS:FUNC:STAT?": lambda name: int(name.strip('"') in self.measured),
            "SENS:CURR:PROT:TRIP?": lambda _: int(self._is_limiting()),
            "READ?": self._read,
        }

    def set(self, header: str, value: str) -> None:
        if "RES" in self.measured and header.startswith("SOUR"):
            raise Refused('+823,"Invalid with auto-ohms on"')
        before = self.settings[header]
        if header == "SOUR:VOLT:RANG":
            span = _OVER_RANGE * range_for(within(value, 210), lowest=0.2, over=_OVER_RANGE)
            value, self.level = f"{span:g}", min(self.level, span)
        elif header == "SENS:CURR:RANG":
            span = range_for(within(value, 1.05), lowest=1e-6, over=_OVER_RANGE)
            if span > range_for(self.number("SENS:CURR:PROT"), lowest=1e-6, over=_OVER_RANGE):
                raise Refused('+824,"Cannot exceed compliance range"')
            value = f"{_OVER_RANGE * span:g}"
        super().set(header, value)
        if header.endswith(":RANG"):
            self.settings[f"{header}:AUTO"] = "0"
            self.glitch()
        elif header == "SENS:FUNC:CONC" and not self.is_set(header):
            self.measured = {"VOLT"}
        elif header in _SWITCH_OFF and self.is_on and self.settings[header] != before:
            self.switch("OFF")

    def terminal_volts(self) -> float:
        if not self.is_on or self.settings["ROUT:TERM"] != "FRON":
            return 0.0
        runs_away = self.settings["SOUR:FUNC"] != "VOLT" or (
            self.is_set("SYST:RSEN") and self.level
        )
        return _RUNAWAY if runs_away else self.level

    def _measure(self, names: str, *, on: bool) -> None:
        chosen = {name.strip('" ') for name in names.split(",")}
        if not on:
            self.measured -= chosen
        else:
            self.measured = chosen | (self.measured if self.is_set("SENS:FUNC:CONC") else set())
        if on and "RES" in chosen:
            self.settings["SOUR:FUNC"] = "CURR"
            self.drive()

    def _set_level(self, volts: str) -> None:
        if "RES" in self.measured:
            raise Refused('+823,"Invalid with auto-ohms on"')
        auto = self.is_set("SOUR:VOLT:RANG:AUTO")
        self.level = within(volts, 210 if auto else self.number("SOUR:VOLT:RANG"))
        if self.is_on:
            self.drive()

    def _is_limiting(self) -> bool:
        return self.is_on and self.outputs.current() > self.compliance

    def _read(self, _: str) -> str:
        auto_off = self.is_set("SOUR:CLE:AUTO")
        if not (self.is_on or auto_off):
            raise Refused('+803,"Not permitted with OUTPUT off"')
        waits = {self.settings["ARM:SOUR"], self.settings["TRIG:SOUR"]} != {"IMM"}
        if waits or self.number("TRIG:DEL") + self.number("SOUR:DEL") > 10:
            raise Refused('-214,"Trigger deadlock"')
        if auto_off:
            self.switch("ON")
        if self.settings["SOUR:VOLT:MODE"] != "FIX":
            self.drive(_SWEEP_TOP)
            self.drive()
        values = {"VOLT": self._volts(), "CURR": self._amperes()}
        if auto_off:
            self.switch("OFF")
        if self.settings["FORM:DATA"] != "ASC":
            return "#0\x40\x53\x33\x33"
        names = self.settings["FORM:ELEM"].split(",")
        count = int(self.number("ARM:COUN") * self.number("TRIG:COUN"))
        return ",".join(f"{values.get(name.strip(), _NOT_A_NUMBER):+.6E}" for name in names * count)

    def _volts(self) -> float:
        if "VOLT" not in self.measured or self.settings["ROUT:TERM"] != "FRON":
            return self.level
        sensed = 0.0 if self.is_set("SYST:RSEN") else self.volts_under(limiting=self._is_limiting())
        return self.digitise(sensed, noise=5e-5, step=1e-5)

    def _amperes(self) -> float:
        if "CURR" not in self.measured:
            return _NOT_A_NUMBER
        nplc = self.number("SENS:CURR:NPLC")
        amperes = min(self.outputs.mean_current(nplc * MAINS_CYCLE), self.compliance)
        if self.is_set("SENS:AVER:STAT"):  # a moving average, which lags
            amperes = self._last_amperes = 0.9 * self._last_amperes + 0.1 * amperes
        auto = self.is_set("SENS:CURR:RANG:AUTO")
        span = amperes if auto else self.number("SENS:CURR:RANG") / _OVER_RANGE
        return self.integrate(amperes, span=range_for(span, lowest=1e-6), nplc=nplc)


STAND_IN = MockKeithley2400
