"""Keithley 2400 series source meters. *RST, :CONF and :MEAS? switch the output: never send them."""

from collections.abc import Callable

from chiphost.instruments.config import SupplyConfig
from chiphost.instruments.driver import (
    Measurement,
    Setting,
    SupplyDriver,
    between,
    flag,
    is_flag,
    number,
    word,
)


class Keithley2400(SupplyDriver):
    IDENTITY = r"MODEL 24[0-4]\d"
    HAS_REAR_TERMINALS = FOUR_QUADRANT = True

    def settings(self) -> list[Setting]:
        return [
            # First, because auto-ohms takes the source over and refuses other settings.
            _function("RES", on=False)._replace(disturbs=True),
            word("sourcing voltage", ":SOUR:FUNC", "VOLT", disturbs=True),
            # With open sense leads, 4-wire sense raises the output as far as it goes.
            flag("2-wire sense", ":SYST:RSEN", False, disturbs=True),
            self.terminals(),
            word("a fixed level", ":SOUR:VOLT:MODE", "FIX"),
            # Otherwise the output is on only during a reading.
            flag("no auto output-off", ":SOUR:CLE:AUTO", False),
            word("0 V while off", ":OUTP:SMOD", "NORM"),
            # Unless voltage is measured too, a reading repeats the programmed level.
            flag("concurrent measurements", ":SENS:FUNC:CONC", True),
            _function("VOLT", on=True),
            _function("CURR", on=True),
            number("the bench file's nplc", ":SENS:CURR:NPLC", self.config.nplc),
            flag("auto-zero", ":SYST:AZER:STAT", True),
            flag("no filter", ":SENS:AVER:STAT", False),
            flag("no math", ":CALC:STAT", False),
            flag("no null", ":CALC2:NULL:STAT", False),
            word("immediate arming", ":ARM:SOUR", "IMM"),
            word("an immediate trigger", ":TRIG:SOUR", "IMM"),
            number("one arming", ":ARM:COUN", 1),
            number("one trigger", ":TRIG:COUN", 1),
            number("no trigger delay", ":TRIG:DEL", 0),
            Setting("no source delay", ":SOUR:DEL?", between(0, 0.01), ":SOUR:DEL 0"),
            word("readings as text", ":FORM:DATA", "ASC"),
            Setting(
                "readings of voltage and current",
                ":FORM:ELEM?",
                lambda answer: answer.replace(" ", "") == "VOLT,CURR",
                ":FORM:ELEM VOLT,CURR",
            ),
        ]

    def limits(self) -> list[Setting]:
        config, amperes = self.config, self.config.max_current
        limits = [
            # In this order: the range cannot exceed the compliance's, and a lower one lowers it.
            number("a compliance of max_current", ":SENS:CURR:PROT", amperes),
            flag("a fixed current range", ":SENS:CURR:RANG:AUTO", False),
            Setting(
                "the current range for max_current",
                ":SENS:CURR:RANG?",
                _lowest_range(amperes),
                f":SENS:CURR:RANG {amperes:.9g}",
            ),
        ]
        if isinstance(config, SupplyConfig):
            volts = config.max_volts
            limits += [
                flag("a fixed voltage range", ":SOUR:VOLT:RANG:AUTO", False),
                Setting(
                    "the voltage range for max_volts",
                    ":SOUR:VOLT:RANG?",
                    between(volts / 1.05),
                    f":SOUR:VOLT:RANG {volts:.9g}",
                ),
            ]
        return limits

    def halt(self) -> None:
        self.scpi.send(":ABOR")

    def measure(self) -> Measurement:
        volts, amperes = self.scpi.numbers(":READ?", 2)
        return Measurement(amperes, volts, limiting=self.scpi.flag(":SENS:CURR:PROT:TRIP?"))

    def is_on(self) -> bool:
        return self.scpi.flag(":OUTP?")

    def switch(self, *, on: bool) -> None:
        self.scpi.send(":OUTP ON" if on else ":OUTP OFF")

    def level(self) -> float:
        return self.scpi.number(":SOUR:VOLT:LEV?")

    def set_level(self, volts: float) -> None:
        self.scpi.send(f":SOUR:VOLT:LEV {volts:.9g}")


def _lowest_range(amperes: float) -> Callable[[str], bool]:
    """Ranges go in decades, and are reported with their 5 % of over-range."""
    return between(amperes / 1.05, amperes * 10.49)


def _function(name: str, *, on: bool) -> Setting:
    return Setting(
        f"{'measuring' if on else 'not measuring'} {name}",
        f':SENS:FUNC:STAT? "{name}"',
        is_flag(on),
        f':SENS:FUNC:{"ON" if on else "OFF"} "{name}"',
    )


DRIVER = Keithley2400
