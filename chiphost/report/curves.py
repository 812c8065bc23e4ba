"""Results arranged as curves, ready for any plotting library."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from chiphost.campaign.point import AXES, describe
from chiphost.campaign.results import PointResult
from chiphost.errors import InputError
from chiphost.inputs.settings import suggest

X_TITLES = AXES | {"energy_per_bit_j": "energy per bit (J)"}
Y_TITLES = {"ber": "bit error rate", "fer": "frame error rate"}
# Okabe and Ito's palette, which colour-blind readers can tell apart, less its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_FLAG_NAMES = {"ebn0": "ebn0_db", "decode_time": "decode_time_s", "energy": "energy_per_bit_j"}


class Mark(NamedTuple):
    x: float
    value: float  # for a bound, the upper limit
    low: float
    high: float
    kind: Literal["estimate", "bound", "unsound"] = "estimate"

    @classmethod
    def of(cls, x: float, value: float, low: float, high: float, *, sound: bool = True) -> "Mark":
        if not value:
            return cls(x, high, 0, high, "bound")
        return cls(x, value, low, high, "estimate" if sound else "unsound")


@dataclass(frozen=True)
class Curve:
    label: str
    origin: str  # simulated, measured, or external for a curve from another program
    marks: list[Mark]  # by ascending x

    @property
    def title(self) -> str:
        return f"{self.label} ({self.origin})"

    def of_kind(self, kind: str) -> list[Mark]:
        return [mark for mark in self.marks if mark.kind == kind]


def axis_named(name: str) -> str:
    """An x axis from its column name or from the flag that sweeps it."""
    axis = name.replace("-", "_")
    axis = _FLAG_NAMES.get(axis, axis)
    if axis not in X_TITLES:
        raise InputError(f"no axis is called {name!r}; {suggest(axis, X_TITLES)}")
    return axis


def curves_of(points: Iterable[PointResult], *, x: str, y: str) -> list[Curve]:
    """One curve for each setting of the other axes. Points that lack the axis are left out."""
    # Energy is not swept: it follows from the decode time, which therefore runs along the curve.
    along = "decode_time_s" if x == "energy_per_bit_j" else x
    groups: dict[tuple[tuple[str, float], ...], list[Mark]] = defaultdict(list)
    for result in points:
        place = getattr(result if x in ("decode_time_s", "energy_per_bit_j") else result.point, x)
        if place is None or (result.tilt and not result.counts.frame_errors):
            continue
        value, low, high = getattr(result, y)
        mark = Mark.of(place, value, low, high, sound=result.sound)
        others = tuple(item for item in result.point.values().items() if item[0] != along)
        groups[others].append(mark)
        subject = result.subject
    return [
        Curve(
            ", ".join([subject.label, *(describe(*item) for item in others)]),
            subject.origin,
            sorted(marks),
        )
        for others, marks in groups.items()
    ]
