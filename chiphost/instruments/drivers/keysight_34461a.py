"""Keysight's Truevolt multimeters, in series with the supply on their 3 A input."""

from chiphost.errors import FaultError
from chiphost.instruments.driver import (
    Measurement,
    MeterDriver,
    Setting,
    between,
    flag,
    number,
    word,
)

_DC_CURRENT = ("CURR", "CURR:DC")
_LOWEST_RANGE = 1e-4
_NPLC = (0.02, 0.2, 1, 10)  # the integration times that all three models have


class Keysight34461A(MeterDriver):
    IDENTITY = r",344(6[15]|70)A,"
    HAS_REAR_TERMINALS = True

    def settings(self) -> list[Setting]:
        amperes = max(self.config.max_current, _LOWEST_RANGE)
        nplc = min(each for each in _NPLC if each >= self.config.nplc)
        configure = f"CONF:CURR:DC {amperes:.9g}"  # which also restores most defaults
        settings = [
            self.terminals(switchable=False),  # a push button
            Setting("measuring DC current", "SENS:FUNC?", _DC_CURRENT.__contains__, configure),
            number("its 3 A input", "SENS:CURR:DC:TERM", 3),
            # Autoranging would change the shunt, and so the chip's voltage.
            flag("a fixed range", "SENS:CURR:DC:RANG:AUTO", False),
            Setting(
                "the range for max_current",
                "SENS:CURR:DC:RANG?",
                between(amperes, amperes * 9.999),
                configure,
            ),
            number("the bench file's nplc", "SENS:CURR:DC:NPLC", nplc),
            flag("auto-zero", "SENS:CURR:DC:ZERO:AUTO", True),
            flag("no null", "SENS:CURR:DC:NULL:STAT", False),
            flag("no scaling", "CALC:SCAL:STAT", False),
            word("an immediate trigger", "TRIG:SOUR", "IMM"),
            flag("an automatic trigger delay", "TRIG:DEL:AUTO", True),
            number("one trigger", "TRIG:COUN", 1),
            number("one sample", "SAMP:COUN", 1),
        ]
        if ",34461A," not in self.scpi.identity:
            settings += [
                flag("integration by nplc", "SENS:CURR:DC:APER:ENAB", False),
                flag("no smoothing", "CALC:SMO:STAT", False),
                word("readings as text", "FORM:DATA", "ASC"),
            ]
        return settings

    def halt(self) -> None:
        self.scpi.send("ABOR")

    def measure(self) -> Measurement:
        amperes = self.scpi.number("READ?")
        # After a power cut or a key press, READ? would give volts.
        if self.scpi.text("SENS:FUNC?") not in _DC_CURRENT:
            raise FaultError(f"{self.scpi.name} no longer measures DC current")
        return Measurement(amperes)


DRIVER = Keysight34461A
