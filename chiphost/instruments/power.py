"""The two roles of an instrument on the supply line, whichever driver is behind them."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

from chiphost.errors import FaultError, InputError
from chiphost.inputs.quantities import format_quantity
from chiphost.instruments.config import MeterConfig, SupplyConfig
from chiphost.instruments.driver import Measurement, Setting, SupplyDriver, find_driver
from chiphost.instruments.ramp import Poll, never, ramp, wait
from chiphost.instruments.scpi import Scpi

_MAINS_CYCLE = 1 / 50
_CONVERSIONS = 6  # voltage and current with auto-zero take up to three integration times each
_VOLTS_TOLERANCE = 0.05
_ZERO_VOLTS = 1e-3
_SERIES_DROP = 0.05  # volts across a source meter that holds 0 V


class SupplyTrip(FaultError):
    """The chip may be drawing a harmful current: power must go at once."""


class Instrument:
    def __init__(self, config: MeterConfig) -> None:
        self.config = config
        self.scpi = Scpi(config, integration_s=_CONVERSIONS * config.nplc * _MAINS_CYCLE)
        self.driver = find_driver(config.model)(self.scpi, config)

    def open(self) -> None:
        """Sends nothing that changes a setting before the instrument is known."""
        self.scpi.open()
        if not re.search(self.driver.IDENTITY, self.scpi.identity):
            raise InputError(
                f"{self.scpi.name} is no {self.config.model}: it says {self.scpi.identity!r}"
            )
        self.driver.check_model()

    def _measure(self) -> Measurement:
        """Raises SupplyTrip on over-current, compliance or overload."""
        name, limit = self.scpi.name, self.config.max_current
        if isinstance(self.driver, SupplyDriver) and not self.driver.is_on():
            raise SupplyTrip(f"the output of {name} is off, so the chip has no power")
        found = self.driver.measure()
        if found.limiting:
            raise SupplyTrip(
                f"over-current: {name} is in compliance; look for a short or a latch-up"
            )
        if not math.isfinite(found.amperes):
            raise SupplyTrip(f"{name} reads overload, which counts as over-current")
        if abs(found.amperes) > limit:
            raise SupplyTrip(
                f"over-current: the chip draws {format_quantity(found.amperes, 'A')}, and "
                f"max_current is {format_quantity(limit, 'A')}"
            )
        # Swapped leads change the sign of the reading, not the power that the chip takes.
        return found._replace(amperes=abs(found.amperes))

    def _check_volts(self, found: Measurement, volts: float) -> None:
        if found.volts is not None and not abs(found.volts - volts) <= _VOLTS_TOLERANCE * volts:
            raise SupplyTrip(f"{self.scpi.name} measures {found.volts:.4g} V, not {volts:g} V")

    def _holds(self, setting: Setting) -> bool:
        return setting.accepts(self.scpi.text(setting.query))

    def _require(self, settings: Iterable[Setting]) -> None:
        for setting in settings:
            if not setting.accepts(answer := self.scpi.text(setting.query)):
                advice = setting.advice or "change that on its panel"
                if setting.disturbs:
                    advice += ". That can cut the chip's power, so the biases must be safe first."
                raise InputError(
                    f"{self.scpi.name} must be set to {setting.name}, but answers "
                    f"{setting.query} with {answer[:40]}: {advice}"
                )

    def _ensure(self, settings: Iterable[Setting]) -> None:
        """Sends only what differs: even a repeated setting can glitch the output."""
        for setting in settings:
            if setting.command is None:
                self._require([setting])
            elif not self._holds(setting):
                self.scpi.send(setting.command)
                if not self._holds(setting):
                    raise FaultError(f"{self.scpi.name} did not take {setting.command!r}")


class Meter(Instrument):
    """Never switched, and never given a level.

    A source that serves as a meter is either in series at 0 V, or powers the chip as set by hand.
    """

    def __init__(self, config: MeterConfig, *, beside_supply: bool) -> None:
        super().__init__(config)
        self._beside_supply = beside_supply
        self._in_series = True

    def prepare(self) -> None:
        """Only with the biases safe: a change of range can break the circuit for a moment."""
        driver = self.driver
        settings = driver.settings()
        if isinstance(driver, SupplyDriver):
            self._require(each for each in settings if each.disturbs)
            self._in_series = self._is_in_series(driver)
        driver.halt()
        self._ensure(settings)
        if self._in_series:
            self._ensure(driver.limits())

    def read(self, volts: float) -> Measurement:
        """The voltage is None unless this instrument measures the chip's, which is `volts`."""
        found = self._measure()
        if not self._in_series:
            self._check_volts(found, volts)
            return found
        if found.volts is not None and not abs(found.volts) <= _SERIES_DROP:
            raise SupplyTrip(f"{self.scpi.name} is in series but has {found.volts:.4g} V across it")
        return found._replace(volts=None)

    def _is_in_series(self, driver: SupplyDriver) -> bool:
        level, volts = driver.level(), self.config.volts
        in_series = driver.FOUR_QUADRANT and abs(level) < _ZERO_VOLTS
        powers_chip = not self._beside_supply and abs(level - volts) <= _VOLTS_TOLERANCE * volts
        if not (in_series or powers_chip):
            advice = (
                "In series with a supply it must source 0 V, or its level adds to the chip's."
                if driver.FOUR_QUADRANT
                else f"A {self.config.model} cannot measure in series with a supply."
            )
            raise InputError(
                f"{self.scpi.name} is the [meter] but is set to source {level:g} V. {advice} "
                "If it is the chip's only source of power, describe it in [supply] instead."
            )
        if not driver.is_on():
            raise FaultError(
                f"the output of {self.scpi.name} is off, so the chip has no power: chiphost never "
                f"switches a [meter], so switch it on, still at {level:g} V"
            )
        return in_series


