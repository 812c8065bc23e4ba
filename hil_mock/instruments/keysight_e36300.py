"""A stand-in for the Keysight E36312A, with the chip on output 2 and no sense leads."""

from functools import partial
from typing import ClassVar

from chiphost.instruments.scpi import OVERLOAD
from hil_mock.instruments.base import MAINS_CYCLE, MockSupply, within
from hil_mock.scpi_server import Command, Refused

_CHANNEL = "(@2)"
_OPEN_SENSE_RISE = 1.0  # volts
_LIST_TOP = 12.0
_CONSTANT_CURRENT, _CONSTANT_VOLTAGE = 1, 2
_SHARED = ("OUTP:PAIR", "OUTP:TRAC", "OUTP:COUP:CHAN", "STAT:QUES:INST:ISUM2:COND")


class MockKeysightE36300(MockSupply):
    MODEL = "keysight-e36300"
    MAKE_AND_MODEL = "Keysight Technologies,E36312A"
    READING = f"MEAS:CURR? {_CHANNEL}"
    KEYS: ClassVar = {"channel": 2}
    DEFAULTS: ClassVar = {
        "CURR": "1.0",
        "VOLT:PROT": "27.5",
        "VOLT:SENS:SOUR": "INT",
        "VOLT:MODE": "FIX",
        "CURR:MODE": "FIX",
        "OUTP:DEL:RISE": "0.0",
        "OUTP:DEL:FALL": "0.0",
        "OUTP:PAIR": "OFF",
        "OUTP:TRAC": "0",
        "OUTP:COUP:CHAN": "NONE",
    }
    LEFT_OVERS: ClassVar = {
        "four-wire": f"VOLT:SENS:SOUR EXT,{_CHANNEL}",
        "high-level": f"VOLT 21,{_CHANNEL}",
        "low-ranges": f"CURR 0.001,{_CHANNEL};VOLT:PROT 2,{_CHANNEL}",
        "sweep": f"VOLT:MODE LIST,{_CHANNEL};CURR:MODE LIST,{_CHANNEL}",
        "sequence": f"OUTP:COUP:CHAN ALL;OUTP:DEL:RISE 60,{_CHANNEL}",
        "series": "OUTP:PAIR SER",
        "tracking": "OUTP:TRAC ON",
    }
    other_output_moved = False  # it may be powering something else

    def commands(self) -> dict[str, Command]:
        commands = super().commands() | {
            "ABOR": str,
            "OUTP": self.switch,
            "OUTP?": lambda _: int(self.is_on),
            "VOLT": self._set_level,
            "VOLT?": lambda _: self.level,
            "MEAS:VOLT?": self._volts,
            "MEAS:CURR?": self._amperes,
            "STAT:QUES:INST:ISUM2:COND?": self._condition,
        }
        return {
            header: command if header.rstrip("?") in _SHARED else partial(self._on_output, command)
            for header, command in commands.items()
        }

    def set(self, header: str, value: str) -> None:
        if header == "CURR":
            value = f"{within(value, 1.03, low=0.001):.3f}"
        super().set(header, value)

    def switch(self, state: str) -> None:
        self.other_output_moved |= self.settings["OUTP:COUP:CHAN"] != "NONE"
        super().switch(state)

    def terminal_volts(self) -> float:
        if not self.is_on or self.number("OUTP:DEL:RISE"):
            return 0.0
        volts = self.level if self.settings["VOLT:MODE"] == "FIX" else _LIST_TOP
        volts += _OPEN_SENSE_RISE * (self.settings["VOLT:SENS:SOUR"] != "INT")
        self.is_on = volts <= self.number("VOLT:PROT")
        return volts * self.is_on

    def _on_output(self, command: Command, argument: str) -> object:
        """Only the chip's output is modelled, so a command for another is an error."""
        if not argument.endswith(_CHANNEL):
            self.other_output_moved = True
            raise Refused('-222,"Data out of range"')
        return command(argument.removesuffix(_CHANNEL).rstrip(", "))

    def _set_level(self, volts: str) -> None:
        self.level = round(within(volts, 25.75, low=0), 3)
        self.other_output_moved |= self.is_set("OUTP:TRAC") or self.settings["OUTP:PAIR"] != "OFF"
        if self.is_on:
            self.drive()

    def _is_limiting(self) -> bool:
        return self.outputs.current() > self.number("CURR")

    def _condition(self, _: str) -> str:
        mode = _CONSTANT_CURRENT if self._is_limiting() else _CONSTANT_VOLTAGE
        return f"+{mode * self.is_on}"

    def _volts(self, _: str) -> float:
        return self.digitise(self.volts_under(limiting=self._is_limiting()), noise=5e-4, step=1e-3)

    def _amperes(self, _: str) -> float:
        amperes = min(self.outputs.mean_current(MAINS_CYCLE), self.number("CURR"))
        return OVERLOAD if self.overload else self.digitise(amperes, noise=5e-6, step=1e-5)


STAND_IN = MockKeysightE36300
