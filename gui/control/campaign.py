"""The campaign on show: its points, and the run that adds to them."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from PyQt5.QtCore import QObject, pyqtSignal

from chiphost.bench.axes import Axis, find_axis, in_order
from chiphost.campaign.plan import Plan
from chiphost.campaign.point import Point
from chiphost.campaign.progress import Progress
from chiphost.campaign.results import PointResult, Results, Subject
from chiphost.campaign.runner import run_campaign
from chiphost.campaign.store import load_results
from chiphost.errors import FaultError
from gui.control.station import Station

State = Literal["idle", "running", "paused", "stopping", "stopped", "failed", "done"]

_LISTED_VALUES = 3
_TIMED_SECONDS = 2.0  # of a point, for a fair figure of the bench's speed


class _Fresh(NamedTuple):
    path: Path
    stored: list[PointResult]


def read_results(path: Path) -> Results:
    """For a worker: the intervals are worked out here, so that the GUI thread finds them ready."""
    return _with_estimates(load_results(path))


def axis_values(
    points: Iterable[PointResult], planned: Mapping[str, Iterable[float]] | None = None
) -> dict[str, list[float]]:
    """The values of each axis, rising, by column."""
    found: dict[str, set[float]] = defaultdict(set)
    for column, values in (planned or {}).items():
        found[column].update(values)
    for each in points:
        for column, value in each.point.values().items():
            found[column].add(value)
    # Points tell which values are the same setting.
    return {
        column: list({Point(at=at): at for at in sorted(found[column])}.values())
        for column in in_order(found)
    }


def as_achieved(result: PointResult) -> Point:
    """For a label, which must agree with the table where a clock has rounded a setting."""
    return Point(**{column: result.achieved(column) for column in result.point.values()})


def describe_sweep(axis: Axis, values: Sequence[float]) -> str:
    unit = "" if axis.logarithmic else f" {axis.unit_text}".rstrip()
    if len(values) <= _LISTED_VALUES:
        return f"{axis.symbol} {', '.join(map(axis.cell, values))}{unit}"
    return f"{axis.symbol} {axis.cell(min(values))} to {axis.cell(max(values))}{unit}"


def _reusing(shown: Mapping[Point, PointResult], stored: list[PointResult]) -> list[PointResult]:
    """A point that has not changed stays the same object, so that no view draws it again."""
    pairs = ((shown.get(each.point), each) for each in stored)
    return [
        old if old and (old.subject, old.row()) == (new.subject, new.row()) else new
        for old, new in pairs
    ]


def _with_estimates(results: Results) -> Results:
    for each in results.points:
        _ = each.ber, each.fer, each.stable
    return results


class Campaign(QObject):
    changed = pyqtSignal()  # the state
    updated = pyqtSignal()  # the points; a few times a second at most
    started = pyqtSignal(object)  # the swept axes of a campaign that is begun or opened
    point_chosen = pyqtSignal(object)
    retired = pyqtSignal(object)  # the path of results that have made way for others

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._station = station
        self.state: State = "idle"
        self.path: Path | None = None
        self.progress: Progress | None = None
        # All that each axis takes, in the file or in the running plan, so that views can lay out
        # colours and cells before the points arrive.
        self.values: dict[str, list[float]] = {}
        self._planned: dict[str, tuple[float, ...]] = {}
        self.picked: Point | None = None
        self._points: dict[Point, PointResult] = {}
        # Progress comes thousands of times a second. Only the latest of each point is kept.
        self._lock = threading.Lock()
        self._fresh: _Fresh | None = None
        self._inbox: dict[Point, Progress] = {}
        station.ticked.connect(self._collect)

    @property
    def points(self) -> list[PointResult]:
        return list(self._points.values())

    @property
    def subject(self) -> Subject | None:
        return next((each.subject for each in reversed(self._points.values())), None)

    @property
    def swept(self) -> dict[str, list[float | None]]:
        """The axes that tell points apart. None comes first where some points lack the axis."""
        found: dict[str, list[float | None]] = {}
        for column, values in self.values.items():
            lacking = any(point.get(column) is None for point in self._points)
            found[column] = [None, *values] if lacking else [*values]
        return {column: values for column, values in found.items() if len(values) > 1}

    @property
    def active(self) -> bool:
        return self.state in ("running", "paused", "stopping")

    @property
    def chosen(self) -> PointResult | None:
        """The point that the user picked, or else the one that was measured last."""
        running = self.progress.current.point if self.progress else None
        known = (each for each in (self.picked, running) if each and each in self._points)
        return self._points.get(next(known, Point())) or next(reversed(self._points.values()), None)

    def choose(self, point: Point) -> None:
        self.picked = point
        self.point_chosen.emit(point)

    def writes_to(self, plan: Plan) -> bool:
        """Whether the plan's result file is the one on show."""
        return bool(plan.out and self.path and self.path.absolute() == Path(plan.out).absolute())

    def start(self, plan: Plan) -> None:
        """Start or resume. The plan must name its result file."""
        axes = self._station.bench.axes if self._station.bench else []
        sweeps = plan.sweeps().items()
        self._planned = {(find_axis(a.name, axes) or a).column: values for a, values in sweeps}
        self.progress = None
        station, run = self._station, partial(self._run, plan)
        swept = "; ".join(describe_sweep(axis, values) for axis, values in sweeps)
        station.happened.emit(
            f"Campaign {plan.out} started on {plan.decoder or 'the chip'}: {swept}"
        )
        station.perform(
            "running the campaign", run, self._finished, otherwise=self._failed, logged=False
        )
        self._enter("running")
        self.started.emit(in_order(c for c, values in self._planned.items() if len(values) > 1))

    def pause(self) -> None:
        self._station.control.pause()
        self._enter("paused")

    def resume(self) -> None:
        self._station.control.resume()
        self._enter("running")

    def stop(self) -> None:
        self._station.control.stop()
        self._enter("stopping")

    def show(self, results: Results) -> None:
        self.progress, self._planned = None, {}
        self._replace(results.path, results.points)
        self.updated.emit()
        self._enter("idle")
        self.started.emit(results.swept_axes())

    def _run(self, plan: Plan) -> Results:
        try:
            return self._measure(plan)
        except FaultError:
            if self._station.connected:  # the runner closes only a bench that it uses
                self._station.required_bench().close()
            raise

    def _measure(self, plan: Plan) -> Results:
        station, path = self._station, Path(str(plan.out))
        bench = None if plan.decoder else station.required_bench()
        stored = read_results(path).points if path.is_file() and path.stat().st_size else []
        if self.writes_to(plan):
            stored = _reusing(dict(self._points), stored)
        with self._lock:
            self._fresh = _Fresh(path, stored)

        def on_progress(progress: Progress) -> None:
            with self._lock:
                self._inbox.pop(progress.current.point, None)  # the latest comes last
                self._inbox[progress.current.point] = progress
            station.watch(check=bench is None)  # the runner checks only a bench that it uses

        control, before = station.control, bench.settings() if bench and bench.is_open else {}
        try:
            return _with_estimates(
                run_campaign(plan, bench=bench, on_progress=on_progress, control=control)
            )
        finally:
            # The chip stays powered, so it must not be left at a corner of the sweep.
            if bench and bench.is_open and not station.securing:
                bench.move_to(before)
                station.read()

    def _collect(self) -> None:
        with self._lock:
            fresh, inbox = self._fresh, self._inbox
            self._fresh, self._inbox = None, {}
        if fresh:
            self._replace(*fresh)
        for point, progress in inbox.items():
            self.progress = progress
            if progress.current.counts.frames:
                self._points[point] = progress.current
        if inbox:
            self.values = axis_values((each.current for each in inbox.values()), self.values)
        if fresh or inbox:
            self.updated.emit()

    def _replace(self, path: Path | None, points: list[PointResult]) -> None:
        if self._points and self.path and path and self.path.resolve() != path.resolve():
            self.retired.emit(self.path)
        self.path, self._points = path, {each.point: each for each in points}
        self.values = axis_values(points, self._planned)

    def _finished(self, results: Results) -> None:
        self._collect()
        self._replace(results.path, results.points)
        self.updated.emit()
        longest = max(results.planned, key=lambda each: each.elapsed_s, default=None)
        if longest and longest.conditions.firmware and longest.elapsed_s > _TIMED_SECONDS:
            self._station.frames_per_s = longest.counts.frames / longest.elapsed_s
        self._end("done" if results.runs[-1]["outcome"] == "done" else "stopped")

    def _failed(self) -> None:
        self._collect()
        self._end("stopped" if self._station.is_cut_short(self._station.error) else "failed")

    def _end(self, state: State) -> None:
        self._station.happened.emit(f"Campaign {state}")
        self._enter(state)

    def _enter(self, state: State) -> None:
        self.state = state
        self.changed.emit()
