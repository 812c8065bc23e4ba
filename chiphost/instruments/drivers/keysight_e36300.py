"""Keysight E36311A, E36312A and E36313A bench supplies."""

from collections.abc import Callable
from contextlib import suppress

from chiphost.errors import FaultError, InputError
from chiphost.instruments.config import SupplyConfig
from chiphost.instruments.driver import (
    Measurement,
    Setting,
    SupplyDriver,
    is_flag,
    near,
    starts_with,
    word,
)

_CONSTANT_VOLTAGE = 2  # in the output's condition register; 1 is constant current
_OVER_VOLTAGE_MARGIN = 1.05


class KeysightE36300(SupplyDriver):
    IDENTITY = r",E3631[123]A,"
    CHANNELS = 3

    @property
    def _is_basic(self) -> bool:
        """The E36311A has no remote sense, pairing, lists or sequencing."""
        return ",E36311A," in self.scpi.identity

    @property
    def current_step(self) -> float:
        return 1e-3 if self._is_basic else 1e-5

    def check_model(self) -> None:
        if self._is_basic and self.config.channel == 3:
            raise InputError(f"output 3 of {self.scpi.name} is negative: choose another channel")

    def settings(self) -> list[Setting]:
        settings = []
        # These tie outputs 2 and 3 together. Undoing that would change the other one too.
        if self.config.channel != 1:
            settings.append(Setting("no tracking", "OUTP:TRAC?", is_flag(False), None, True))
            if not self._is_basic:
                settings.append(Setting("no pairing", "OUTP:PAIR?", is_flag(False), None, True))
        if self._is_basic:
            return settings
        decisive = [
            self._own("2-wire sense", "VOLT:SENS:SOUR", "INT", starts_with("INT")),
            self._own("a fixed voltage", "VOLT:MODE", "FIX", starts_with("FIX")),
            self._own("a fixed current limit", "CURR:MODE", "FIX", starts_with("FIX")),
            self._own("no delay in switching on", "OUTP:DEL:RISE", "0", near(0)),
        ]
        return [
            *settings,
            *(each._replace(disturbs=True) for each in decisive),
            self._own("no delay in switching off", "OUTP:DEL:FALL", "0", near(0)),
            word("outputs that switch separately", "OUTP:COUP:CHAN", "NONE"),
        ]

    def limits(self) -> list[Setting]:
        amperes = self.stepped_limit(1e-3)
        limits = [self._own("a limit of max_current", "CURR", f"{amperes:g}", near(amperes))]
        if isinstance(self.config, SupplyConfig):
            volts = self.config.max_volts * _OVER_VOLTAGE_MARGIN
            limits.append(
                self._own("an over-voltage limit", "VOLT:PROT", f"{volts:.3f}", near(volts))
            )
        return limits

    def halt(self) -> None:
        if not self._is_basic:
            self.scpi.send(f"ABOR {self._channel}")

    def measure(self) -> Measurement:
        volts = self.scpi.number(f"MEAS:VOLT? {self._channel}")
        amperes = self.scpi.number(f"MEAS:CURR? {self._channel}")
        condition = self.scpi.number(f"STAT:QUES:INST:ISUM{self.config.channel}:COND?")
        return Measurement(amperes, volts, limiting=condition % 4 != _CONSTANT_VOLTAGE)

    def is_on(self) -> bool:
        return self.scpi.flag(f"OUTP? {self._channel}")

    def switch(self, *, on: bool) -> None:
        if not (on or self._is_basic):
            # It would say that it is off while it waits, and take coupled outputs with it.
            with suppress(FaultError):  # no refusal may keep the output on
                self.scpi.send(f"OUTP:DEL:FALL 0,{self._channel}", "OUTP:COUP:CHAN NONE")
        self.scpi.send(f"OUTP {'ON' if on else 'OFF'},{self._channel}")

    def level(self) -> float:
        return self.scpi.number(f"VOLT? {self._channel}")

    def set_level(self, volts: float) -> None:
        self.scpi.send(f"VOLT {volts:.6f},{self._channel}")

    @property
    def _channel(self) -> str:
        return f"(@{self.config.channel})"

    def _own(self, name: str, header: str, value: str, accepts: Callable[[str], bool]) -> Setting:
        """A setting of the chip's output alone."""
        channel = self._channel
        return Setting(name, f"{header}? {channel}", accepts, f"{header} {value},{channel}")


DRIVER = KeysightE36300
