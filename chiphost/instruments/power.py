"""The chip's supply current: the Keithley 2400 as supply or meter, and the Keysight 34461A."""

import math
import re

from chiphost.errors import FaultError, InputError
from chiphost.inputs.quantities import format_quantity
from chiphost.instruments.config import MeterConfig, SupplyConfig
from chiphost.instruments.ramp import ramp
from chiphost.instruments.scpi import Scpi

_MAINS_CYCLE = 1 / 50
_CONVERSIONS = 3  # a reading with auto-zero takes up to three integration times
_VOLTS_TOLERANCE = 0.05


class SupplyTrip(FaultError):
    """The chip may be drawing a harmful current: power must go at once."""


class Meter:
    MODELS: str  # a pattern for the identities that share the command set

    def __init__(self, config: MeterConfig) -> None:
        self.config = config
        self.volts = config.volts  # what the chip's supply should be
        self.scpi = Scpi(config, integration_s=_CONVERSIONS * config.nplc * _MAINS_CYCLE)

    def open(self) -> None:
        """Sends nothing that changes a setting before the instrument is known."""
        self.scpi.open()
        if not re.search(self.MODELS, self.scpi.identity):
            raise InputError(
                f"{self.scpi.name} is no {self.config.model}: it says {self.scpi.identity!r}"
            )

    def prepare(self) -> None:
        raise NotImplementedError

    def read(self) -> tuple[float, float]:
        """Volts and amperes. Raises SupplyTrip on over-current, compliance or overload."""
        volts, amperes = self._measure()
        if math.isinf(amperes):
            raise SupplyTrip(f"{self.scpi.name} reads overload, which counts as over-current")
        if abs(amperes) > self.config.max_current:
            raise SupplyTrip(
                f"over-current: the chip draws {format_quantity(amperes, 'A')}, and max_current "
                f"is {format_quantity(self.config.max_current, 'A')}"
            )
        if not math.isclose(volts, self.volts, rel_tol=_VOLTS_TOLERANCE):
            raise SupplyTrip(f"{self.scpi.name} is at {volts:g} V, not {self.volts:g} V")
        # Swapped leads change the sign of the reading, not the power that the chip takes.
        return volts, abs(amperes)

    def _measure(self) -> tuple[float, float]:
        raise NotImplementedError


class Keysight34461A(Meter):
    MODELS = r",344(6[15]|70)A,"

    def prepare(self) -> None:
        # The range is fixed: autoranging would change the shunt, and so the chip's voltage.
        self.scpi.send(
            f"CONF:CURR:DC {self.config.max_current:.9g}",
            "SENS:CURR:DC:TERM 3",
            f"SENS:CURR:DC:NPLC {self.config.nplc:g}",
        )

    def _measure(self) -> tuple[float, float]:
        amperes = self.scpi.number("READ?")
        # After a power cut or a key press, READ? would give volts.
        if self.scpi.text("SENS:FUNC?") not in ("CURR", "CURR:DC"):
            raise FaultError(f"{self.scpi.name} no longer measures DC current")
        return self.volts, amperes


class Keithley2400(Meter):
    """Never sends *RST, :CONF or :MEAS?, which switch the output."""

    MODELS = r"MODEL 24[0-4]\d"

    def is_on(self) -> bool:
        return self.scpi.number(":OUTP?") != 0

    def prepare(self) -> None:
        if self.scpi.text(":SOUR:FUNC?") != "VOLT":
            raise FaultError(f"{self.scpi.name} is set to source current, not voltage")
        self.scpi.send(
            ':SENS:FUNC "CURR"',
            f":SENS:CURR:NPLC {self.config.nplc:g}",
            ":FORM:ELEM VOLT,CURR",
            ":TRIG:COUN 1",
        )

    def _measure(self) -> tuple[float, float]:
        if not self.is_on():
            raise SupplyTrip(f"the output of {self.scpi.name} is off, so the chip has no power")
        volts, amperes = self.scpi.numbers(":READ?", 2)
        if self.scpi.number(":SENS:CURR:PROT:TRIP?"):
            raise SupplyTrip(
                f"over-current: {self.scpi.name} is in compliance; look for a short or a latch-up"
            )
        return volts, amperes


class Supply(Keithley2400):
    config: SupplyConfig

    def switch_on(self) -> None:
        """Also takes over an output that a killed program left on."""
        config, was_on = self.config, self.is_on()
        if not was_on:
            self.scpi.send(":SOUR:FUNC VOLT", ":SOUR:VOLT:MODE FIX", ":SOUR:VOLT:LEV 0")
        self.prepare()
        self.scpi.send(
            f":SENS:CURR:PROT {config.max_current:.9g}",
            f":SENS:CURR:RANG {config.max_current:.9g}",  # a lower range would lower compliance
        )
        if not was_on:
            self.scpi.send(f":SOUR:VOLT:RANG {config.max_volts:.9g}", ":OUTP ON")
        self.ramp_to(config.volts)

    def switch_off(self, *, gently: bool) -> None:
        try:
            if gently and self.is_on():
                self.ramp_to(0.0)
        except FaultError:
            pass  # all that matters now is whether the output goes off
        self.scpi.send(":OUTP OFF")
        if self.is_on():
            raise FaultError(f"the output of {self.scpi.name} stays on")

    def ramp_to(self, volts: float) -> None:
        start = min(max(self.scpi.number(":SOUR:VOLT:LEV?"), 0.0), self.config.max_volts)
        for level in ramp(start, volts, self.config.ramp):
            self.scpi.send(f":SOUR:VOLT:LEV {level:.9g}")
            self.volts = level


def make_meter(config: MeterConfig) -> Meter:
    return Keithley2400(config) if config.model == "keithley-2400" else Keysight34461A(config)
