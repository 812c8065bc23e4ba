"""Finds how the chip is wired: its DAC's bits, the order of its chains, and its graph."""

import logging
from pathlib import Path

import numpy as np
import tomli_w
from matplotlib.figure import Figure
from pydantic import Field

from calibration.chains import match_chains, mean_response
from calibration.coding import Bit, describe_coding, read_coding
from calibration.graph import find_graph
from calibration.health import require_decoding
from calibration.methods.shift_clock import steady_clock
from calibration.probe import Probe, Setting
from calibration.procedure import Finding, Procedure, Run, listed
from chiphost.arrays import F64
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.profile import DEFAULT_DECODE_TIME
from chiphost.bench.wiring import Wiring
from chiphost.inputs.files import write_text
from chiphost.inputs.quantities import format_quantity
from chiphost.link.protocol import LEVELS, NODES
from chiphost.link.timing import MIN_DECODE_TIME
from chiphost.model.code import Code
from chiphost.report.curves import COLOURS

_FRAMES = 65_536
_LONG_HOLD = 20e-6  # so that the frame before does not show through
_QUIET_FRAMES, _QUIET = 4096, 8  # inputs within ±8 LSB send weak messages
_FOLLOWING = 0.25  # the least correlation with those inputs at which offsets can be read
_PLAIN_LOG_ODDS = 3.0

_log = logging.getLogger(__name__)


class WiringFinding(Finding):
    fit: float
    next_fit: float
    response: list[float]  # the mean output, from -1 to 1, for each word
    weakest_check: float
    k: int
    bits: list[Bit] = Field(default_factory=list)  # as shifted
    levels_lsb: list[float] = Field(default_factory=list)  # the measured value of each word
    dead_inputs: list[int] = Field(default_factory=list)
    stuck_outputs: list[int] = Field(default_factory=list)
    inferred_checks: list[tuple[int, ...]] = Field(default_factory=list)
    slowed_to_hz: float | None = None

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        wiring, checks = calibration.wiring, calibration.checks
        if wiring is None or checks is None:
            return ["The wiring that was found has been taken out of this file."]
        lines = [
            f"DAC coding: {describe_coding(wiring)}. A high output is bit {wiring.output_high}."
        ]
        if self.bits:
            lines.append(f"Bits as shifted, in LSB: {'; '.join(map(_role, self.bits))}.")
        elif wiring.coding == "table":
            lines.append(
                "No weights fit the bits, so their levels are assumed to be evenly spread."
            )
        lines += [
            f"Nodes are numbered by input position. Output order: {listed(wiring.output_order)}.",
            f"{len(checks)} checks, k = {self.k}. The weakest check followed its parity with a "
            f"correlation of {self.weakest_check:.2f}.",
            *self._damage(wiring),
        ]
        if self.slowed_to_hz:
            clock = format_quantity(self.slowed_to_hz, "Hz")
            lines.append(
                f"The bench's shift clock changed the answers, so it was slowed to {clock}."
            )
        return lines

    def _damage(self, wiring: Wiring) -> list[str]:
        dead, stuck = self.dead_inputs, self.stuck_outputs
        if not (dead or stuck):
            return []
        lines = [
            f"Dead inputs: {listed(dead)}. Stuck outputs: {listed(stuck)}. Their places in the "
            "output order are inferred, as the only ones left."
        ]
        if len(dead) > 1 or len(stuck) > 1:
            lines.append("Channels with the same fault could be swapped, which no answer can show.")
        if self.inferred_checks:
            inferred = "; ".join(map(listed, self.inferred_checks))
            lines.append(
                f"Inferred from the published degrees, not seen: the checks on {inferred}."
            )
        if {wiring.output_order[0], wiring.output_order[-1]} & set(stuck):
            lines.append(
                "A stuck output at the end of the chain may instead be a chain that is out of step "
                "by 1 bit: try the other timing.first_output."
            )
        return lines

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        response, graph = figure.subplots(1, 2)
        if calibration.wiring:
            shares = (np.array(self.response) + 1) / 2
            response.plot(calibration.wiring.levels(), shares, ".", color=COLOURS[0])
        response.set(
            xlabel="DAC value under the coding found (LSB)", ylabel="share of high outputs"
        )
        for label, colour, inferred in ("seen", COLOURS[0], False), ("inferred", COLOURS[1], True):
            edges = [
                (node, row)
                for row, check in enumerate(calibration.checks or ())
                for node in check
                if (check in self.inferred_checks or node in self.dead_inputs) == inferred
            ]
            if edges:
                graph.plot(*np.transpose(edges), "s", color=colour, markersize=5, label=label)
        if self.stuck_outputs:
            style = {"color": "grey", "linewidth": 5, "alpha": 0.3, "label": "stuck output"}
            graph.vlines(self.stuck_outputs, -0.5, len(calibration.checks or ()) - 0.5, **style)
        if self.dead_inputs or self.stuck_outputs:
            graph.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8)
        graph.set(xlabel="node", ylabel="check", yinverted=True)


def _role(bit: Bit) -> str:
    if bit.weight_lsb is None:
        return "sign"
    return f"{bit.weight_lsb:+.2f} ± {bit.error_lsb:.2f}" + ", active low" * bit.active_low


