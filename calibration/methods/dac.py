"""Each channel's gain and linearity, and any step at which its DAC falls instead of rising.

Under random inputs, the messages into a node are a dither that is much the same for all nodes.
The share of its decisions for bit 0 then reads its DAC, on a scale that all channels set together.
"""

import numpy as np
from matplotlib.figure import Figure
from pydantic import BaseModel
from scipy.optimize import least_squares

from calibration.health import broken_channels, require_decoding
from calibration.probe import Probe
from calibration.procedure import Finding, Procedure, Run, Table, listed
from chiphost.arrays import F64
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.wiring import MAX_VALUE, Wiring
from chiphost.link.protocol import DAC_BITS, LEVELS, NODES
from chiphost.report.curves import COLOURS

_VALUES = np.arange(-MAX_VALUE, MAX_VALUE + 1)
_FRAMES, _QUICK_FRAMES, _PIECE = 262_144, 65_536, 16_384
_WIDTHS = np.array([15.0, 40.0])  # LSB
_CLEAR = 4  # standard errors between a falling step and the 1 LSB that it should be


class Step(BaseModel):
    into: list[int]  # the values that the DAC reaches by this step, from the one below
    size_lsb: float
    error_lsb: float

    @property
    def falls(self) -> bool:
        return self.size_lsb < min(-self.error_lsb, 1 - _CLEAR * self.error_lsb)


class Channel(BaseModel):
    """Errors are one standard error."""

    node: int
    gain: float | None  # None beside a dead input, where the dither is unlike the others'
    gain_error: float
    nonlinearity_lsb: float | None = None  # the farthest from the best straight line
    nonlinearity_error_lsb: float = 0.0
    steps: list[Step] = []  # one for the carry into each bit

    @property
    def gain_text(self) -> str:
        return "unread" if self.gain is None else f"{self.gain:.3f} ± {self.gain_error:.3f}"

    @property
    def nonlinearity_text(self) -> str:
        if self.nonlinearity_lsb is None:
            return "unread"
        return f"{self.nonlinearity_lsb:.2f} ± {self.nonlinearity_error_lsb:.2f}"

    @property
    def least_step(self) -> Step | None:
        return min(self.steps, key=lambda step: step.size_lsb, default=None)


class DacFinding(Finding):
    channels: list[Channel]  # those that could be read

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        gains = sorted((c for c in self.channels if c.gain), key=lambda c: c.gain or 0)
        lines = [
            f"Gain: from {gains[0].gain_text} at node {gains[0].node} to {gains[-1].gain_text} at "
            f"node {gains[-1].node} (one standard error), where the median is 1. It is read "
            "against the node's messages, so it includes the errors of their mirrors."
        ]
        if unread := sorted(set(range(NODES)) - {each.node for each in gains}):
            lines.append(f"Gains that a broken channel hides: node {listed(unread)}.")
        if not any(each.steps for each in self.channels):
            return [*lines, "Linearity is read only for a binary coding, which this chip lacks."]
        worst = max(self.channels, key=lambda each: each.nonlinearity_lsb or 0)
        lines.append(f"Largest nonlinearity: {worst.nonlinearity_text} LSB, at node {worst.node}.")
        falling = [
            f"Node {each.node} is not monotonic: the step into {listed(step.into)} is "
            f"{step.size_lsb:+.1f} ± {step.error_lsb:.1f} LSB."
            for each in self.channels
            for step in each.steps
            if step.falls
        ]
        error = np.median([max(step.error_lsb for step in each.steps) for each in self.channels])
        least = max(error, _CLEAR * error - 1)
        return lines + (
            falling or [f"No step falls; a fall of under {least:.1f} LSB would not show."]
        )

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        gain, linearity, steps = figure.subplots(3, sharex=True)
        for each in self.channels:
            least = each.least_step
            colour = COLOURS[1] if any(step.falls for step in each.steps) else COLOURS[0]
            for axes, value, error in (
                (gain, each.gain, each.gain_error),
                (linearity, each.nonlinearity_lsb, each.nonlinearity_error_lsb),
                (steps, least.size_lsb if least else None, least.error_lsb if least else 0),
            ):
                if value is not None:
                    axes.errorbar(each.node, value, error, fmt="o", color=colour, markersize=3)
        for axes, level in (gain, 1), (linearity, 0), (steps, 0):
            axes.axhline(level, color="grey", linewidth=0.5)
        gain.set(ylabel="gain")
        linearity.set(ylabel="nonlinearity\n(LSB)")
        steps.set(xlabel="node (bars: one standard error)", ylabel="least step\n(LSB)")

    def table(self, calibration: Calibration) -> Table:
        def least(step: Step | None) -> str:
            return f"{step.size_lsb:+.1f} ± {step.error_lsb:.1f}" if step else "unread"

        return Table(
            ("node", "gain", "nonlinearity (LSB)", "least step (LSB)"),
            [
                (str(c.node), c.gain_text, c.nonlinearity_text, least(c.least_step))
                for c in self.channels
            ],
        )


