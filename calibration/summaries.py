"""Each finding in a few sentences, for the terminal, the GUI and the report."""

from collections.abc import Callable
from typing import Any

from chiphost.bench.calibration_file import Calibration
from chiphost.inputs.quantities import format_quantity

Finding = dict[str, Any]

_EDGE = "That is the end of the range tried; the true value may lie beyond it."


def summary(calibration: Calibration, name: str) -> list[str]:
    finding = calibration.findings[name]
    lines = _SUMMARIES[name](calibration, finding)
    return [*lines, *([_EDGE] if finding.get("at_edge") else []), f"{finding['frames']:,} frames."]


def ebn0_of(finding: Finding) -> str:
    return f"{finding['conditions']['options']['ebn0']:g} dB"


def _ber(record: Finding) -> str:
    if not record["frame_errors"]:
        return f"under {record['ber_high']:.1e}"
    return f"{record['ber']:.2e} (95 %: {record['ber_low']:.2e} to {record['ber_high']:.2e})"


def _nodes(nodes: list[int]) -> str:
    return ", ".join(map(str, nodes)) or "none"


def _wiring(calibration: Calibration, finding: Finding) -> list[str]:
    wiring = calibration.wiring
    if wiring is None or calibration.checks is None:
        return ["The wiring that was found has been taken out of this file."]
    return [
        f"DAC coding {wiring.coding}, {wiring.bit_order}; a high output is bit "
        f"{wiring.output_high}. Fit {finding['fit']:.3f}; next best {finding['next_fit']:.3f}.",
        f"Nodes are numbered by input position. Output order: {_nodes(list(wiring.output_order))}.",
        f"{len(calibration.checks)} checks, k = {finding['k']}. The weakest check followed its "
        f"parity with a correlation of {finding['weakest_check']:.2f}.",
    ]


def _offsets(_: Calibration, finding: Finding) -> list[str]:
    offsets = dict(enumerate(finding["offsets_lsb"]))
    unread = [node for node, offset in offsets.items() if offset is None]
    worst = max(offsets, key=lambda node: abs(offsets[node] or 0))
    return [
        f"Largest offset: {offsets[worst]:+.2f} ± {finding['standard_errors_lsb'][worst]:.2f} LSB "
        f"(one standard error), at node {worst}.",
        f"Stuck outputs: {_nodes(finding['stuck_outputs'])}. Dead inputs: "
        f"{_nodes(finding['dead_inputs'])}. Offsets that could not be read: {_nodes(unread)}.",
        f"BER at {ebn0_of(finding)} without trims: {_ber(finding['untrimmed'])}.",
        f"On the same noise with trims: {_ber(finding['trimmed'])}.",
    ]


def _search(title: str, unit: str) -> Callable[[Calibration, Finding], list[str]]:
    return lambda _, finding: [
        f"Best {title} at {ebn0_of(finding)}: {finding['best']:g} {unit}, where fresh noise gives "
        f"a BER of {_ber(finding['confirmed'])}."
    ]


def _gamma(_: Calibration, finding: Finding) -> list[str]:
    return [
        f"{row['v_gamma']:g} V: no γ matches"
        if row["gamma"] is None
        else f"{row['v_gamma']:g} V: γ = {row['gamma_lsb']:g} LSB, or {row['gamma']:.2f} LLR at "
        f"{ebn0_of(finding)}; {row['agreement']:.1%} of decisions agree"
        for row in finding["points"]
    ]


def _settling(_: Calibration, finding: Finding) -> list[str]:
    settled = finding["points"][-1]
    return [
        f"Settled BER at {ebn0_of(finding)}, after "
        f"{format_quantity(settled['decode_time_s'], 's')}: {_ber(settled)}.",
        f"Shortest decode time within {finding['factor']:g} times that: "
        f"{format_quantity(finding['shortest_s'], 's')}.",
    ]


def _tradeoff(_: Calibration, finding: Finding) -> list[str]:
    def setting(row: Finding) -> str:
        return (
            f"{row['v_gamma']:g} V and {format_quantity(row['decode_time_s'], 's')}, "
            f"{format_quantity(row['energy_per_bit_j'], 'J')} per bit, BER {_ber(row)}"
        )

    cheapest = setting(finding["cheapest"]) if finding["cheapest"] else "none of those tried"
    return [
        f"Cheapest for a BER of {finding['target_ber']:g} at {ebn0_of(finding)}: {cheapest}.",
        *(f"Pareto front: {setting(row)}" for row in finding["points"] if row["pareto"]),
    ]


_SUMMARIES = {
    "wiring": _wiring,
    "offsets": _offsets,
    "v-gamma": _search("V_γ", "V"),
    "full-scale": _search("full scale", "signal amplitudes"),
    "gamma": _gamma,
    "settling": _settling,
    "tradeoff": _tradeoff,
}
