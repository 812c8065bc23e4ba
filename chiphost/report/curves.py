"""Results arranged as curves, ready for any plotting library."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

from chiphost.bench.axes import AXES, DECODE_TIME, Axis, axis_of, bias_axis, find_axis, in_order
from chiphost.campaign.results import PointResult, Subject
from chiphost.errors import InputError
from chiphost.inputs.settings import suggest
from chiphost.model.threefry import derive_key

ENERGY = Axis(name="energy", column="energy_per_bit_j", symbol="energy per bit", unit="J")
X_TITLES = {axis.column: axis.title for axis in (*AXES, ENERGY)}
Y_TITLES = {"ber": "bit error rate", "fer": "frame error rate"}
# Okabe and Ito's palette, which colour-blind readers can tell apart, less its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

Kind: TypeAlias = Literal["estimate", "bound", "unsound", "unstable", "corner"]
# All but an estimate are drawn off the curve.
MEANINGS: dict[Kind, str] = {
    "estimate": "bars: 95 % intervals",
    "bound": "no errors: upper end of the 95 % interval",
    "unsound": "not sound: its interval cannot be trusted",
    "unstable": "unstable: the rate changed while it was measured",
    "corner": "the chip's outputs stick at this setting",
}
_AS_GIVEN: dict[Kind, str] = {
    "estimate": "bars: as given in the file",
    "bound": "no errors: the upper limit given in the file",
}

METHODS = {
    "monte-carlo": "plain Monte Carlo",
    "importance": "importance sampling",
    "splitting": "splitting",
}

_NAMED_ELSEWHERE = ("source", "count", "die", "decoder", "importance", "deep")


class Mark(NamedTuple):
    x: float
    value: float  # for a bound, the upper limit
    low: float
    high: float
    kind: Kind = "estimate"

    @classmethod
    def of(cls, x: float, value: float, low: float, high: float, kind: Kind = "estimate") -> "Mark":
        return cls(x, value, low, high, kind) if value else cls(x, high, 0, high, "bound")


def kind_of(*, sound: bool, unstable: bool, corner: bool) -> Kind:
    """A doubt about the interval comes first, since a corner's interval still holds."""
    return (
        "unsound" if not sound else "unstable" if unstable else "corner" if corner else "estimate"
    )


class Detail(NamedTuple):
    """A condition that a legend names only if its curves differ in it."""

    key: str
    text: str
    routine: bool = False  # too minor to state where all curves share it


@dataclass(frozen=True)
class Curve:
    label: str
    origin: str  # simulated, measured, or external for a curve from another program
    marks: list[Mark]  # by ascending x
    details: tuple[Detail, ...] = ()

    @property
    def title(self) -> str:
        """Complete, for a curve that is shown alone. See `legend` for several."""
        stated = (each.text for each in self.details if not each.routine)
        return f"{', '.join([self.label, *stated])} ({self.origin})"

    def of_kind(self, kind: str) -> list[Mark]:
        return [mark for mark in self.marks if mark.kind == kind]


def meaning(kind: Kind, curves: Iterable[Curve]) -> str:
    """For the key of a plot. Another program's table does not say what its limits are."""
    origins = {each.origin for each in curves if any(m.high > m.low for m in each.of_kind(kind))}
    if "external" not in origins or kind not in _AS_GIVEN:
        return MEANINGS[kind]
    return _AS_GIVEN[kind] if len(origins) == 1 else f"{MEANINGS[kind]}; external ones as given"


class Legend(NamedTuple):
    curves: list[Curve]  # each labelled with all that sets it apart
    shared: list[str]  # conditions in which no two differ


def legend(curves: Sequence[Curve]) -> Legend:
    texts: dict[str, set[str]] = defaultdict(set)
    for curve in curves:
        for detail in curve.details:
            texts[detail.key].add(detail.text)
    labelled: list[Curve] = []
    shared: dict[str, str] = {}
    for curve in curves:
        apart = [each.text for each in curve.details if len(texts[each.key]) > 1]
        shared |= {d.key: d.text for d in curve.details if not (d.routine or d.text in apart)}
        apart = [text for text in apart if text not in curve.label]
        labelled.append(replace(curve, label=", ".join([curve.label, *apart]), details=()))
    return Legend(labelled, list(shared.values()))


