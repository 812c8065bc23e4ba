"""How much of the previous frame is left in a decode, and the hold time that removes it."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from pydantic import BaseModel

from calibration.health import require_decoding
from calibration.probe import InconclusiveError, Probe
from calibration.procedure import Finding, Procedure, Run
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.wiring import MAX_VALUE
from chiphost.inputs.quantities import format_quantity
from chiphost.link.protocol import NODES
from chiphost.link.timing import MAX_PULSE
from chiphost.report.curves import COLOURS

NEGLIGIBLE: float = 0.25 / MAX_VALUE  # at this share, full scale leaves a quarter of an LSB

_FRAMES = 8192
_STRONG, _WEAK = 12.0, 3.0  # LSB rms, in frames that take turns
_RUNG = 1.5


class Wait(BaseModel):
    hold_time_s: float
    share: float  # of the previous frame in what is decoded
    error: float  # one standard error

    @property
    def negligible(self) -> bool:
        return abs(self.share) + 2 * self.error <= NEGLIGIBLE

    @property
    def text(self) -> str:
        return f"{self.share:.2%} ± {self.error:.2%} at a hold of {_seconds(self.hold_time_s)}"


class MemoryFinding(Finding):
    points: list[Wait]  # from the bench file's hold time to the first that is long enough
    time_constant_s: float | None
    share_without_wait: float | None

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        first, last = self.points[0], self.points[-1]
        lines = [f"Share of the previous frame: {first.text} (one standard error)."]
        if len(self.points) == 1:
            return [*lines, f"That is under {NEGLIGIBLE:.1%}, so no longer wait is needed."]
        if self.time_constant_s and self.share_without_wait:
            lines.append(
                f"It fades from {self.share_without_wait:.1%} with a time constant of "
                f"{_seconds(self.time_constant_s)}."
            )
        return [*lines, f"The wait that takes it under {NEGLIGIBLE:.1%}: {last.text}."]

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        axes = figure.subplots()
        holds, shares, errors = np.array([(p.hold_time_s, p.share, p.error) for p in self.points]).T
        axes.axhspan(
            -100 * NEGLIGIBLE, 100 * NEGLIGIBLE, color="grey", alpha=0.2, label="negligible"
        )
        label = "share ± standard error"
        axes.errorbar(holds, 100 * shares, 100 * errors, fmt="o", color=COLOURS[0], label=label)
        if self.time_constant_s and self.share_without_wait:
            times = np.linspace(0, holds[-1], 100)
            fading = 100 * self.share_without_wait * np.exp(-times / self.time_constant_s)
            axes.plot(times, fading, color=COLOURS[1], label="fitted decay")
        axes.set(xlabel="hold time", ylabel="share of the previous frame (%)")
        axes.set_xlim(0, 1.1 * holds[-1])
        axes.xaxis.set_major_formatter(EngFormatter("s"))
        axes.legend(fontsize=8)
        axes.grid(alpha=0.4)


def _seconds(seconds: float) -> str:
    return format_quantity(float(f"{seconds:.3g}"), "s")


def find_memory(probe: Probe, old: Calibration) -> tuple[Calibration, MemoryFinding]:
    bench, shortest = probe.bench, probe.bench.file.timing.hold
    bench.apply(old.replace(hold_time=MAX_PULSE))
    require_decoding(probe)
    points: list[Wait] = []
    hold = shortest
    while True:
        probe.doing(f"hold of {_seconds(hold)}", len(points) / 16)
        bench.apply(old.replace(hold_time=hold))
        points.append(_measure(probe, hold))
        if points[-1].negligible:
            break
        if hold == MAX_PULSE:
            raise InconclusiveError(
                f"the previous frame's share is {points[0].text}, and still {points[-1].text}, "
                "the longest there is. Waiting does not remove it: check that RST and the "
                "comparator reset reach the chip, and their polarities in [timing]."
            )
        hold = min(float(f"{_RUNG * hold:.2g}"), MAX_PULSE)
    time_constant, share = _decay(points)
    finding = MemoryFinding(points=points, time_constant_s=time_constant, share_without_wait=share)
    return old.replace(hold_time=hold if hold > shortest else None), finding


def _measure(probe: Probe, hold: float) -> Wait:
    """For Gaussian inputs, an output's slopes against two of them are as their weights in the sum
    that it decides on, however it saturates. Strong frames before weak ones magnify the memory."""
    sums, frames = np.zeros((2, len(probe.counted))), 0
    while True:
        sizes = np.resize([_STRONG, _WEAK], _FRAMES)[:, None]
        values = np.rint(sizes * probe.random.standard_normal((_FRAMES, NODES)))
        values = values.clip(-MAX_VALUE, MAX_VALUE)
        answers = probe.signs(values.astype(np.int64))[1::2, probe.counted]
        for row, inputs in enumerate((values[::2, probe.counted], values[1::2, probe.counted])):
            sums[row] += (answers * inputs).sum(axis=0) / inputs.var()
        frames += len(answers)
        previous, present = sums.mean(axis=1) / frames
        total, scatter = abs(previous) + present, 1 / math.sqrt(frames * len(probe.counted))
        error = math.hypot(present / _STRONG, previous / _WEAK) * scatter / total**2
        wait = Wait(hold_time_s=hold, share=previous / total, error=error)
        # On a chip with large offsets or noise, one helping of frames cannot show a small share.
        if wait.negligible or abs(wait.share) > NEGLIGIBLE / 2 + 2 * error or frames >= 4 * _FRAMES:
            return wait


def _decay(points: list[Wait]) -> tuple[float | None, float | None]:
    """The time constant, and the share that there would be without any wait."""
    clear = [each for each in points if abs(each.share) > 5 * each.error]
    if len(clear) < 2 or abs(clear[0].share) < 1.5 * abs(clear[-1].share):
        return None, None
    holds, shares, errors = np.array([(p.hold_time_s, abs(p.share), p.error) for p in clear]).T
    slope, start = np.polyfit(holds, np.log(shares), 1, w=shares / errors)
    return (
        (-1 / slope, math.copysign(math.exp(start), clear[0].share)) if slope < 0 else (None, None)
    )


PROCEDURE = Procedure(
    name="memory",
    order=30,
    title="Frame memory",
    purpose="How much of the previous frame is left, and the hold time that removes it.",
    frames=50_000,
    quick_frames=50_000,
    method=find_memory,
    finding=MemoryFinding,
)
