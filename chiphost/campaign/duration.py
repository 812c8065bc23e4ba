"""How long a plan will take, judged before it starts from a short trial in simulation."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from chiphost.bench.axes import EBN0, Axis, bias_axis
from chiphost.bench.bench import Bench, open_bench
from chiphost.campaign.bench_source import points_of
from chiphost.campaign.plan import Plan
from chiphost.campaign.point import Point
from chiphost.campaign.progress import RunControl
from chiphost.campaign.results import PointResult
from chiphost.campaign.runner import run_campaign
from chiphost.campaign.stopping import StoppingRule
from chiphost.campaign.store import load_results
from chiphost.errors import InputError
from chiphost.link.timing import DEFAULT_CLOCK_HZ

_TRIAL_AXES = 2  # are tried at their ends and middle, and any others at their middle alone
_TRIAL_LIMITS: dict[str, Any] = {"min_frame_errors": 30, "max_frames": 4096, "max_time": 0.1}
_TRIAL_EBN0 = 3.0, 5.0  # tried as well, in case the plan's own are too clean to show a slope
_SPEED_SECONDS = 0.3
_FEWEST_FAILURES = 8
_USUAL_SLOPE = -2.0  # of ln FER against Eb/N0 as a ratio, for the stand-in graph
_OVERSHOOT = 1.1  # precision is judged four times in each doubling of the frames
_FEWEST_FRAMES = 256
_STREAMED_BITS = 240  # on the serial line, for each frame
_CHECK_SECONDS = 0.5  # of read-backs after a point's first, short batches
_POWER_SECONDS = 3.0  # for a meter to tell decoding from idling


class Duration(NamedTuple):
    points: int
    finished: int  # in the result file already
    seconds: float | None  # a forecast; None where a trial cannot tell
    most_seconds: float  # if every point runs to its limit of frames or time


def estimate_duration(
    plan: Plan,
    bench: Bench | None,
    *,
    frames_per_s: float | None = None,
    control: RunControl | None = None,
) -> Duration:
    """Touches no device and writes nothing. Raises what `run_campaign` would say of the plan.

    Error rates come from the simulated chip, or from the plan's decoder. A board's speed is
    `frames_per_s` if that has been seen, and otherwise what its pins and link allow.
    """
    points = points_of(plan, bench) if bench else _decoder_points(plan)
    rule = StoppingRule.of(plan)
    done, begun = _stored(plan, points, rule)
    waiting = [each for each in points if each not in done]
    if not waiting:
        return Duration(len(points), len(points), 0.0, 0.0)
    stand_in = _stand_in(bench) if bench else None
    trial = _trial_plan(plan, stand_in)
    on_a_board = bench is not None and bench.file.link is not None
    counts_plainly = not (plan.importance or plan.deep)
    tried = []
    if counts_plainly and rule.has_goal:
        tried = run_campaign(trial, bench=stand_in, control=control).points
    curves = _curves(tried)
    speed = frames_per_s if on_a_board else _speed(trial, stand_in, control) * plan.workers
    failures = max(rule.min_frame_errors, 2 / (rule.relative_error or math.inf) ** 2)
    needs = {
        ebn0: [_OVERSHOOT * failures / _frame_error_rate(curve, ebn0) for curve in curves]
        for ebn0 in plan.ebn0
    }
    expected = most = _between_points(plan, bench, waiting) if bench and on_a_board else 0.0
    for point in waiting:
        rate = speed or _board_speed(bench, point)
        spent_frames, spent_s = begun.get(point, (0, 0.0))
        limit = max(min((rule.max_frames - spent_frames) / rate, rule.max_time - spent_s), 0)
        seconds = [max(n - spent_frames, _FEWEST_FRAMES) / rate for n in needs[point.ebn0_db]]
        expected += fmean(min(each, limit) for each in seconds or [limit])
        most += limit
    return Duration(len(points), len(done), expected if counts_plainly else None, most)


def _decoder_points(plan: Plan) -> list[Point]:
    sweeps = plan.sweeps()
    columns = [axis.column for axis in sweeps]
    combinations = itertools.product(*sweeps.values())
    return [Point(**dict(zip(columns, each, strict=True))) for each in combinations]


def _stored(
    plan: Plan, points: list[Point], rule: StoppingRule
) -> tuple[set[Point], dict[Point, tuple[int, float]]]:
    """The plan's points that are finished, and the frames and seconds that the others have had."""
    path = Path(plan.out) if plan.out else None
    stored = load_results(path).points if path and path.is_file() and path.stat().st_size else []
    planned, columns = set(points), points[0].values()
    done, begun = set(), {}
    for each in stored:
        # A decoder's points also hold the defaults of the axes that its plan leaves out.
        point = Point(**{column: each.point.get(column) for column in columns})
        if point in planned and rule.reason(each.counts, each.elapsed_s):
            done.add(point)
        else:
            begun[point] = each.counts.frames, each.elapsed_s
    return done, begun


