"""The fastest shift clock that changes no answer beyond the chip's own noise, less a margin."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter
from pydantic import BaseModel
from scipy.special import bdtrc

from calibration.health import require_decoding
from calibration.probe import InconclusiveError, Probe
from calibration.procedure import Finding, Procedure, Run
from chiphost.arrays import I64
from chiphost.bench.calibration_file import Calibration
from chiphost.inputs.quantities import format_quantity
from chiphost.link.protocol import LEVELS, NODES
from chiphost.link.timing import MAX_SHIFT_CLOCK, MIN_SHIFT_CLOCK
from chiphost.report.curves import COLOURS

MARGIN = 1.25  # the fastest clock that worked, over the one that is saved

_FRAMES, _GLANCE_FRAMES = 4096, 512
_RUNG, _SLOWER = 1.15, 4
_CHANCE = 1e-3


class Rung(BaseModel):
    shift_clock_hz: float  # as achieved
    changed: float  # the share of output bits that differ from those at the slow clock
    noise: float  # and that differ between two plays at the slow clock
    passed: bool


class ShiftClockFinding(Finding):
    reference_hz: float
    fastest_hz: float
    chosen_hz: float
    points: list[Rung]

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        last = self.points[-1]
        beyond = (
            "The board can go no faster, so the chip's own limit was not found."
            if last.passed
            else f"At {_hz(last.shift_clock_hz)}, {last.changed:.2%} of the output bits change."
        )
        return [
            f"Up to {_hz(self.fastest_hz)} the answers are those at {_hz(self.reference_hz)}, "
            f"where the chip's own noise changes {last.noise:.2%} of the output bits. {beyond}",
            f"Shift clock with a margin of {self.fastest_hz / self.chosen_hz:.2f} times: "
            f"{_hz(self.chosen_hz)}.",
        ]

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        axes, rates = figure.subplots(), [each.shift_clock_hz for each in self.points]
        changed, noise = np.array([(each.changed, each.noise) for each in self.points]).T * 100
        axes.semilogx(rates, changed, "o-", color=COLOURS[0], label="at this clock")
        axes.semilogx(rates, noise, ":", color="grey", label="the chip's own noise")
        axes.axvline(self.chosen_hz, color=COLOURS[1], label=f"chosen: {_hz(self.chosen_hz)}")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        slow = _hz(self.reference_hz)
        axes.set(xlabel="shift clock", ylabel=f"output bits unlike those at {slow} (%)")
        axes.legend(fontsize=8)
        axes.grid(alpha=0.4)


def _hz(hertz: float) -> str:
    return format_quantity(float(f"{hertz:.3g}"), "Hz")


class _Comparison:
    """One set of random words, on which the decisions are close, played at several clocks."""

    def __init__(self, probe: Probe, base: Calibration, reference: float, frames: int) -> None:
        self._probe, self._base, self._reference = probe, base, reference
        self._words = probe.random.integers(LEVELS, size=(frames + 1, NODES), dtype=np.uint8)
        self._first, self._second = self._play(reference), self._play(reference)

    def at(self, clock: float) -> Rung:
        rung = self._judge(clock, self._play(clock))
        if rung.passed:
            return rung
        # The chip may have drifted since. Between two new references, drift counts as its noise.
        self._first, answers, self._second = map(
            self._play, (self._reference, clock, self._reference)
        )
        return self._judge(clock, answers)

    def _judge(self, clock: float, answers: I64) -> Rung:
        changed, noise = ((each != self._first).sum(axis=1) for each in (answers, self._second))
        worse, better = int((changed > noise).sum()), int((changed < noise).sum())
        by_chance = noise.any() and bdtrc(worse - 1, worse + better, 0.5) > _CHANCE  # a sign test
        return Rung(
            shift_clock_hz=clock,
            changed=float(changed.mean()) / NODES,
            noise=float(noise.mean()) / NODES,
            passed=bool(not worse or by_chance),
        )

    def _play(self, clock: float) -> I64:
        self._probe.bench.apply(self._base.replace(shift_clock=clock))
        return self._probe.pins(self._words)[1:]  # the first follows a frame that is not ours


def steady_clock(probe: Probe, base: Calibration, clock: float) -> float:
    """This clock or, if need be, a slower one that gives the same answers as one slower still."""
    probe.doing("checking the shift clock", 0)
    while clock > MIN_SHIFT_CLOCK:
        slower = max(clock / _SLOWER, MIN_SHIFT_CLOCK)
        if _Comparison(probe, base, slower, _GLANCE_FRAMES).at(clock).passed:
            return clock
        clock = slower
    if probe.frames:
        raise InconclusiveError(
            f"the answers change with the shift clock all the way down to {_hz(clock)}: check the "
            "clock wires and their ground, the polarities in [timing], and try a longer timing.gap"
        )
    return clock


def find_shift_clock(probe: Probe, old: Calibration) -> tuple[Calibration, ShiftClockFinding]:
    bench = probe.bench

    def achieved(asked: float) -> float:
        bench.apply(old.replace(shift_clock=min(max(asked, MIN_SHIFT_CLOCK), MAX_SHIFT_CLOCK)))
        return max(bench.shift_clock, MIN_SHIFT_CLOCK)

    steady = steady_clock(probe, old, min(bench.file.timing.shift_clock, bench.shift_clock))
    reference = achieved(steady / _SLOWER)
    require_decoding(probe)
    comparison = _Comparison(probe, old, reference, _FRAMES // (2 if probe.options.quick else 1))
    asked = steady * _RUNG ** np.arange(-3, np.log(MAX_SHIFT_CLOCK / steady) / np.log(_RUNG) + 1)
    rates, points = sorted(set(map(achieved, asked.tolist()))), []
    for number, clock in enumerate(rates):
        probe.doing(_hz(clock), number / len(rates))
        points.append(comparison.at(clock))
        if not points[-1].passed:
            break
    passed = [each.shift_clock_hz for each in points if each.passed]
    if not passed:
        raise InconclusiveError(
            f"the answers at {_hz(rates[0])} differ from those at {_hz(reference)} in "
            f"{points[0].changed:.2%} of their bits: lower timing.shift_clock, and run this again"
        )
    chosen = achieved(passed[-1] / MARGIN)
    finding = ShiftClockFinding(
        reference_hz=reference, fastest_hz=passed[-1], chosen_hz=chosen, points=points
    )
    return old.replace(shift_clock=chosen), finding


PROCEDURE = Procedure(
    name="shift-clock",
    order=20,
    title="Shift clock",
    purpose="The fastest shift clock that changes no answer, less a margin.",
    frames=80_000,
    quick_frames=40_000,
    method=find_shift_clock,
    finding=ShiftClockFinding,
)
