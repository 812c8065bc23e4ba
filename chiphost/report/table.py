"""Results as columns of text, for a terminal or a window."""

import math
from collections.abc import Callable, Sequence

from chiphost.bench.axes import EBN0, axis_of
from chiphost.campaign.results import PointResult, swept_axes
from chiphost.campaign.statistics import Estimate
from chiphost.inputs.quantities import format_quantity
from chiphost.report.curves import details_of, main_phrases

Columns = dict[str, list[str]]


def caption(points: Sequence[PointResult]) -> str:
    """Who made these numbers, and every condition that they share."""
    subject, swept = points[0].subject, shown_axes(points)
    kinds = {tuple(each.conditions.facts().values()): each for each in points}.values()
    details = (detail for each in kinds for detail in details_of(each, swept))
    stated = dict.fromkeys(d.text for d in details if not d.routine and d.key != "count")
    bits = f"{subject.counted_bits} bits counted of {subject.n}"
    shared = [*main_phrases(points[0], swept), bits, *stated]
    return ", ".join([f"{subject.origin.upper()}: {subject.label}", *shared])


def cautions(points: Sequence[PointResult]) -> list[str]:
    """What a reader must know before quoting these points."""
    counts = {text: sum(map(applies, points)) for text, applies in _CAUTIONS.items()}
    return [f"{n:,} point{'s' * (n > 1)}: {text}" for text, n in counts.items() if n]


def axis_columns(points: Sequence[PointResult]) -> Columns:
    return {
        axis_heading(axis): [axis_cell(each, axis) for each in points]
        for axis in shown_axes(points)
    }


def axis_heading(column: str) -> str:
    return axis_of(column).heading


def axis_cell(result: PointResult, column: str) -> str:
    value = result.achieved(column)
    return "" if value is None else axis_of(column).cell(value)


def filled_columns(
    points: Sequence[PointResult], cells: dict[str, Callable[[PointResult], str]]
) -> Columns:
    columns = {name: [cell(each) for each in points] for name, cell in cells.items()}
    return {name: column for name, column in columns.items() if any(column)}


def _rate(result: PointResult, estimate: Estimate) -> str:
    if result.counts.frame_errors:
        flag = " unsound" if not result.sound else " unstable" if result.stable is False else ""
        return f"{estimate.value:.2e}{flag}"
    return "unknown" if result.weighted else f"< {estimate.high:.1e}"


def _interval(result: PointResult, estimate: Estimate) -> str:
    trusted = result.sound and result.stable is not False
    return f"{estimate.low:.2e}–{estimate.high:.2e}" if trusted else "none"


def _raw_ber(result: PointResult) -> str:
    bits = result.counts.frames * result.subject.n
    return "" if result.weighted else f"{result.counts.raw_errors / bits:.2e}"


def _power(result: PointResult) -> str:
    power = result.power
    if power is None or power.watts is None:
        return "unresolved" if power else ""
    if power.error_w is not None:
        percent = math.ceil(1000 * power.error_w / power.watts) / 10
        return f"{format_quantity(power.watts, 'W')} ± {percent:g} %"
    return format_quantity(power.watts, "W") + " idle" * (power.method == "between-batches")


def _optional(value: float | None, unit: str) -> str:
    return "" if value is None else format_quantity(value, unit)


RATE_CELLS: dict[str, Callable[[PointResult], str]] = {
    "BER": lambda r: _rate(r, r.ber),
    "BER, 95 %": lambda r: _interval(r, r.ber),
    "FER": lambda r: _rate(r, r.fer),
    "FER, 95 %": lambda r: _interval(r, r.fer),
    "corner": lambda r: r.corner or "",
    "raw BER": _raw_ber,
    "weighted ESS": lambda r: f"{r.effective_samples:.0f}" if r.tilt else "",
    "populations": lambda r: str(len(r.tally.walks)) if r.tally else "",
    "doubt": lambda r: (r.tally and r.doubt) or "",
}
EFFORT_CELLS: dict[str, Callable[[PointResult], str]] = {
    "frames": lambda r: f"{r.counts.frames:,}",
    "failed": lambda r: "" if r.tally else f"{r.counts.frame_errors:,}",
    "frames/s": lambda r: f"{r.counts.frames / r.elapsed_s:,.0f}" if r.elapsed_s else "",
    "power": _power,
    "energy/bit": lambda r: _optional(r.decoding_energy_j, "J"),
    "retries": lambda r: f"{r.retries:,}" if r.retries else "",
    "dropouts": lambda r: f"{r.dropouts:,}" if r.dropouts else "",
    "stopped by": lambda r: r.stopped_by or "unfinished",
}


_CAUTIONS: dict[str, Callable[[PointResult], bool]] = {
    "unstable. The error rate changed during the point, so it has no interval; "
    "`chiphost export --history` shows how.": lambda r: r.stable is False,
    "not sound, so the rate may be far off and has no interval.": lambda r: not r.sound,
    "outputs that stick, although the chip works at the bench file's own settings.": (
        lambda r: bool(r.corner)
    ),
    "the chip's output dropped out, and those frames were played again.": lambda r: r.dropouts > 0,
    "the meter cannot resolve the core's power. A longer decode time or a larger nplc would help, "
    "or a faster shift clock if the link keeps up with it.": lambda r: bool(
        r.power and r.power.method == "unresolved"
    ),
    "power was read with the core in reset, so it is not the power of decoding.": (
        lambda r: bool(r.power and r.power.method == "between-batches")
    ),
    "frames from more than one firmware build.": lambda r: len(r.conditions.builds) > 1,
}


def shown_axes(points: Sequence[PointResult]) -> list[str]:
    return swept_axes(points)[::-1] or [EBN0.column]
