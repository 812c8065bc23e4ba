"""A stand-in for the Keysight 34461A, in series with the chip on its front 3 A input."""

from typing import ClassVar

from chiphost.instruments.scpi import OVERLOAD
from hil_mock.instruments.base import MAINS_CYCLE, MockMeter, range_for, within
from hil_mock.scpi_server import Command, Refused

_NPLC = (0.02, 0.2, 1, 10, 100)
_RANGE = "SENS:CURR:DC:RANG"


class MockKeysight34461A(MockMeter):
    MODEL = "keysight-34461a"
    MAKE_AND_MODEL = "Keysight Technologies,34461A"
    DEFAULTS: ClassVar = {
        "SENS:CURR:DC:TERM": "+3",
        _RANGE: "1.0",
        f"{_RANGE}:AUTO": "1",
        "SENS:CURR:DC:NPLC": "10",
        "SENS:CURR:DC:ZERO:AUTO": "1",
        "SENS:CURR:DC:NULL:STAT": "0",
        "CALC:SCAL:STAT": "0",
        "TRIG:SOUR": "IMM",
        "TRIG:DEL:AUTO": "1",
        "TRIG:COUN": "+1",
        "SAMP:COUN": "+1",
    }
    LEFT_OVERS: ClassVar = {
        "amperes": "CONF:CURR:DC 0.01",
        "ten-amperes": "SENS:CURR:DC:TERM 10",
        "math": "SENS:CURR:DC:NULL:STAT ON;CALC:SCAL:STAT ON",
        "trigger": "TRIG:SOUR BUS;TRIG:COUN 3;SAMP:COUN 10;TRIG:DEL:AUTO OFF",
    }
    function = "VOLT"
    terminals = "FRON"  # a push button, which no command moves

    def commands(self) -> dict[str, Command]:
        return super().commands() | {
            "ABOR": str,
            "CONF:CURR:DC": self._configure,
            "ROUT:TERM?": lambda _: self.terminals,
            "SENS:FUNC?": lambda _: f'"{self.function}"',
            "READ?": self._read,
        }

    def set(self, header: str, value: str) -> None:
        if header == _RANGE:
            value = f"{range_for(within(value, 3), lowest=1e-4):g}"
            self.settings[f"{_RANGE}:AUTO"] = "0"
        elif header.endswith("NPLC"):
            value = f"{min(each for each in _NPLC if each >= within(value, 100)):g}"
        super().set(header, value)

    def _configure(self, amperes: str) -> None:
        self.settings, self.function = dict(self.DEFAULTS), "CURR"
        self.set(_RANGE, amperes)

    def _read(self, _: str) -> str:
        if self.settings["TRIG:SOUR"] != "IMM":
            raise Refused('-214,"Trigger deadlock"')
        count = int(self.number("TRIG:COUN") * self.number("SAMP:COUN"))
        return ",".join(f"{self._sample():+.8E}" for _ in range(count))

    def _sample(self) -> float:
        if self.function != "CURR":
            return 0.0012  # volts across idle inputs, which would pass for a current
        nplc, span = self.number("SENS:CURR:DC:NPLC"), self.number(_RANGE)
        wired = self.terminals == "FRON" and self.number("SENS:CURR:DC:TERM") == 3
        amperes = self.outputs.mean_current(nplc * MAINS_CYCLE) * wired
        if amperes > 1.2 * span:
            return OVERLOAD
        value = self.integrate(amperes, span=span, nplc=nplc)
        value -= 2e-4 * self.is_set("SENS:CURR:DC:NULL:STAT")
        return value * (2 if self.is_set("CALC:SCAL:STAT") else 1)


STAND_IN = MockKeysight34461A
