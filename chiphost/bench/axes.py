"""The table of everything that can be swept.

Points, resume checks, flags, export columns, legends and the GUI's fields all derive from it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from chiphost.errors import InputError
from chiphost.inputs.quantities import format_quantity

if TYPE_CHECKING:
    from chiphost.bench.bench import Bench
    from chiphost.bench.readings import Readings

_BIAS_PREFIX = "bias_"
_SI_PREFIXED = ("s", "Hz", "J")


@dataclass(frozen=True, kw_only=True)
class Control:
    """How a bench sets an axis and reports it. None stands for "does not apply to this bench"."""

    start: Callable[["Bench"], float | None]  # the value at power-up, taken to be a good one
    get: Callable[["Bench"], float | None]  # the present set point
    set: Callable[["Bench", Any], object]
    check: Callable[["Bench", Any], object] = lambda bench, value: None  # touches no device
    achieved: Callable[["Bench"], float] | None = None  # where a clock rounds the set point
    read_back: Callable[["Readings"], float | None] = lambda readings: None


@dataclass(frozen=True, kw_only=True)
class Axis:
    name: str  # in --sweep and in a plan
    column: str  # in exports and in stored points
    symbol: str  # in tables and plots
    unit: str = ""  # as parse_quantity knows it
    shown_unit: str | None = None  # if it differs
    phrase: str = "{symbol} = {value}"
    limits: tuple[float, float] = (-math.inf, math.inf)  # on any bench; a bench's own are tighter
    # A main axis has a plan key and a flag of its own, and every legend names it. The others are
    # swept with --sweep, and a legend names them where its curves differ.
    main: bool = False
    control: Control | None = None  # None for the channel's and a reference decoder's axes

    @property
    def logarithmic(self) -> bool:
        return self.unit in _SI_PREFIXED

    @property
    def unit_text(self) -> str:
        return self.unit if self.shown_unit is None else self.shown_unit

    @property
    def title(self) -> str:
        return f"{self.symbol} ({self.unit_text})" if self.unit_text else self.symbol

    @property
    def heading(self) -> str:
        """The title above values that `cell` wrote."""
        return self.symbol if self.logarithmic else self.title

    def cell(self, value: float) -> str:
        return format_quantity(value, self.unit) if self.logarithmic else f"{value:.12g}"

    def describe(self, value: float) -> str:
        unit = f" {self.unit}" if self.unit in ("V", "dB") else ""
        return self.phrase.format(symbol=self.symbol, value=self.cell(value) + unit)

    def check_limits(self, value: float) -> None:
        low, high = self.limits
        if not low <= value <= high:
            span = f"{self.cell(low)} to {self.cell(high)}"
            hint = "; a bare number has no prefix, so write a unit" * self.logarithmic
            raise InputError(f"{self.describe(value)} is outside {span}{hint}")


def _bias_control(name: str, start: Callable[["Bench"], float]) -> Control:
    return Control(
        start=start,
        get=lambda bench: bench.biases[name],
        set=lambda bench, volts: bench.set_bias(name, volts),
        check=lambda bench, volts: bench.check_bias(name, volts),
        read_back=lambda readings: readings.biases.get(name),
    )


def _die_control(key: str) -> Control:
    return Control(
        start=lambda bench: None,
        get=lambda bench: bench.die_changes.get(key),
        set=lambda bench, value: bench.change_die(key, value),
        check=lambda bench, value: bench.check_die(key, value),
    )


def _measured_supply(readings: "Readings") -> float | None:
    supply = readings.supply
    return supply.volts if supply and supply.volts_measured else None


EBN0 = Axis(
    name="ebn0",
    column="ebn0_db",
    symbol="Eb/N0",
    unit="dB",
    phrase="{value}",
    limits=(-30, 40),
    main=True,
)
V_GAMMA_AXIS = Axis(
    name="v_gamma",
    column="v_gamma",
    symbol="Vγ",
    unit="V",
    main=True,
    control=_bias_control("v_gamma", lambda bench: bench.profile.v_gamma),
)
DECODE_TIME = Axis(
    name="decode_time",
    column="decode_time_s",
    symbol="decode time",
    unit="s",
    phrase="{value}",
    main=True,
    control=Control(
        start=lambda bench: bench.profile.decode_time,
        get=lambda bench: bench.requested_decode_time,
        set=lambda bench, seconds: bench.set_decode_time(seconds),
        check=lambda bench, seconds: bench.check_decode_time(seconds),
        achieved=lambda bench: bench.decode_time,
    ),
)
SUPPLY = Axis(
    name="supply",
    column="supply_v",
    symbol="supply",
    unit="V",
    phrase="{symbol} {value}",
    control=Control(
        start=lambda bench: bench.nominal_supply,
        get=lambda bench: bench.supply_volts,
        set=lambda bench, volts: bench.set_supply(volts),
        check=lambda bench, volts: bench.check_supply(volts),
        read_back=_measured_supply,
    ),
)
SHIFT_CLOCK = Axis(
    name="shift_clock",
    column="shift_clock_hz",
    symbol="shift clock",
    unit="Hz",
    phrase="{symbol} {value}",
    limits=(10e3, 25e6),
    control=Control(
        start=lambda bench: bench.profile.timing.shift_clock,
        get=lambda bench: bench.requested_shift_clock,
        set=lambda bench, hertz: bench.set_shift_clock(hertz),
        achieved=lambda bench: bench.shift_clock,
    ),
)

# A bench adds one for each of its other biases, from `bias_axis`.
AXES = [
    EBN0,
    V_GAMMA_AXIS,
    DECODE_TIME,
    Axis(
        name="gamma", column="gamma", symbol="γ", shown_unit="LLR", limits=(0, math.inf), main=True
    ),
    Axis(
        name="message_noise",
        column="message_noise",
        symbol="message noise",
        shown_unit="LLR",
        phrase="{symbol} {value}",
        limits=(0, math.inf),
        main=True,
    ),
    Axis(
        name="mismatch",
        column="mismatch",
        symbol="mismatch",
        phrase="{symbol} ×{value}",
        limits=(0, math.inf),
        main=True,
        control=_die_control("mismatch"),
    ),
    Axis(
        name="die_seed",
        column="die_seed",
        symbol="die seed",
        unit="count",
        shown_unit="",
        phrase="die {value}",
        limits=(0, 2**53 - 1),
        main=True,
        control=_die_control("seed"),
    ),
    SHIFT_CLOCK,
    SUPPLY,
]


@cache
def bias_axis(name: str) -> Axis:
    if name == V_GAMMA_AXIS.name:
        return V_GAMMA_AXIS
    control = _bias_control(name, lambda bench: bench.file.biases[name].value)
    return Axis(name=name, column=_BIAS_PREFIX + name, symbol=name, unit="V", control=control)


def axis_of(column: str) -> Axis:
    """The axis behind a column. One that a lab's own program added is shown by its column."""
    for axis in AXES:
        if axis.column == column:
            return axis
    if column.startswith(_BIAS_PREFIX):
        return bias_axis(column.removeprefix(_BIAS_PREFIX))
    return Axis(name=column, column=column, symbol=column)


def find_axis(word: str, among: Iterable[Axis] = AXES) -> Axis | None:
    """The axis with this name, flag or column."""
    plain = word.strip().replace("-", "_")
    return next((axis for axis in among if {word, plain} & {axis.name, axis.column}), None)


def in_order(columns: Iterable[str]) -> list[str]:
    """Main axes, then biases by name, then the rest: as tables and exports list them."""
    places = {axis.column: (0 if axis.main else 2, at) for at, axis in enumerate(AXES)}
    return sorted(columns, key=lambda column: (*places.get(column, (1, 0)), column))