def find_dac(probe: Probe, old: Calibration) -> tuple[Calibration, DacFinding]:
    """It changes no setting."""
    bench = probe.bench
    stuck, dead = broken_channels(probe)
    require_decoding(probe)
    bench.apply(old.replace(trims=None))
    response, samples = _responses(probe, _QUICK_FRAMES if probe.options.quick else _FRAMES)
    readable = [node for node in range(NODES) if node not in stuck + dead]
    beside_dead = {int(n) for check in bench.code.checks if set(check) & set(dead) for n in check}
    alike = [node for node in readable if node not in beside_dead] or readable
    wiring = bench.profile.wiring
    nominal = wiring.levels()[wiring.to_words(_VALUES)]
    scale = np.linalg.lstsq(np.tanh(nominal[:, None] / _WIDTHS), response[alike].mean(axis=0))[0]
    channels = [_fit(node, response[node], samples, scale, wiring) for node in readable]
    median = float(np.median([each.gain or 0 for each in channels if each.node in alike]))
    for each in channels:
        each.gain = (each.gain or 0) / median if each.node in alike else None
    return old, DacFinding(channels=channels)


def _responses(probe: Probe, frames: int) -> tuple[F64, float]:
    """(node, value): the mean decision, and the number of frames behind each."""
    cells = NODES * len(_VALUES)
    sums, counts = np.zeros(cells), np.zeros(cells)
    for done in range(0, frames, _PIECE):
        probe.doing("random values", done / frames)
        values = probe.random.integers(-MAX_VALUE, MAX_VALUE + 1, (_PIECE, NODES))
        cell = (values + MAX_VALUE + np.arange(NODES) * len(_VALUES)).ravel()
        sums += np.bincount(cell, probe.signs(values).ravel(), cells)
        counts += np.bincount(cell, None, cells)
    return (sums / counts).reshape(NODES, -1), frames / len(_VALUES)


def _sources(wiring: Wiring) -> F64:
    """(value, source): what each of the DAC's current sources adds, for each LSB of its weight."""
    if wiring.coding == "table":
        return wiring.levels()[wiring.to_words(_VALUES)][:, None]
    if wiring.coding == "sign-magnitude":
        on = np.abs(_VALUES)[:, None] >> np.arange(DAC_BITS - 1) & 1
        return np.asarray(np.sign(_VALUES)[:, None] * on, np.float64)
    return np.asarray(((_VALUES + LEVELS // 2)[:, None] >> np.arange(DAC_BITS) & 1) - 0.5)


def _fit(node: int, response: F64, samples: float, scale: F64, wiring: Wiring) -> Channel:
    sources, ramp = _sources(wiring), _VALUES / MAX_VALUE
    count, line = sources.shape[1], np.column_stack([np.ones(len(ramp)), _VALUES])
    off_line = np.eye(len(ramp)) - line @ np.linalg.pinv(line)
    # Each node's dither has a shape of its own. These bends take that up, and leave the slope.
    bends = off_line @ np.column_stack([np.abs(ramp), ramp**2, ramp * np.abs(ramp)])
    terms = np.column_stack([sources, line[:, 0], bends])
    noise = np.sqrt((1 - response**2 + 4 / samples) / samples)

    def misses(weights: F64) -> F64:
        return np.asarray(
            (np.tanh((terms @ weights)[:, None] / _WIDTHS) @ scale - response) / noise
        )

    found = least_squares(misses, np.linalg.lstsq(terms, _VALUES.astype(np.float64))[0])
    weights, covariance = found.x[:count], np.linalg.pinv(found.jac.T @ found.jac)[:count, :count]

    def reading(row: F64, unit: float = 1.0) -> tuple[float, float]:
        return float(row @ weights / unit), float(np.sqrt(row @ covariance @ row) / unit)

    gain, gain_error = reading(np.linalg.pinv(line)[1] @ sources)
    if wiring.coding == "table":
        return Channel(node=node, gain=gain, gain_error=gain_error)
    farthest, error = max(
        (reading(row, gain) for row in off_line @ sources), key=lambda r: abs(r[0])
    )
    carries, which = np.unique(np.diff(sources, axis=0), axis=0, return_inverse=True)
    steps = []
    for number, carry in enumerate(carries):
        size, size_error = reading(carry, gain)
        into = _VALUES[1:][which.ravel() == number].tolist()
        steps.append(Step(into=into, size_lsb=size, error_lsb=size_error))
    return Channel(
        node=node,
        gain=gain,
        gain_error=gain_error,
        nonlinearity_lsb=abs(farthest),
        nonlinearity_error_lsb=error,
        steps=steps,
    )


PROCEDURE = Procedure(
    name="dac",
    order=40,
    title="DACs",
    purpose="Each channel's gain and linearity, and any step that is not monotonic.",
    frames=270_000,
    quick_frames=75_000,
    method=find_dac,
    finding=DacFinding,
)
