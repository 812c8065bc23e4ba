"""Results as columns of text, for a terminal or a window."""

from collections.abc import Callable, Sequence

from chiphost.campaign.point import AXES, describe
from chiphost.campaign.results import PointResult, swept_axes
from chiphost.campaign.statistics import Estimate, effective_samples
from chiphost.inputs.quantities import format_quantity

Columns = dict[str, list[str]]


def caption(points: Sequence[PointResult]) -> str:
    """Who made these numbers, and every setting that they share."""
    subject, swept = points[0].subject, shown_axes(points)
    shared = [
        describe(axis, _axis_value(points[0], axis))
        for axis in points[0].point.values()
        if axis not in swept
    ]
    bits = f"{subject.counted_bits} bits counted of {subject.n}"
    return ", ".join([f"{subject.origin.upper()}: {subject.label}", *shared, bits])


def axis_columns(points: Sequence[PointResult]) -> Columns:
    return {
        axis_heading(axis): [axis_cell(each, axis) for each in points]
        for axis in shown_axes(points)
    }


def axis_heading(axis: str) -> str:
    return AXES[axis].removesuffix(" (s)")


def axis_cell(result: PointResult, axis: str) -> str:
    if getattr(result.point, axis) is None:
        return ""
    value = _axis_value(result, axis)
    return format_quantity(value, "s") if axis == "decode_time_s" else f"{value:.12g}"


def filled_columns(
    points: Sequence[PointResult], cells: dict[str, Callable[[PointResult], str]]
) -> Columns:
    columns = {name: [cell(each) for each in points] for name, cell in cells.items()}
    return {name: column for name, column in columns.items() if any(column)}


def _rate(result: PointResult, estimate: Estimate) -> str:
    if result.counts.frame_errors:
        return f"{estimate.value:.2e}" + ("" if result.sound else " unsound")
    return "unknown" if result.tilt else f"< {estimate.high:.1e}"


def _interval(result: PointResult, estimate: Estimate) -> str:
    return f"{estimate.low:.2e}–{estimate.high:.2e}" if result.sound else "none"


def _raw_ber(result: PointResult) -> str:
    bits = result.counts.frames * result.subject.n
    return "" if result.tilt else f"{result.counts.raw_errors / bits:.2e}"


def _optional(value: float | None, unit: str) -> str:
    return "" if value is None else format_quantity(value, unit)


RATE_CELLS: dict[str, Callable[[PointResult], str]] = {
    "BER": lambda r: _rate(r, r.ber),
    "BER, 95 %": lambda r: _interval(r, r.ber),
    "FER": lambda r: _rate(r, r.fer),
    "FER, 95 %": lambda r: _interval(r, r.fer),
    "raw BER": _raw_ber,
    "weighted ESS": lambda r: f"{effective_samples(r.counts.weighted_bits):.0f}" if r.tilt else "",
}
EFFORT_CELLS: dict[str, Callable[[PointResult], str]] = {
    "frames": lambda r: f"{r.counts.frames:,}",
    "failed": lambda r: f"{r.counts.frame_errors:,}",
    "frames/s": lambda r: f"{r.counts.frames / r.elapsed_s:,.0f}" if r.elapsed_s else "",
    "power": lambda r: _optional(r.power_w, "W"),
    "energy/bit": lambda r: _optional(r.energy_per_bit_j, "J"),
    "retries": lambda r: f"{r.retries:,}" if r.retries else "",
    "stopped by": lambda r: r.stopped_by or "unfinished",
}


def _axis_value(result: PointResult, axis: str) -> float:
    achieved = result.decode_time_s if axis == "decode_time_s" else None
    return achieved or result.point.values()[axis]


def shown_axes(points: Sequence[PointResult]) -> list[str]:
    return swept_axes(points)[::-1] or ["ebn0_db"]
