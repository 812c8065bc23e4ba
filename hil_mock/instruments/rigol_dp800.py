"""A stand-in for the Rigol DP832A, with the chip on output 1."""

from functools import partial
from typing import ClassVar

from chiphost.instruments.scpi import OVERLOAD
from hil_mock.instruments.base import MAINS_CYCLE, MockSupply, within
from hil_mock.scpi_server import Command, Refused

_TIMER_LEVEL = 12.0
_NAME_THE_OUTPUT = ("OUTP", "OUTP:OVP", "OUTP:OVP:VAL", "OUTP:MODE", "OUTP:SENS", "MEAS:ALL")


class MockRigolDP800(MockSupply):
    MODEL = "rigol-dp800"
    MAKE_AND_MODEL = "RIGOL TECHNOLOGIES,DP832A"
    NO_ERROR = '0,"No error"'
    READING = "MEAS:ALL? CH1"
    KEYS: ClassVar = {"channel": 1}
    DEFAULTS: ClassVar = {
        "INST:NSEL": "3",
        "SOUR1:CURR": "3.000",
        "OUTP:OVP": "OFF",
        "OUTP:OVP:VAL": "33.000",
        "TIME": "OFF",
        "DELAY": "OFF",
        "DELAY:ENDS": "LAST",
    }
    LEFT_OVERS: ClassVar = {
        "high-level": "SOUR1:VOLT 21",
        "low-ranges": "SOUR1:CURR 0;OUTP:OVP:VAL CH1,2;OUTP:OVP CH1,ON",
        "sweep": "INST:NSEL 1;TIME ON;INST:NSEL 2",
        "sequence": "INST:NSEL 1;DELAY ON;INST:NSEL 2",
        "tracking": "OUTP:TRAC CH2,ON",
    }
    other_output_moved = False  # it may be powering something else
    _leader = ""  # the output that the other one tracks

    def commands(self) -> dict[str, Command]:
        commands: dict[str, Command] = super().commands() | {
            "OUTP": self.switch,
            "OUTP?": lambda _: "ON" if self.is_on else "OFF",
            "OUTP:SENS?": lambda _: "NONE",
            "OUTP:TRAC": lambda argument: setattr(self, "_leader", argument[:3]),
            "OUTP:TRAC?": lambda output: "ON" if output == self._leader else "OFF",
            "OUTP:MODE?": lambda _: "CC" if self._is_limiting() else "CV",
            "SOUR1:VOLT": self._set_level,
            "SOUR1:VOLT?": lambda _: f"{self.level:.3f}",
            "MEAS:ALL?": self._measure,
            "TIME?": partial(self._of_selected, "TIME"),
            "DELAY?": partial(self._of_selected, "DELAY"),
        }
        return {
            header: partial(self._on_output, each)
            if header.rstrip("?") in _NAME_THE_OUTPUT
            else each
            for header, each in commands.items()
        }

    def set(self, header: str, value: str) -> None:
        if header == "SOUR1:CURR":
            value = f"{within(value, 3.2, low=0):.3f}"
        delayer_ends = header == "DELAY" and value == "OFF" and self.is_set("DELAY")
        super().set(header, value)
        if delayer_ends and self.settings["DELAY:ENDS"] == "ON":
            self.switch("ON")  # the worst case: being stopped counts as its end
        elif header in ("TIME", "DELAY") and self.is_on:
            self.switch("OFF")

    def terminal_volts(self) -> float:
        volts = _TIMER_LEVEL if self.is_set("TIME") else self.level
        if self.is_set("DELAY") or (
            self.is_set("OUTP:OVP") and volts > self.number("OUTP:OVP:VAL")
        ):
            self.is_on = False
        return volts * self.is_on

    def _on_output(self, command: Command, argument: str) -> object:
        """Only the chip's output is modelled, so a command for another is an error."""
        if not argument.startswith("CH1"):
            self.other_output_moved = True
            raise Refused('-220,"Parameter error"')
        return command(argument.removeprefix("CH1").lstrip(", "))

    def _of_selected(self, header: str, _: str) -> str:
        return self.settings[header] if self.settings["INST:NSEL"] == "1" else "OFF"

    def _set_level(self, volts: str) -> None:
        if self._leader == "CH2":
            raise Refused('-221,"Settings conflict"')
        self.level = round(within(volts, 32, low=0), 3)
        if self.is_on:
            self.drive()

    def _is_limiting(self) -> bool:
        return self.outputs.current() > self.number("SOUR1:CURR")

    def _measure(self, _: str) -> str:
        volts = self.digitise(self.volts_under(limiting=self._is_limiting()), noise=5e-4, step=1e-4)
        amperes = min(self.outputs.mean_current(MAINS_CYCLE), self.number("SOUR1:CURR"))
        amperes = OVERLOAD if self.overload else self.digitise(amperes, noise=3e-5, step=1e-4)
        return f"{volts:.4f},{amperes:.4f},{volts * amperes:.3f}"


STAND_IN = MockRigolDP800
