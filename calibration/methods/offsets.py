"""Each input's offset, read through its checks so that its own comparator plays no part."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from calibration.health import broken_channels, require_decoding
from calibration.probe import InconclusiveError, Probe, Setting
from calibration.procedure import Ber, Finding, Procedure, Run, Table, listed
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import NODES
from chiphost.model.counts import Counts
from chiphost.report.curves import COLOURS

_Readings = list[float | None]

_SWEEP = np.arange(-20, 21)
_COARSE_REPEATS, _FINE_REPEATS = 4, 16  # of the sweep, for each path to another node's output
_DITHER = 2
_FULL_SWING = 0.9
_ERROR_MAP_FAILURES = 4  # times min_frame_errors, since they are shared among 32 bits


class ErrorMap(Ber):
    position_errors: list[int]


class OffsetsFinding(Finding):
    offsets_lsb: _Readings
    standard_errors_lsb: _Readings
    stuck_outputs: list[int]
    dead_inputs: list[int]
    untrimmed: ErrorMap
    trimmed: ErrorMap

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        unread = [node for node, offset in enumerate(self.offsets_lsb) if offset is None]
        worst = max(range(NODES), key=lambda node: abs(self.offsets_lsb[node] or 0))
        return [
            f"Largest offset: {self._offset(worst)} LSB (one standard error), at node {worst}.",
            f"Stuck outputs: {listed(self.stuck_outputs)}. "
            f"Dead inputs: {listed(self.dead_inputs)}. Offsets not read: {listed(unread)}.",
            f"BER at {run.ebn0} without trims: {self.untrimmed.text}.",
            f"On the same noise with trims: {self.trimmed.text}.",
        ]

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        offsets, errors = figure.subplots(2, sharex=True)
        nodes = np.arange(NODES)
        value, error = np.array([self.offsets_lsb, self.standard_errors_lsb], float)
        offsets.axhline(0, color="grey", linewidth=0.5)
        offsets.errorbar(nodes, value, error, fmt="o", color=COLOURS[0], markersize=4, capsize=2)
        offsets.set(ylabel="offset (LSB)\n± standard error")
        for shift, name, each, colour in (
            (-0.2, "untrimmed", self.untrimmed, COLOURS[1]),
            (0.2, "trimmed", self.trimmed, COLOURS[0]),
        ):
            rates = np.array(each.position_errors) / each.frames
            errors.bar(nodes + shift, rates, 0.4, color=colour, label=name)
        if stuck := run.uncounted_outputs:
            errors.plot(stuck, [0] * len(stuck), "kx", clip_on=False, label="stuck")
        errors.set(xlabel="node", ylabel=f"BER at {run.ebn0}")
        errors.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def table(self, calibration: Calibration) -> Table:
        trims = calibration.trims or (0,) * NODES
        rows: list[tuple[str, ...]] = [
            (str(node), self._offset(node), str(trims[node])) for node in range(NODES)
        ]
        return Table(("node", "offset (LSB)", "trim (LSB)"), rows)

    def _offset(self, node: int) -> str:
        offset, error = self.offsets_lsb[node], self.standard_errors_lsb[node]
        return "unread" if offset is None else f"{offset:+.2f} ± {error:.2f}"


def stuck_in_findings(calibration: Calibration) -> set[int]:
    """Version 1 named stuck outputs in this finding alone."""
    named = calibration.findings.get(PROCEDURE.name, {}).get("stuck_outputs")
    return {node for node in range(NODES) if isinstance(named, list) and node in named}


def find_offsets(probe: Probe, old: Calibration) -> tuple[Calibration, OffsetsFinding]:
    bench = probe.bench
    bench.apply(old.replace(trims=None))
    stuck, dead = broken_channels(probe)
    # Other nodes' offsets leak into a reading through the loops of the graph, so a first pass
    # trims them and the second reads what is left.
    coarse, _ = _read_offsets(probe, stuck, dead, repeats=_COARSE_REPEATS, progress=(0, 0.15))
    trims = _trims(coarse)
    bench.apply(old.replace(trims=trims))
    require_decoding(probe)
    repeats = _FINE_REPEATS // (2 if probe.options.quick else 1)
    left, errors = _read_offsets(probe, stuck, dead, repeats=repeats, progress=(0.15, 0.7))
    offsets = [
        None if each is None else each - trim for each, trim in zip(left, trims, strict=True)
    ]
    trimmed = old.replace(trims=_trims(offsets), stuck_outputs=stuck)

    probe.doing("error map without trims", 0.7)
    bench.apply(trimmed.replace(trims=None))
    before = probe.count_to_errors(Setting(), _ERROR_MAP_FAILURES * probe.options.min_frame_errors)
    probe.doing("error map with trims", 0.85)
    bench.apply(trimmed)
    after = probe.count(Setting(), Counts(), before.frames)
    return trimmed, OffsetsFinding(
        offsets_lsb=offsets,
        standard_errors_lsb=errors,
        stuck_outputs=stuck,
        dead_inputs=dead,
        untrimmed=ErrorMap.of(probe, before, position_errors=before.position_errors.tolist()),
        trimmed=ErrorMap.of(probe, after, position_errors=after.position_errors.tolist()),
    )


def _trims(offsets: _Readings) -> list[int]:
    return [-round(each or 0) for each in offsets]


def _read_offsets(
    probe: Probe, stuck: list[int], dead: list[int], *, repeats: int, progress: tuple[float, float]
) -> tuple[_Readings, _Readings]:
    """Each node's mean over its paths, and the standard error of that mean."""
    offsets: _Readings = []
    errors: _Readings = []
    for node, fraction in enumerate(np.linspace(*progress, NODES)):
        probe.doing(f"offset of node {node}", fraction)
        found = [] if node in dead else _crossings(probe, node, stuck, dead, repeats)
        enough = len(found) >= 3
        offsets.append(float(np.mean(found)) if enough else None)
        errors.append(float(np.std(found, ddof=1) / np.sqrt(len(found))) if enough else None)
    if offsets.count(None) > NODES // 2:
        raise InconclusiveError(
            "the outputs do not follow the checks of the graph in use, so no offset can be read: "
            "run `chiphost calibrate wiring` first"
        )
    return offsets, errors


