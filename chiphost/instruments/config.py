"""The bench file's tables for biases and instruments."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from chiphost.errors import InputError
from chiphost.inputs.settings import (
    Amperes,
    Count,
    Number,
    Seconds,
    SettingError,
    Settings,
    Volts,
    VoltsPerSecond,
)
from chiphost.instruments.driver import SupplyDriver, find_driver

Terminal = Literal["rse", "nrse", "diff", "pseudo-diff"]

_NI_OUTPUT = re.compile(r"[\w-]+/ao\d+", re.ASCII | re.IGNORECASE)
_NI_INPUT = re.compile(r"[\w-]+/(ai\d+|_\w+)", re.ASCII | re.IGNORECASE)
# For each source, the keys that it needs and those that it may have.
_SOURCE_KEYS = {
    None: ((), ()),
    "ni": (("channel",), ("read_back", "terminal")),
    "scpi": (("instrument",), ("command", "enable", "read_back")),
    "manual": ((), ("read_back", "terminal")),
}


def _one_line(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise InputError(f"{text!r} should be one line of plain ASCII text")
    return text.strip()


Line = Annotated[str, AfterValidator(_one_line)]
Timeout = Annotated[Seconds, Field(gt=0, le=60)]
Ramp = Annotated[VoltsPerSecond, Field(ge=0.01)]


class Connection(Settings):
    """How to reach an SCPI instrument."""

    resource: Line  # a VISA resource name
    backend: str = ""  # pyvisa's choice, "@py", "@ivi", a library's path, or "socket" for no VISA
    timeout: Timeout = 2.0
    baud: Annotated[Count, Field(gt=0)] = 9600
    termination: Literal["lf", "cr", "crlf"] = "lf"


class MeterConfig(Connection):
    """An instrument that is only read. It never switches the chip's power."""

    model: str  # the name of a driver
    volts: Annotated[Volts, Field(gt=0)]
    max_current: Annotated[Amperes, Field(gt=0, le=1)]
    nplc: Annotated[float, Field(ge=0.02, le=10)] = 1.0  # integration time, in mains cycles
    channel: Annotated[Count, Field(ge=1)] | None = None  # of an instrument with several outputs
    terminals: Literal["front", "rear"] | None = None

    @model_validator(mode="after")
    def _suits_driver(self) -> Self:
        try:
            driver = find_driver(self.model)
        except InputError as error:
            raise SettingError(("model",), str(error)) from None
        if isinstance(self, SupplyConfig) and not issubclass(driver, SupplyDriver):
            raise SettingError(("model",), f"a {self.model} cannot power the chip: use [meter]")
        if driver.CHANNELS > 1 and self.channel is None:
            raise SettingError(("channel",), "this key is required: name the chip's output")
        if (self.channel or 1) > driver.CHANNELS:
            raise SettingError(("channel",), f"a {self.model} has no output {self.channel}")
        if self.terminals and not driver.HAS_REAR_TERMINALS:
            raise SettingError(("terminals",), f"does not apply to a {self.model}")
        return self


class SupplyConfig(MeterConfig):
    """An instrument that powers the chip, and that chiphost switches."""

    min_volts: Annotated[Volts, Field(ge=0)] = 0.0
    max_volts: Volts = 3.6  # a second number, so that one slip of the finger cannot kill the die
    ramp: Ramp = 10.0
    settle: Annotated[Seconds, Field(ge=0, le=60)] = 0.2  # a bench supply is slow to follow
    keep_on_for_stuck_bias: bool = False

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.volts > self.max_volts:
            raise SettingError(("volts",), f"is above max_volts, {self.max_volts:g} V")
        if self.volts < self.min_volts:
            raise SettingError(("volts",), f"is below min_volts, {self.min_volts:g} V")
        return self

    def check(self, volts: float) -> None:
        if not self.min_volts <= volts <= self.max_volts:
            raise InputError(
                f"supply = {volts:g} V is outside its limits, "
                f"{self.min_volts:g} V to {self.max_volts:g} V"
            )
        if volts == 0:
            raise InputError("supply = 0 V would leave the chip without power while its pins move")


