"""A figure for each finding."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from calibration.summaries import Finding, ebn0_of
from chiphost.bench.calibration_file import Calibration
from chiphost.link.protocol import LEVELS, NODES
from chiphost.report.curves import COLOURS, Curve, Mark
from chiphost.report.plot import as_text, draw_curves


def figure_of(calibration: Calibration, name: str) -> Figure:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    figure.suptitle(as_text(f"chip {calibration.chip_id} ({calibration.origin})"), fontsize=10)
    _DRAWERS[name](figure, calibration, calibration.findings[name])
    return figure


def _curve(label: str, calibration: Calibration, rows: list[Finding], x: str) -> Curve:
    marks = (Mark.of(row[x], row["ber"], row["ber_low"], row["ber_high"]) for row in rows)
    return Curve(label, calibration.origin, sorted(marks))


def _wiring(figure: Figure, calibration: Calibration, finding: Finding) -> None:
    response, graph = figure.subplots(1, 2)
    if calibration.wiring:
        values = calibration.wiring.to_values(np.arange(LEVELS))
        response.plot(values, (np.array(finding["response"]) + 1) / 2, ".", color=COLOURS[0])
    response.set(xlabel="DAC value under the coding found (LSB)", ylabel="share of high outputs")
    edges = [(node, row) for row, check in enumerate(calibration.checks or ()) for node in check]
    graph.plot(*np.reshape(edges, (-1, 2)).T, "s", color=COLOURS[0], markersize=5)
    graph.set(xlabel="node", ylabel="check", yinverted=True)


def _offsets(figure: Figure, _: Calibration, finding: Finding) -> None:
    offsets, errors = figure.subplots(2, sharex=True)
    nodes = np.arange(NODES)
    value, error = (np.array(finding[key], float) for key in ("offsets_lsb", "standard_errors_lsb"))
    offsets.axhline(0, color="grey", linewidth=0.5)
    offsets.errorbar(nodes, value, error, fmt="o", color=COLOURS[0], markersize=4, capsize=2)
    offsets.set(ylabel="offset (LSB)\n± standard error")
    for shift, name, colour in ((-0.2, "untrimmed", COLOURS[1]), (0.2, "trimmed", COLOURS[0])):
        rates = np.array(finding[name]["position_errors"]) / finding[name]["frames"]
        errors.bar(nodes + shift, rates, 0.4, color=colour, label=name)
    errors.set(xlabel="node", ylabel=f"BER at {ebn0_of(finding)}")
    errors.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _search(title: str) -> Callable[[Figure, Calibration, Finding], None]:
    def draw(figure: Figure, _: Calibration, finding: Finding) -> None:
        # Candidates ran for different lengths, so only the same frames can be compared.
        ratio, effort = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        rows = finding["candidates"]
        values = [row["value"] for row in rows]
        ratios = [row["bit_errors"] / (row["best_bit_errors"] or np.nan) for row in rows]
        ratio.semilogy(values, ratios, "o-", color=COLOURS[0], markersize=4)
        ratio.axvline(finding["best"], color=COLOURS[1], label=f"best: {finding['best']:g}")
        ratio.set(ylabel=f"BER over the best's on the\nsame frames, {ebn0_of(finding)}")
        ratio.yaxis.set_major_formatter("{x:g}")
        ratio.yaxis.set_minor_formatter("{x:g}")
        ratio.legend(fontsize=8)
        ratio.grid(which="both", alpha=0.3)
        effort.vlines(values, 0, [row["frames"] for row in rows], color="grey", linewidth=4)
        effort.set(xlabel=title, ylabel="frames")

    return draw


def _gamma(figure: Figure, _: Calibration, finding: Finding) -> None:
    axes = figure.subplots()
    volts, gamma = np.array([[r["v_gamma"], r["gamma_lsb"]] for r in finding["points"]], float).T
    axes.plot(volts, gamma, "o-", color=COLOURS[0])
    axes.set(xlabel=r"$V_\gamma$ (V)", ylabel="equivalent γ (LSB)")
    axes.grid(alpha=0.4)


def _settling(figure: Figure, calibration: Calibration, finding: Finding) -> None:
    axes, factor = figure.subplots(), finding["factor"]
    curve = _curve(ebn0_of(finding), calibration, finding["points"], "decode_time_s")
    handles = draw_curves(axes, [curve], x="decode_time_s")
    limit = finding["points"][-1]["ber"] * factor
    handles.append(axes.axhline(limit, color=COLOURS[2], label=f"{factor:g} × settled"))
    handles.append(axes.axvline(finding["shortest_s"], color=COLOURS[1], label="shortest time"))
    axes.legend(handles=handles, fontsize=8)


def _tradeoff(figure: Figure, calibration: Calibration, finding: Finding) -> None:
    axes, rows, x = figure.subplots(), finding["points"], "energy_per_bit_j"
    curves = [
        _curve(f"{volts:g} V", calibration, [row for row in rows if row["v_gamma"] == volts], x)
        for volts in sorted({row["v_gamma"] for row in rows})
    ]
    handles = draw_curves(axes, curves, x=x)
    front = np.array([[row[x], row["ber"] or row["ber_high"]] for row in rows if row["pareto"]])
    handles += axes.plot(*front.T, color="black", alpha=0.2, linewidth=6, label="Pareto front")
    handles.append(axes.axhline(finding["target_ber"], color="grey", label="target"))
    axes.set(ylabel=f"bit error rate at {ebn0_of(finding)}")
    axes.legend(handles=handles, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


_DRAWERS = {
    "wiring": _wiring,
    "offsets": _offsets,
    "v-gamma": _search(r"$V_\gamma$ (V)"),
    "full-scale": _search("full scale (signal amplitudes)"),
    "gamma": _gamma,
    "settling": _settling,
    "tradeoff": _tradeoff,
}
