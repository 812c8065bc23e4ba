"""What a driver for a meter or a supply provides, and how one is found by its model name.

A driver knows one family's commands and nothing else. Limits, ramps, guards and the order of
things belong to `power.py`, so every driver gets them.
"""

import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from chiphost.errors import InputError
from chiphost.inputs.settings import suggest

if TYPE_CHECKING:
    from chiphost.instruments.config import MeterConfig
    from chiphost.instruments.scpi import Scpi

ENTRY_POINTS = "chiphost.instruments"
_BUILT_IN = "chiphost.instruments.drivers"


class Measurement(NamedTuple):
    amperes: float
    volts: float | None = None  # measured, never the programmed level
    limiting: bool = False  # the source is in compliance, or in constant-current mode


class Setting(NamedTuple):
    """Something that chiphost relies on, and that the last user may have left otherwise."""

    name: str  # for messages: what it should be
    query: str
    accepts: Callable[[str], bool]  # the answer, in capitals and without outer quotes
    command: str | None  # None if only a person should change it
    disturbs: bool = False  # changing it can switch or glitch a live output
    advice: str = ""  # for the person who must change it, if "change that" would mislead


def word(name: str, header: str, value: str, *, disturbs: bool = False) -> Setting:
    """A choice, given in its short form."""
    return Setting(name, f"{header}?", starts_with(value), f"{header} {value}", disturbs)


def flag(name: str, header: str, on: bool, *, disturbs: bool = False) -> Setting:
    return Setting(name, f"{header}?", is_flag(on), f"{header} {'ON' if on else 'OFF'}", disturbs)


def number(name: str, header: str, value: float, *, disturbs: bool = False) -> Setting:
    return Setting(name, f"{header}?", near(value), f"{header} {value:.9g}", disturbs)


def starts_with(value: str) -> Callable[[str], bool]:
    return lambda answer: answer.startswith(value.strip('"'))


def is_flag(on: bool) -> Callable[[str], bool]:
    return lambda answer: answer.lstrip("+") in (("1", "ON") if on else ("0", "OFF"))


def near(value: float) -> Callable[[str], bool]:
    return between(value - 0.01 * abs(value), value + 0.01 * abs(value))


def between(low: float, high: float = math.inf) -> Callable[[str], bool]:
    def accepts(answer: str) -> bool:
        try:
            return low <= float(answer) <= high
        except ValueError:
            return False

    return accepts


class MeterDriver(ABC):
    """An instrument that measures the chip's supply current."""

    IDENTITY: ClassVar[str]  # a pattern that its answer to *IDN? must contain
    CHANNELS: ClassVar[int] = 1
    HAS_REAR_TERMINALS: ClassVar[bool] = False

    def __init__(self, scpi: "Scpi", config: "MeterConfig") -> None:
        self.scpi, self.config = scpi, config

    @abstractmethod
    def settings(self) -> Sequence[Setting]:
        """Everything that the output and `measure` rely on, in the order to set it."""

    def limits(self) -> Sequence[Setting]:
        """Ranges and limits. They follow `settings`, and on a supply a level of 0 V."""
        return ()

    @abstractmethod
    def measure(self) -> Measurement: ...

    def check_model(self) -> None:  # noqa: B027
        """Raise InputError if this instrument cannot serve. Must change nothing."""

    def halt(self) -> None:  # noqa: B027
        """End any sweep, list or timer that was left running."""

    @property
    def current_step(self) -> float:
        """The resolution of a current reading in amperes, if it is coarse enough to matter."""
        return 0.0

    def terminals(self, *, switchable: bool = True) -> Setting:
        """Which side is wired cannot be guessed: rear terminals must be named in the bench file."""
        side = self.config.terminals
        wired = side or "front"
        setting = word(f"its {wired} terminals", ":ROUT:TERM", wired[:4].upper(), disturbs=True)
        if side is None:
            advice = (
                'if the chip is wired to the rear, add `terminals = "rear"` to this '
                "instrument's table in the bench file; if to the front, change that on its panel"
            )
            return setting._replace(command=None, advice=advice)
        return setting if switchable else setting._replace(command=None)

    def stepped_limit(self, step: float) -> float:
        """The highest current limit within max_current, for one that is set in steps."""
        if not (steps := math.floor(self.config.max_current / step + 1e-6)):
            raise InputError(
                f"max_current is below {step * 1000:g} mA, the lowest limit of {self.scpi.name}"
            )
        return round(steps * step, 9)


class SupplyDriver(MeterDriver):
    """A voltage source that also measures its current."""

    # Whether it passes current both ways at 0 V, and so can be an ammeter in series.
    FOUR_QUADRANT: ClassVar[bool] = False

    @abstractmethod
    def is_on(self) -> bool: ...

    @abstractmethod
    def switch(self, *, on: bool) -> None: ...

    @abstractmethod
    def level(self) -> float:
        """The programmed voltage."""

    @abstractmethod
    def set_level(self, volts: float) -> None: ...


def find_driver(model: str) -> type[MeterDriver]:
    """From `drivers/MODEL.py`, or else from another package's entry point of that name."""
    modules = pkgutil.iter_modules(import_module(_BUILT_IN).__path__)
    built_in = {module.name.replace("_", "-"): module.name for module in modules}
    if model in built_in:
        driver: type[MeterDriver] = import_module(f"{_BUILT_IN}.{built_in[model]}").DRIVER
        return driver

    from importlib.metadata import entry_points

    added = {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}
    if model not in added:
        raise InputError(f"no driver is called {model!r}; {suggest(model, [*built_in, *added])}")
    try:
        driver = added[model].load()
    except Exception as error:
        raise InputError(f"the driver {added[model].value} cannot be loaded: {error!r}") from None
    if not (isinstance(driver, type) and issubclass(driver, MeterDriver)):
        raise InputError(f"{added[model].value} is no subclass of MeterDriver or SupplyDriver")
    missing = sorted(driver.__abstractmethods__)
    if not hasattr(driver, "IDENTITY"):
        missing.append("IDENTITY")
    if missing:
        raise InputError(f"the driver {added[model].value} lacks {', '.join(missing)}")
    return driver