def x_axis(column: str) -> Axis:
    return ENERGY if column == ENERGY.column else axis_of(column)


def axis_named(name: str, points: Iterable[PointResult] = (), also: Iterable[str] = ()) -> str:
    """An axis's column, from that or from its name. It may be the points' own, or in `also`."""
    own = in_order({*also, *(column for each in points for column in each.point.values())})
    known = [*AXES, ENERGY, *map(axis_of, own)]
    if found := find_axis(str(name), known):
        return found.column
    if not own and str(name).startswith(bias_axis("").column):
        return name
    names = dict.fromkeys(axis.name for axis in known)
    raise InputError(f"no axis is called {name!r}; {suggest(str(name).replace('-', '_'), names)}")


def mark_of(result: PointResult, place: float, y: str) -> Mark | None:
    """None for a point that says nothing of its error rate."""
    value, low, high = getattr(result, y)
    if not high > 0:
        return None
    kind = kind_of(sound=result.sound, unstable=result.stable is False, corner=bool(result.corner))
    return Mark.of(place, value, low, high, kind)


def curves_of(points: Iterable[PointResult], *, x: str, y: str) -> list[Curve]:
    """One curve for each setting of the other axes. Points that lack the axis are left out."""
    # Energy is not swept: it follows from the decode time, which therefore runs along the curve.
    along = DECODE_TIME.column if x == ENERGY.column else x
    groups: dict[object, tuple[PointResult, list[Mark]]] = {}
    for result in points:
        place = result.decoding_energy_j if x == ENERGY.column else result.achieved(x)
        if place is None or (mark := mark_of(result, place, y)) is None:
            continue
        facts = tuple(result.conditions.facts().values())
        key = result.subject.identity, result.point.without(along), facts
        groups.setdefault(key, (result, []))[1].append(mark)
    return [
        Curve(
            ", ".join([first.subject.label, *main_phrases(first, [along])]),
            first.subject.origin,
            sorted(marks),
            details_of(first, [along]),
        )
        for first, marks in groups.values()
    ]


def main_phrases(result: PointResult, left_out: Sequence[str]) -> list[str]:
    """The main axes as achieved, which every label states."""
    axes = (axis_of(column) for column in result.point.values() if column not in left_out)
    return [axis.describe(result.achieved(axis.column) or 0) for axis in axes if axis.main]


def details_of(result: PointResult, left_out: Sequence[str]) -> tuple[Detail, ...]:
    """Every other condition of the point."""
    others = {*result.point.values(), *(a.column for a in AXES if result.conditions.graph)}
    axes = [axis_of(column) for column in in_order(others) if column not in left_out]
    details = [axis_detail(axis, result.achieved(axis.column)) for axis in axes if not axis.main]
    details += [Detail(*each) for each in result.conditions.phrases().items()]
    return (*details, *_setting_details(result.subject))


def axis_detail(axis: Axis, value: float | None) -> Detail:
    text = f"{axis.symbol} not recorded" if value is None else axis.describe(value)
    return Detail(axis.column, text)


def method_detail(method: str) -> Detail:
    return Detail("method", METHODS[method], routine=method == "monte-carlo")


def _setting_details(subject: Subject) -> Iterator[Detail]:
    settings: dict[str, Any] = subject.fixed | {"matrix": subject.matrix}
    settings |= {"info_bits": subject.info_bits, **settings.pop("timing", {})}
    for key, value in settings.items():
        if key not in _NAMED_ELSEWHERE and value is not None:
            # A table or a matrix is too long to print, but two must not look alike.
            short = len(str(value)) < 40
            text = value if short else f"{derive_key(value) % 2**16:04x}"
            text = list(text) if isinstance(text, tuple) else text
            yield Detail(key, f"{key.replace('_', ' ')} {text}", routine=True)
    yield method_detail(subject.method)