def _stand_in(bench: Bench) -> Bench:
    return open_bench() if bench.file.link else Bench(bench.file, calibration=bench.calibration)


def _trial_plan(plan: Plan, stand_in: Bench | None) -> Plan:
    sweeps = {axis: sorted(values) for axis, values in plan.sweeps().items() if axis is not EBN0}
    if stand_in:
        sweeps = {axis: v for axis, v in sweeps.items() if _takes(stand_in, axis, v)}
    widest = sorted(sweeps, key=lambda axis: -len(sweeps[axis]))[:_TRIAL_AXES]
    thinned: dict[str, Sequence[float]] = {
        axis.name: _ends_and_middle(values) if axis in widest else [values[len(values) // 2]]
        for axis, values in sweeps.items()
    }
    thinned[EBN0.name] = sorted({*_ends_and_middle(sorted(plan.ebn0)), *_TRIAL_EBN0})
    kept = {key: getattr(plan, key) for key in plan.model_fields_set}
    for key in ("out", "bench", "calibration", "sweep", "importance", "deep", "relative_error"):
        kept.pop(key, None)
    for axis in plan.sweeps():
        kept.pop(axis.name, None)
    kept |= {"interleave": False, "workers": 1, "scheduler": None, "keep_failed": 0}
    return Plan(**kept | _TRIAL_LIMITS | ({"power": False} if stand_in else {}), sweep=thinned)


def _takes(stand_in: Bench, axis: Axis, values: Sequence[float]) -> bool:
    """A lab's bench may have biases and limits that the simulated chip has not."""
    try:
        for value in values[0], values[-1]:
            stand_in.check_settings({axis.column: value})
    except (InputError, KeyError):
        return False
    return True


def _ends_and_middle(values: Sequence[float]) -> list[float]:
    return sorted({values[0], values[len(values) // 2], values[-1]})


def _curves(tried: Sequence[PointResult]) -> list[list[tuple[float, float]]]:
    """ln FER against Eb/N0 as a ratio, which is close to a straight line, for each setting."""
    curves: dict[Point, list[tuple[float, float]]] = defaultdict(list)
    for each in tried:
        counts, curve = each.counts, curves[each.point.without(EBN0.column)]
        if counts.frame_errors >= _FEWEST_FAILURES or not curve:
            rate = max(counts.frame_errors, 0.5) / counts.frames
            curve.append((10 ** (each.point.ebn0_db / 10), math.log(rate)))
    return list(curves.values())


def _frame_error_rate(curve: list[tuple[float, float]], ebn0_db: float) -> float:
    ratio, (last, log_rate) = 10 ** (ebn0_db / 10), curve[-1]
    if ratio <= last:
        return math.exp(np.interp(ratio, [x for x, _ in curve], [y for _, y in curve]))
    # Points close together would give a slope made of their noise.
    earlier = [each for each in curve if each[0] < 0.8 * last]
    slope = (log_rate - earlier[-1][1]) / (last - earlier[-1][0]) if earlier else _USUAL_SLOPE
    return math.exp(max(log_rate + min(slope, 0) * (ratio - last), -100))


def _speed(trial: Plan, stand_in: Bench | None, control: RunControl | None) -> float:
    """Frames a second at the middle of each sweep, and at the Eb/N0 that takes the most frames."""
    middle = {axis.name: values[len(values) // 2] for axis, values in trial.sweeps().items()}
    timed = trial.replace(
        sweep=middle | {EBN0.name: max(trial.ebn0)},
        min_frame_errors=0,
        max_frames=None,
        max_time=_SPEED_SECONDS,
    )
    points = run_campaign(timed, bench=stand_in, control=control).points
    if not points:
        raise InputError("the estimate was stopped")
    return points[0].counts.frames / points[0].elapsed_s


def _board_speed(bench: Bench | None, point: Point) -> float:
    assert bench and bench.file.link
    link, timing = bench.file.link, bench.file.timing.replace(shift_clock=point.shift_clock_hz)
    pins = 1 / timing.frame_time(DEFAULT_CLOCK_HZ, point.decode_time_s)
    return min(pins, link.baud / _STREAMED_BITS) if link.feed == "stream" else pins


def _between_points(plan: Plan, bench: Bench, points: Sequence[Point]) -> float:
    """Seconds of ramps, read-backs and power readings."""
    seconds = len(points) * (_CHECK_SECONDS + _POWER_SECONDS * (plan.power and bench.has_meter))
    for name, bias in bench.file.biases.items():
        levels = [bias.safe, *(each.values()[bias_axis(name).column] for each in points)]
        steps = [abs(b - a) for a, b in itertools.pairwise(levels) if a != b]
        seconds += sum(steps) / bias.ramp + len(steps) * bias.settle
    return seconds
