"""Rigol DP811, DP821, DP831 and DP832 bench supplies, with or without the A."""

import re
from contextlib import suppress

from chiphost.errors import FaultError, InputError
from chiphost.instruments.config import SupplyConfig
from chiphost.instruments.driver import (
    Measurement,
    Setting,
    SupplyDriver,
    flag,
    is_flag,
    near,
    number,
)

_POSITIVE_OUTPUTS = {"DP811": 1, "DP821": 2, "DP831": 2, "DP832": 3}
_OFF_OR_ABSENT = ("OFF", "NONE")  # an output without the feature answers NONE
_OVER_VOLTAGE_MARGIN = 1.05


class RigolDP800(SupplyDriver):
    IDENTITY = rf",({'|'.join(_POSITIVE_OUTPUTS)})A?,"
    CHANNELS = 3

    @property
    def current_step(self) -> float:
        return 1e-4 if re.search(r",DP8\d\dA,", self.scpi.identity) else 1e-3

    def check_model(self) -> None:
        for model, outputs in _POSITIVE_OUTPUTS.items():
            if f",{model}" in self.scpi.identity and (self.config.channel or 1) > outputs:
                raise InputError(f"a {model} has no positive output {self.config.channel}")

    def settings(self) -> list[Setting]:
        channel, is_off = self._channel, _OFF_OR_ABSENT.__contains__
        # Either output of a pair may lead. Undoing that would change the other one too.
        pairs = {"DP831": (2, 3), "DP832": (1, 2)}
        pair = next((each for model, each in pairs.items() if model in self.scpi.identity), ())
        tracking = [
            Setting("no tracking", f":OUTP:TRAC? CH{each}", is_off, None, True)
            for each in pair
            if self.config.channel in pair
        ]
        sense = f":OUTP:SENS? {channel}", is_off, f":OUTP:SENS {channel},OFF"
        return [*tracking, Setting("2-wire sense", *sense, disturbs=True), *self._sequencers()]

    def limits(self) -> list[Setting]:
        channel = self._channel
        amperes = self.stepped_limit(1e-3)
        limits = [number("a limit of max_current", f":SOUR{self.config.channel}:CURR", amperes)]
        if isinstance(self.config, SupplyConfig):
            volts = self.config.max_volts * _OVER_VOLTAGE_MARGIN
            limits += [
                Setting(
                    "an over-voltage limit",
                    f":OUTP:OVP:VAL? {channel}",
                    near(volts),
                    f":OUTP:OVP:VAL {channel},{volts:.3f}",
                ),
                Setting(
                    "over-voltage protection",
                    f":OUTP:OVP? {channel}",
                    is_flag(True),
                    f":OUTP:OVP {channel},ON",
                ),
            ]
        return limits

    def halt(self) -> None:
        for setting in self._sequencers():
            if self.scpi.flag(setting.query):
                # A delayer can end by switching the output on, at the last user's level.
                with suppress(FaultError):
                    if not self.is_on():
                        self.set_level(0.0)
                self.scpi.send(str(setting.command))

    def measure(self) -> Measurement:
        volts, amperes, _ = self.scpi.numbers(f":MEAS:ALL? {self._channel}", 3)
        mode = self.scpi.text(f":OUTP:MODE? {self._channel}")
        return Measurement(amperes, volts, limiting=mode != "CV")

    def is_on(self) -> bool:
        return self.scpi.flag(f":OUTP? {self._channel}")

    def switch(self, *, on: bool) -> None:
        self.scpi.send(f":OUTP {self._channel},{'ON' if on else 'OFF'}")

    def level(self) -> float:
        return self.scpi.number(f":SOUR{self.config.channel}:VOLT?")

    def set_level(self, volts: float) -> None:
        self.scpi.send(f":SOUR{self.config.channel}:VOLT {volts:.3f}")

    def _sequencers(self) -> list[Setting]:
        """The timer steps the level and the delayer switches the output, both by themselves."""
        # The DP811 has one output, and no command to select it.
        select = "" if ",DP811" in self.scpi.identity else f":INST:NSEL {self.config.channel};"
        return [
            flag(f"no {name}", select + header, False, disturbs=True)
            for name, header in (("timer", ":TIME"), ("delayer", ":DELAY"))
        ]

    @property
    def _channel(self) -> str:
        return f"CH{self.config.channel}"


DRIVER = RigolDP800