def find_wiring(probe: Probe, old: Calibration) -> tuple[Calibration, WiringFinding]:
    """Nodes are numbered by input position: no answer can show the designer's own numbers."""
    bench, blank = probe.bench, Calibration(chip_id=old.chip_id, simulated=old.simulated)
    given_clock = bench.requested_shift_clock or bench.profile.timing.shift_clock
    gentle = blank.replace(
        v_gamma=old.v_gamma,
        decode_time=max(bench.profile.decode_time, DEFAULT_DECODE_TIME),
        hold_time=max(bench.profile.timing.hold, _LONG_HOLD),
    )
    clock = steady_clock(probe, gentle, given_clock)
    gentle = gentle.replace(shift_clock=clock)
    bench.apply(gentle)

    probe.doing("random words", 0.02)
    words = probe.random.integers(LEVELS, size=(_FRAMES, NODES), dtype=np.uint8)
    pins = probe.pins(words)
    follows = match_chains(words, pins)
    response, samples = mean_response(words, pins, follows)
    reading = read_coding(response, samples)
    coding, trims = _centre(probe, gentle, reading.wirings, follows)

    bench.apply(gentle.replace(wiring=coding, trims=trims))
    graph = find_graph(probe, follows)
    wiring = coding.replace(output_order=graph.output_order)
    bench.apply(gentle.replace(wiring=wiring, checks=graph.checks, trims=trims))
    probe.stuck = set(graph.stuck_outputs)
    require_decoding(probe)

    finding = WiringFinding(
        fit=reading.fit,
        next_fit=reading.next_fit,
        response=response.tolist(),
        weakest_check=graph.weakest,
        k=bench.code.k,
        bits=reading.bits(coding),
        levels_lsb=(reading.levels * (-1 if wiring.output_high else 1)).round(2).tolist(),
        dead_inputs=graph.dead_inputs,
        stuck_outputs=graph.stuck_outputs,
        inferred_checks=graph.inferred,
        slowed_to_hz=clock if clock < given_clock else None,
    )
    if (old.wiring, old.checks) != (wiring, graph.checks):
        # Whatever was measured through another wiring no longer holds, but it is not thrown away.
        earlier = {"superseded": old.model_dump(mode="json")} if old.findings else {}
        # Except for pin timing that is gentler than the bench file's: the chip still needs that.
        timing = bench.file.timing
        slow, long = old.shift_clock or timing.shift_clock, old.hold_time or timing.hold
        old = blank.replace(
            wiring=wiring,
            checks=graph.checks,
            shift_clock=slow if slow < timing.shift_clock else None,
            hold_time=long if long > timing.hold else None,
            findings=earlier,
        )
    if working := sorted(set(bench.file.chip.known_stuck) - set(graph.stuck_outputs)):
        _log.warning(
            f"chip.known_stuck names node {listed(working)}, which works. Nodes are now numbered "
            "by input position, and the calibration names the stuck ones: take that key out."
        )
    shift_clock = finding.slowed_to_hz or old.shift_clock
    return old.replace(stuck_outputs=graph.stuck_outputs, shift_clock=shift_clock), finding


def _centre(
    probe: Probe, base: Calibration, wirings: list[Wiring], follows: dict[int, int]
) -> tuple[Wiring, list[int]]:
    """The wiring that puts zero where the chip has it, and rough trims for each input."""
    probe.doing("finding the DACs' zero", 0.3)

    def offsets(wiring: Wiring, decode_time: float | None = None) -> F64 | None:
        probe.bench.apply(base.replace(wiring=wiring))
        probe.go_to(Setting(decode_time=decode_time))
        half = probe.random.integers(-_QUIET, _QUIET + 1, (_QUIET_FRAMES // 2, NODES))
        values = np.vstack([half, -half])
        answers = probe.signs(values)[:, list(follows)]
        if np.mean(answers * np.sign(values[:, list(follows.values())])) < _FOLLOWING:
            return None
        return np.asarray(answers.mean(axis=0) * (_QUIET + 0.5))

    wiring = wirings[0]
    if len(wirings) > 1:
        # Before the messages have grown, their mirrors' errors add no offsets of their own.
        early = offsets(wiring, MIN_DECODE_TIME)
        found = offsets(wiring) if early is None else early
        if found is not None:
            # The die's own offsets blur the 1 LSB between the two, and a plain coding is likelier.
            first_plain, second_plain = (not each.inverted_bits for each in wirings)
            lean = _PLAIN_LOG_ODDS * (first_plain - second_plain) * found.var(ddof=1) / len(found)
            wiring = wirings[int(found.mean() > 0.5 + lean)]
    trims, rough = np.zeros(NODES, np.int64), offsets(wiring)
    if rough is not None:
        trims[list(follows.values())] = -np.rint(rough)
    return wiring, trims.tolist()


def profile_files(out: Path) -> tuple[Path, Path]:
    """Where the matrix and the [chip] table go."""
    return out.with_name(f"{out.stem}.graph.alist"), out.with_name(f"{out.stem}.profile.toml")


def write_profile(calibration: Calibration, out: Path) -> None:
    assert calibration.wiring and calibration.checks
    matrix, profile = profile_files(out)
    write_text(matrix, Code.from_checks(NODES, calibration.checks).to_alist())
    chip = {"id": calibration.chip_id, "code": matrix.name}
    stuck = {"known_stuck": calibration.stuck_outputs} if calibration.stuck_outputs else {}
    origin = "a simulated" if calibration.simulated else "the measured"
    write_text(
        profile,
        f"# The wiring of {origin} chip. This table can replace [chip] in the bench file.\n"
        + tomli_w.dumps({"chip": chip | calibration.wiring.model_dump(mode="json") | stuck}),
    )


PROCEDURE = Procedure(
    name="wiring",
    order=10,
    title="Wiring",
    purpose="The DAC's bits, the chain orders and the graph. Run this first on a new chip.",
    frames=200_000,
    quick_frames=200_000,
    method=find_wiring,
    finding=WiringFinding,
)