class Supply(Instrument):
    config: SupplyConfig
    driver: SupplyDriver

    def __init__(self, config: SupplyConfig) -> None:
        super().__init__(config)
        self.volts = 0.0  # the level last written
        self._is_ours = False  # its settings are known to be right

    def open(self) -> None:
        self._is_ours = False
        super().open()

    def present_volts(self) -> float:
        """What the chip is sure to be getting."""
        return self.driver.level() if self.driver.is_on() and self._is_sound() else 0.0

    def can_stay_on(self) -> bool:
        """Whether a live output can be taken over, with no setting that would disturb it."""
        return self.present_volts() > 0 and all(map(self._holds, self.driver.limits()))

    def switch_on(self, poll: Poll = never) -> None:
        """The output must be off, or else pass `can_stay_on`."""
        driver, settings = self.driver, self.driver.settings()
        self._require(each for each in settings if each.command is None)
        driver.halt()
        self._ensure(settings)
        if is_off := not driver.is_on():
            driver.set_level(0.0)
        self._ensure(driver.limits())  # even if it is on: a timer may have switched it just now
        if is_off:
            driver.switch(on=True)
        self._is_ours = True
        self.ramp_to(self.config.volts, poll)

    def ramp_to(self, volts: float, poll: Poll = never) -> None:
        self.volts = start = min(max(self.driver.level(), 0.0), self.config.max_volts)
        try:
            for level in ramp(start, volts, self.config.ramp, poll):
                self.driver.set_level(level)
                self.volts = level
        except (KeyboardInterrupt, SystemExit):
            self.volts = self.driver.level()  # the last write may or may not have arrived
            raise
        if volts:
            wait(self.config.settle, poll)

    def read(self) -> Measurement:
        found = self._measure()
        self._check_volts(found, self.volts)
        return found

    def switch_off(self, *, gently: bool, poll: Poll = never) -> None:
        driver = self.driver
        # Whatever fails here, all that matters is whether the output goes off.
        with suppress(FaultError):
            if not self._is_ours:
                driver.halt()
            if gently and driver.is_on() and (self._is_ours or self._is_sound()):
                self.ramp_to(0.0, poll)
        driver.switch(on=False)
        if driver.is_on():
            raise FaultError(f"the output of {self.scpi.name} stays on")
        self.volts = 0.0

    def _is_sound(self) -> bool:
        """Whether the chip gets the programmed level, and that level is within the limits."""
        decisive = (each for each in self.driver.settings() if each.disturbs)
        return all(map(self._holds, decisive)) and 0 <= self.driver.level() <= self.config.max_volts
