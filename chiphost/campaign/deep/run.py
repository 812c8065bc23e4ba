"""A campaign by splitting: populations walk each curve until all its points are precise enough."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from chiphost.bench.axes import EBN0
from chiphost.bench.conditions import Conditions
from chiphost.bench.dropouts import Watch
from chiphost.campaign.deep.findings import with_walk
from chiphost.campaign.deep.ladder import Job, Ladder
from chiphost.campaign.deep.tally import MIN_POPULATIONS, Tally
from chiphost.campaign.deep.walk import Population
from chiphost.campaign.history import Stretch
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult
from chiphost.campaign.run import Run, continued
from chiphost.errors import InputError
from chiphost.model.counts import Counts

DEFAULT_RELATIVE_ERROR = 0.1
DEFAULT_MAX_FRAMES = 20_000_000  # an hour and a half on a board, when a plan gives no limit

_POLL_SECONDS = 0.2


class _Curve(NamedTuple):
    """The bench as it is set for points that differ only in Eb/N0."""

    name: Point  # its lowest
    ladder: Ladder
    watch: Watch | None
    conditions: Conditions

    @property
    def dropouts(self) -> int:
        return self.watch.dropouts if self.watch else 0


class SplittingRun(Run):
    """Population i of a curve depends on the seed and i alone, whichever points are asked for.

    A walk is stored only when it is whole, so a resumed run repeats it and gets the same result.
    """

    def _run_points(self) -> None:
        self._numbers = {point: n for n, point in enumerate(self._source.points, 1)}
        curves: dict[Point, list[Point]] = defaultdict(list)
        for point in sorted(self._source.points, key=lambda each: each.ebn0_db):
            curves[point.without(EBN0.column)].append(point)
        self._curves = curves
        waiting = [each for each in curves.values() if any(map(self._needs_work, each))]
        waiting.sort(key=lambda points: self._numbers[points[0]])
        self._starts: dict[Point, int] = {}
        self._frames_left = dict.fromkeys((points[0] for points in waiting), math.nan)
        self._frames = self._seconds = self._curve_frames = 0.0
        while waiting:
            for points in waiting:
                self.poll()
                self._take_turn(points)
            # Back again, so that a steady drift falls alike on the first and the last curve.
            waiting = [each for each in reversed(waiting) if any(map(self._needs_work, each))]

    def _result(self, point: Point) -> PointResult:
        result = self._store.result_at(point)
        return result if result.tally else replace(result, tally=Tally())

    def _needs_work(self, point: Point) -> bool:
        result = self._result(point)
        return not (self._reason(result) and result.stopped_by) or self._lacks_power(result)

    def _reason(self, result: PointResult) -> str | None:
        """The limits of frames and time hold for the curve, whose points share their walks."""
        tally = result.tally
        if tally is None or not tally.walks:
            return None
        enough = len(tally.walks) >= MIN_POPULATIONS and not tally.doubt
        if enough and tally.relative_error <= self._goal:
            return "precision"
        curve = list(map(self._result, self._curves[result.point.without(EBN0.column)]))
        on_the_way = (each for each in curve if each.point.ebn0_db <= result.point.ebn0_db)
        next_walk = sum(each.counts.frames / max(_walks(each), 1) for each in on_the_way)
        next_walk = max(next_walk, *(walk.frames for walk in tally.walks))
        if sum(each.counts.frames for each in curve) + next_walk > self._max_frames:
            return "frames"
        return "time" if sum(each.elapsed_s for each in curve) >= self._rule.max_time else None

    @property
    def _goal(self) -> float:
        return self._plan.relative_error or DEFAULT_RELATIVE_ERROR

    @property
    def _max_frames(self) -> float:
        return self._plan.max_frames or (math.inf if self._plan.max_time else DEFAULT_MAX_FRAMES)

    def _take_turn(self, points: list[Point]) -> None:
        """All the walks that the curve needs or, if interleaved, one for each worker."""
        curve = self._prepare(points)
        while unfinished := [r for r in map(self._result, points) if not self._reason(r)]:
            first = min(map(_walks, unfinished))
            behind = [each for each in unfinished if _walks(each) < first + self._pool.width]
            self._walk(curve, behind, range(first, first + self._pool.width))
            if self._plan.interleave and not all(self._reason(self._result(p)) for p in points):
                return
        self._frames_left.pop(points[0])
        for point in filter(self._needs_work, points):
            result = self._result(point)
            result = replace(self._with_power(result), stopped_by=self._reason(result))
            self._save(result)
            self._tell(result)

    def _prepare(self, points: list[Point]) -> _Curve:
        source, name, top = self._source, points[0], points[-1].ebn0_db
        walker, watch = source.walker(name, self._plan.seed)
        conditions = source.conditions()
        for point in points:
            continued(self._result(point), conditions)  # refuses before any frame is played
        if not source.parallel:
            walker = replace(walker, poll=self._raise_if_stopped)
        if name not in self._starts:
            self._starts[name] = walker.find_start(top)
        ladder = Ladder(walker, self._starts[name])
        if (cost := ladder.cost(top)) > self._max_frames:
            raise InputError(
                f"one population needs {cost:,} frames to reach {top:g} dB, which is over "
                f"max_frames; a sound estimate needs about {MIN_POPULATIONS * cost:,}"
            )
        return _Curve(name, ladder, watch, conditions)

    def _walk(self, curve: _Curve, results: list[PointResult], numbers: range) -> None:
        """Walk these populations side by side past the points, and store what they find."""
        began, retries, dropouts = round(time.time(), 3), self._source.retries, curve.dropouts
        by_ebn0 = {each.point.ebn0_db: each for each in results}
        readings: list[Mapping[str, float]] = []
        self._expect(curve, results[-1])

        def step(toward: float, jobs: list[Job]) -> tuple[list[Population], float]:
            self.poll()
            clock = time.perf_counter()
            reached = [self._await(each) for each in list(map(self._pool.submit, jobs))]
            readings.append(self._source.supervise())
            seconds, frames = time.perf_counter() - clock, sum(each.own_frames for each in reached)
            self._frames, self._seconds = self._frames + frames, self._seconds + seconds
            self._frames_left[curve.name] = max(self._frames_left[curve.name] - frames, 0)
            self._tell(replace(by_ebn0[toward], stopped_by=None))
            return reached, seconds / len(jobs)

        arrivals = curve.ladder.walk(numbers, list(by_ebn0), step)
        ended = round(time.time(), 3)
        spell = reduce(
            Stretch.then, (Stretch.of(Counts(), began, ended, each) for each in readings)
        )
        walker, keep = curve.ladder.walker, self._plan.keep_failed
        troubles = self._source.retries - retries, curve.dropouts - dropouts
        for place, number in enumerate(numbers):
            walked, shown = [], 0
            for result, at_point in zip(results, arrivals, strict=True):
                old, arrival = self._result(result.point), at_point[place]
                if _walks(old) == number and not self._reason(old):
                    new = with_walk(old, walker, arrival, shown=shown, spell=spell, keep=keep)
                    walked.append(_labelled(new, curve, *troubles))
                    shown = arrival.frames_shared
            for result in walked:
                self._store.update(result)
            troubles = 0, 0
        self._store.commit()

    def _await(self, job: "Future[Population]") -> Population:
        while True:
            try:
                return job.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                self._raise_if_stopped()

    def _expect(self, curve: _Curve, top: PointResult) -> None:
        """Forecast the curve's frames. Its highest point is the slowest to settle."""
        cost, done, walks = curve.ladder.cost(top.point.ebn0_db), _walks(top), MIN_POPULATIONS + 0.0
        if done >= MIN_POPULATIONS / 2:
            walks = max(walks, done * (min(top.relative_error, 1) / self._goal) ** 2)
        walks = max(min(walks, self._max_frames / cost), done + self._pool.width)
        self._frames_left[curve.name], self._curve_frames = cost * (walks - done), cost * walks

    def _tell(self, result: PointResult) -> None:
        left = sum(self._curve_frames if math.isnan(n) else n for n in self._frames_left.values())
        seconds = left * self._seconds / max(self._frames, 1)
        progress = self._countdown.step(seconds, over=not self._frames_left)
        self._report(self._numbers[result.point], result, *progress)


def _labelled(result: PointResult, curve: _Curve, retries: int, dropouts: int) -> PointResult:
    return replace(
        result,
        conditions=continued(result, curve.conditions),
        retries=result.retries + retries,
        dropouts=result.dropouts + dropouts,
        corner=(curve.watch and curve.watch.corner) or result.corner,
    )


def _walks(result: PointResult) -> int:
    return len(result.tally.walks) if result.tally else 0
