"""A driver for a plain SCPI supply with one output. See docs/instruments.md to register it."""

from chiphost.instruments.driver import Measurement, Setting, SupplyDriver, flag, number


class LabSupply(SupplyDriver):
    IDENTITY = r"^Acme,PS-1,"

    def settings(self) -> list[Setting]:
        return [flag("2-wire sense", "VOLT:SENS", False, disturbs=True)]

    def limits(self) -> list[Setting]:
        return [number("a limit of max_current", "CURR", self.config.max_current)]

    def measure(self) -> Measurement:
        return Measurement(
            amperes=self.scpi.number("MEAS:CURR?"),
            volts=self.scpi.number("MEAS:VOLT?"),
            limiting=self.scpi.text("OUTP:MODE?") != "CV",
        )

    def is_on(self) -> bool:
        return self.scpi.flag("OUTP?")

    def switch(self, *, on: bool) -> None:
        self.scpi.send("OUTP ON" if on else "OUTP OFF")

    def level(self) -> float:
        return self.scpi.number("VOLT?")

    def set_level(self, volts: float) -> None:
        self.scpi.send(f"VOLT {volts:.4f}")