def _crossings(
    probe: Probe, node: int, stuck: list[int], dead: list[int], repeats: int
) -> list[float]:
    """The offset as seen along each path.

    With all but two inputs of a check driven hard, it copies the sign of `node` to the output of
    the last. Flipping a driven input flips the copy, which cancels that last node's own offset.
    """
    found = []
    for check in (list(map(int, each)) for each in probe.bench.code.checks if node in each):
        for target in sorted(set(check) - {node, *stuck}):
            driven = sorted(set(check) - {node, target})
            if not driven or set(driven) & set(dead):
                continue
            patterns = itertools.cycle(itertools.product((1, -1), repeat=len(driven)))
            signs = np.array(list(itertools.islice(patterns, repeats)))
            values = probe.random.integers(-_DITHER, _DITHER + 1, (len(_SWEEP), repeats, NODES))
            values[:, :, driven] = MAX_VALUE * signs
            values[:, :, node] = _SWEEP[:, None]
            answers = probe.signs(values.reshape(-1, NODES)).reshape(values.shape)
            copy = (answers[:, :, target] * signs.prod(axis=1)).mean(axis=1)
            if copy[-1] - copy[0] >= 2 * _FULL_SWING:
                # The area under a step from -1 to 1 is twice its distance from the centre.
                found.append(float(copy.sum() / 2))
    return found


PROCEDURE = Procedure(
    name="offsets",
    order=50,
    title="Offsets",
    purpose="Each node's offset, and the trims that cancel it.",
    frames=450_000,
    quick_frames=200_000,
    method=find_offsets,
    finding=OffsetsFinding,
)
