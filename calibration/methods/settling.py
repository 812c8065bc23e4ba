"""The shortest decode time whose BER is within a factor of the settled BER."""

from matplotlib.figure import Figure

from calibration.health import require_decoding
from calibration.probe import InconclusiveError, Probe, Setting
from calibration.procedure import AT_EDGE, Ber, Finding, Procedure, Run
from chiphost.bench.calibration_file import Calibration
from chiphost.errors import InputError
from chiphost.inputs.quantities import format_quantity, parse_sweep
from chiphost.link.timing import MIN_DECODE_TIME
from chiphost.model.counts import Counts
from chiphost.report.curves import COLOURS, Curve
from chiphost.report.plot import draw_curves

_TIMES = "0.5us,0.75us,1us,1.25us,1.5us,2us,2.5us,3us,4us,5us,7us,10us,20us,40us"
_QUICK_TIMES = "0.5us,0.75us,1us,1.5us,2us,2.5us,4us,7us,10us,20us"
_MIN_FAILURES = 30


class Timed(Ber):
    decode_time_s: float
    corner: str | None = None  # how the outputs stick at this time


class SettlingFinding(Finding):
    factor: float
    shortest_s: float
    at_edge: bool
    points: list[Timed]

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        settled = self.points[-1]
        lines = [
            f"Settled BER at {run.ebn0}, after {format_quantity(settled.decode_time_s, 's')}: "
            f"{settled.text}.",
            f"Shortest decode time within {self.factor:g} times that: "
            f"{format_quantity(self.shortest_s, 's')}.",
        ]
        if corners := [format_quantity(p.decode_time_s, "s") for p in self.points if p.corner]:
            lines.append(f"Ruled out because outputs stick there: {', '.join(corners)}.")
        return lines + [AT_EDGE] * self.at_edge

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        axes, marks = figure.subplots(), sorted(p.mark(p.decode_time_s) for p in self.points)
        handles = draw_curves(axes, [Curve(run.ebn0, calibration.origin, marks)], x="decode_time_s")
        limit = self.points[-1].ber * self.factor
        handles.append(axes.axhline(limit, color=COLOURS[2], label=f"{self.factor:g} × settled"))
        handles.append(axes.axvline(self.shortest_s, color=COLOURS[1], label="shortest time"))
        axes.legend(handles=handles, fontsize=8)


def find_settling(probe: Probe, old: Calibration) -> tuple[Calibration, SettlingFinding]:
    options = probe.options
    usual = _QUICK_TIMES if options.quick else _TIMES
    times = sorted(set(options.decode_time or parse_sweep(usual, "s")), reverse=True)
    if len(times) < 3:
        raise InputError("settling needs at least three decode times")
    probe.doing("the settled BER", 0)
    longest = Setting(decode_time=times[0])
    require_decoding(probe, longest)
    settled = probe.count_to_errors(longest, options.min_frame_errors)
    if settled.frame_errors < _MIN_FAILURES:
        raise InconclusiveError(
            f"only {settled.frame_errors} frames failed at the longest time, too few to give the "
            "settled BER: lower --ebn0 or raise --max-frames"
        )
    points, within = [], 0  # how many of the times, from the longest, are within the factor
    for number, seconds in enumerate(times):
        probe.doing(format_quantity(seconds, "s"), number / len(times))
        setting = Setting(decode_time=seconds)
        if within == number:
            counts = probe.count(setting, Counts() if number else settled, settled.frames)
            close = counts.bit_errors <= options.factor * settled.bit_errors
            within += close and setting not in probe.corners
        else:  # the answer is known, and this is only for the figure
            counts = probe.count_to_errors(setting, options.min_frame_errors)
        achieved, corner = probe.bench.decode_time, probe.corners.get(setting)
        points.append(Timed.of(probe, counts, decode_time_s=achieved, corner=corner))
    if within < 2 and (corner := points[within].corner):
        raise InconclusiveError(
            f"the chip gives {corner} at {format_quantity(times[within], 's')}, so the settled BER "
            "is unknown: give shorter times in --decode-time"
        )
    if within < 2:
        raise InconclusiveError(
            f"the BER is still falling at {format_quantity(times[0], 's')}, so the settled BER is "
            "unknown: add longer times to --decode-time"
        )
    require_decoding(probe, Setting(decode_time=times[within - 1]))
    finding = SettlingFinding(
        factor=options.factor,
        shortest_s=points[within - 1].decode_time_s,
        at_edge=within == len(times),
        points=points[::-1],
    )
    return old.replace(decode_time=max(finding.shortest_s, MIN_DECODE_TIME)), finding


PROCEDURE = Procedure(
    name="settling",
    order=90,
    title="Settling",
    purpose="The shortest decode time that costs little BER.",
    frames=600_000,
    quick_frames=100_000,
    method=find_settling,
    finding=SettlingFinding,
)
