"""Plot areas. Logarithms are taken here, because pyqtgraph's log mode skips bars and markers."""

import math
from collections.abc import Callable
from typing import Any

import pyqtgraph as pg

from gui.parts.theme import INK, MUTED, PAPER

Ticks = list[list[tuple[float, str]]]

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MAX_DECADE = 300


def plot_area() -> Any:
    area = pg.PlotWidget(background=PAPER, enableMenu=False)
    area.plotItem.layout.setContentsMargins(6, 12, 16, 6)
    for side in ("left", "bottom"):
        axis = area.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(MUTED)
        axis.setTextPen(INK)
    return area


def power_of_ten(value: float) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"


def log_ticks(low: float, high: float, name: Callable[[float], str], *, room: int = 12) -> Ticks:
    """Major and minor ticks for an axis between these logarithms, with room for so many names."""
    decades = range(max(math.floor(low), -_MAX_DECADE), min(math.ceil(high), _MAX_DECADE) + 1)
    span = high - low
    crowding = span * 12 / max(room, 3)
    has_room = span < 1.3 or (span < 2.2 and crowding < 4)
    named = range(1, 10) if crowding < 0.8 else (1, 2, 5) if has_room else (1,)
    major = [
        (decade + math.log10(step), name(step * 10.0**decade))
        for decade in decades[:: 1 + int(crowding / 12)]
        for step in named
    ]
    steps = [step for step in range(2, 10) if step not in named and crowding < 9]
    return [major, [(decade + math.log10(step), "") for decade in decades for step in steps]]