def check_rail(biases: Mapping[str, float], supply_volts: float | None) -> None:
    """A bias above the supply drives current through the chip's protection diodes."""
    for name, volts in biases.items():
        if supply_volts is not None and volts > supply_volts:
            raise InputError(
                f"{name} = {volts:g} V is above the supply, {supply_volts:g} V: "
                "no bias may exceed the supply"
            )


class NiConfig(Settings):
    server: Line | None = None  # host:port of an NI gRPC Device Server; else the local driver
    timeout: Timeout = 2.0


class BiasChannel(Settings):
    min: Volts
    max: Volts
    safe: Volts
    value: Volts  # while the bench is open, unless a campaign sweeps it
    source: Literal["ni", "scpi", "manual"] | None = None  # None only for the simulated chip
    ramp: Ramp = 2.0
    settle: Annotated[Seconds, Field(ge=0, le=60)] = 0.05
    tolerance: Annotated[Volts, Field(gt=0, le=1)] = 0.01  # between read-back and set point
    channel: Line | None = None
    read_back: Line | None = None  # an NI input, or an SCPI query
    terminal: Terminal | None = None
    instrument: Connection | None = None
    command: Line = "VOLT"  # sent with the voltage after it, or with "?"
    enable: Line | None = None  # sent once the output is at its safe value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min >= self.max:
            raise SettingError(("max",), f"must be above min, {self.min:g} V")
        for key in ("safe", "value"):
            try:
                self.check(key, getattr(self, key))
            except InputError as error:
                raise SettingError((key,), str(error)) from None
        self._check_keys()
        self._check_ni_names()
        return self

    def _check_keys(self) -> None:
        needed, allowed = _SOURCE_KEYS[self.source]
        for key in ("channel", "read_back", "terminal", "instrument", "command", "enable"):
            given = getattr(self, key) != type(self).model_fields[key].default
            if given and self.source is None:
                raise SettingError(("source",), 'this key is required: "ni", "scpi" or "manual"')
            if key in needed and not given:
                raise SettingError((key,), f'this key is required with source = "{self.source}"')
            if given and key not in needed + allowed:
                raise SettingError((key,), f'does not apply to source = "{self.source}"')

    def _check_ni_names(self) -> None:
        if self.channel and not _NI_OUTPUT.fullmatch(self.channel):
            raise SettingError(("channel",), 'name one analog output, as in "Dev1/ao0"')
        if self.ni_input and not _NI_INPUT.fullmatch(self.ni_input):
            raise SettingError(("read_back",), 'name one analog input, as in "Dev1/ai0"')
        if self.ni_input and not self.terminal:
            raise SettingError(("terminal",), "read-back needs rse, nrse, diff or pseudo-diff")

    @property
    def ni_input(self) -> str | None:
        return None if self.source == "scpi" else self.read_back

    def check(self, name: str, volts: float) -> None:
        if not self.min <= volts <= self.max:
            raise InputError(
                f"{name} = {volts:g} V is outside its limits, {self.min:g} V to {self.max:g} V"
            )

    def nearer_safe(self, first: float, second: float) -> float:
        return min(first, second, key=lambda volts: abs(volts - self.safe))


class SensorConfig(Settings):
    """Something to log beside the counts: `scale` times the raw reading, plus `offset`."""

    input: Line | None = None  # an NI input
    terminal: Terminal | None = None
    instrument: Connection | None = None
    query: Line | None = None
    unit: Annotated[str, Field(max_length=16, pattern=r"^[^\x00-\x1f]*$")] = ""
    scale: Number = 1.0
    offset: Number = 0.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.input is None) == (self.instrument is None):
            raise SettingError((), "a sensor needs either an NI `input` or an SCPI `instrument`")
        source, needed, other = (
            ("input", "terminal", "query") if self.input else ("instrument", "query", "terminal")
        )
        if getattr(self, needed) is None:
            raise SettingError((needed,), f"this key is required with `{source}`")
        if getattr(self, other) is not None:
            raise SettingError((other,), f"does not apply with `{source}`")
        if self.input and not _NI_INPUT.fullmatch(self.input):
            raise SettingError(("input",), 'name one analog input, as in "Dev1/ai2"')
        if self.query and "?" not in self.query:
            raise SettingError(("query",), 'give a query, as in "MEAS:TEMP?"')
        return self
