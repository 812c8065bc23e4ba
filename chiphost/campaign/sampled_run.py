"""A campaign by plain or importance sampling: batches for each point until it has enough."""

import math
import time
from contextlib import closing
from dataclasses import replace

from chiphost.campaign.history import Stretch, extended
from chiphost.campaign.progress import Forecast
from chiphost.campaign.results import PointResult
from chiphost.campaign.run import Run, continued
from chiphost.campaign.sampler import Sampler

INTERLEAVED_PASSES = 16

_POWER_AFTER_SECONDS = 60  # a shorter point has its power measured at its end


class SampledRun(Run):
    def _run_points(self) -> None:
        waiting: dict[int, PointResult] = {}
        for number, point in enumerate(self._source.points, 1):
            start = self._store.result_at(point)
            reason = self._rule.reason(start.counts, start.elapsed_s)
            if reason is None or (self._source.measures_power and start.power is None):
                waiting[number] = replace(start, stopped_by=None)
            elif start.stopped_by is None:
                self._store.update(replace(start, stopped_by=reason))
        self._forecast = Forecast(list(waiting.values()), self._rule, self._countdown)
        self._compiled = not self._source.parallel or self._plan.scheduler is not None
        passes = INTERLEAVED_PASSES if self._plan.interleave else 1
        for done in range(1, passes + 1):
            # There and back again: a steady drift then falls alike on the first and last points.
            for number in sorted(waiting, reverse=done % 2 == 0):
                share = done / passes if done < passes else math.inf
                result = waiting[number]
                if not result.stopped_by and self._wants_frames(result, share):
                    self.poll()
                    waiting[number] = self._take_turn(number, result, share)

    def _wants_frames(self, result: PointResult, share: float) -> bool:
        return result.counts.frames < self._frames_due(result, share)

    def _frames_due(self, result: PointResult, share: float) -> float:
        return share * max(self._rule.expected_frames(result.counts, result.elapsed_s), 1)

    def _take_turn(self, number: int, result: PointResult, share: float) -> PointResult:
        """Run the point to this share of the frames that it is expected to need."""
        source, rule = self._source, self._rule
        retries_before, dropouts_before = source.retries - result.retries, result.dropouts
        task, tilt, watch = source.prepare(result.point, result.tilt)
        conditions = continued(result, source.conditions())
        if not self._compiled:  # compiling is not part of a point's time
            task(key=0, first=0, frames=1, keep=0)
            self._compiled = True
        reason = rule.reason(result.counts, result.elapsed_s)
        with closing(Sampler(self._plan, self._pool, task, result)) as sampler:
            clock = time.perf_counter()
            while reason is None and self._wants_frames(result, share):
                if self._control.paused or self._control.stopped:
                    self.poll()
                    clock = time.perf_counter()
                # Until the first batch is in, nothing says how many frames the point will need.
                until = self._frames_due(result, share) if result.counts.frames else math.inf
                if not (batch := sampler.next_batch(result, until)):
                    continue
                readings = source.supervise()
                previous, clock, now = clock, time.perf_counter(), round(time.time(), 3)
                stretch = Stretch.of(batch, round(now - (clock - previous), 3), now, readings)
                result = replace(
                    result,
                    counts=result.counts + batch,
                    elapsed_s=result.elapsed_s + clock - previous,
                    conditions=conditions,
                    tilt=tilt,
                    retries=source.retries - retries_before,
                    dropouts=dropouts_before + (watch.dropouts if watch else 0),
                    corner=(watch and watch.corner) or result.corner,
                    history=extended(result.history, stretch),
                )
                reason = rule.reason(result.counts, result.elapsed_s)
                self._save(result)
                if reason is None:
                    self._tell(number, result)
                    if result.elapsed_s > _POWER_AFTER_SECONDS and self._lacks_power(result):
                        result, clock = self._with_power(result), time.perf_counter()
        if reason:
            result = replace(self._with_power(result), stopped_by=reason)
            self._save(result)
            self._tell(number, result)
        return result

    def _tell(self, number: int, result: PointResult) -> None:
        if self._on_progress:
            self._report(number, result, *self._forecast.after(result))
