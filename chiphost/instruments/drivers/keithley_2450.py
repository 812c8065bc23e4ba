"""The Keithley 2450 source meter, in its own SCPI command set."""

from chiphost.errors import InputError
from chiphost.instruments.config import SupplyConfig
from chiphost.instruments.driver import (
    Measurement,
    Setting,
    SupplyDriver,
    between,
    flag,
    number,
    word,
)


class Keithley2450(SupplyDriver):
    IDENTITY = r"MODEL 2450"
    HAS_REAR_TERMINALS = FOUR_QUADRANT = True

    def check_model(self) -> None:
        # Changing the command set takes a reboot, which is for a person to do.
        if (language := self.scpi.text("*LANG?")) != "SCPI":
            raise InputError(
                f"{self.scpi.name} uses the {language} command set: choose SCPI on its panel, "
                "under Menu, System, Settings, Command Set"
            )

    def settings(self) -> list[Setting]:
        return [
            # Most settings are stored with a function, so the functions come first.
            word("measuring current", ":SENS:FUNC", '"CURR"', disturbs=True),
            word("sourcing voltage", ":SOUR:FUNC", "VOLT", disturbs=True),
            # With open sense leads, 4-wire sense raises the output as far as it goes.
            flag("2-wire sense", ":SENS:CURR:RSEN", False, disturbs=True),
            self.terminals(),
            word("0 V while off", ":OUTP:VOLT:SMOD", "NORM"),
            # Otherwise a reading repeats the programmed level.
            flag("source read-back", ":SOUR:VOLT:READ:BACK", True),
            Setting("no source delay", ":SOUR:VOLT:DEL?", between(0, 0.01), ":SOUR:VOLT:DEL 0"),
            word("readings in amperes", ":SENS:CURR:UNIT", "AMP"),
            number("the bench file's nplc", ":SENS:CURR:NPLC", self.config.nplc),
            flag("auto-zero", ":SENS:CURR:AZER", True),
            flag("no filter", ":SENS:CURR:AVER", False),
            flag("no relative offset", ":SENS:CURR:REL:STAT", False),
            flag("no math", ":CALC:CURR:MATH:STAT", False),
            number("one reading at a time", ":SENS:COUN", 1),
            word("readings as text", ":FORM:DATA", "ASC"),
        ]

    def limits(self) -> list[Setting]:
        config, amperes = self.config, self.config.max_current
        limits = [
            # In this order: a change of range moves the limit into that range.
            flag("a fixed current range", ":SENS:CURR:RANG:AUTO", False),
            Setting(
                "the current range for max_current",
                ":SENS:CURR:RANG?",
                between(amperes / 1.05, amperes * 9.99),
                f":SENS:CURR:RANG {amperes:.9g}",
            ),
            number("a limit of max_current", ":SOUR:VOLT:ILIM", amperes),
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
                # It holds the output down silently, and goes in steps: 2, 5, 10, 20 V and more.
                Setting(
                    "the lowest over-voltage limit above max_volts",
                    ":SOUR:VOLT:PROT?",
                    _protection(volts).__eq__,
                    f":SOUR:VOLT:PROT {_protection(volts)}",
                ),
            ]
        return limits

    def halt(self) -> None:
        self.scpi.send(":ABOR")

    def measure(self) -> Measurement:
        volts, amperes = self.scpi.numbers(':READ? "defbuffer1",SOUR,READ', 2)
        return Measurement(amperes, volts, limiting=self.scpi.flag(":SOUR:VOLT:ILIM:TRIP?"))

    def is_on(self) -> bool:
        return self.scpi.flag(":OUTP?")

    def switch(self, *, on: bool) -> None:
        self.scpi.send(":OUTP ON" if on else ":OUTP OFF")

    def level(self) -> float:
        return self.scpi.number(":SOUR:VOLT:LEV?")

    def set_level(self, volts: float) -> None:
        self.scpi.send(f":SOUR:VOLT:LEV {volts:.9g}")


def _protection(volts: float) -> str:
    return next((f"PROT{limit}" for limit in (2, 5, 10, 20) if limit > volts), "NONE")


DRIVER = Keithley2450
