"""One run of a campaign: its points in turn, batches until each has enough, all of it stored."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

from chiphost.bench.axes import axis_of
from chiphost.bench.conditions import Conditions, mixed_firmware
from chiphost.campaign.history import Stretch, extended
from chiphost.campaign.plan import Plan
from chiphost.campaign.pool import Pool
from chiphost.campaign.progress import Forecast, Progress, RunControl
from chiphost.campaign.results import PointResult
from chiphost.campaign.sampler import Sampler
from chiphost.campaign.source import FrameSource
from chiphost.campaign.stopping import StoppingRule
from chiphost.campaign.store import Store
from chiphost.errors import FaultError, InputError

INTERLEAVED_PASSES = 16

_COMMIT_SECONDS = 0.5  # for computed frames; a device's are committed batch by batch
_POWER_AFTER_SECONDS = 60  # a shorter point has its power measured at its end


class Stopped(Exception):
    """The user has asked the run to stop."""


class Run:
    def __init__(
        self,
        plan: Plan,
        source: FrameSource,
        store: Store,
        pool: Pool,
        control: RunControl,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self._plan, self._source, self._store, self._pool = plan, source, store, pool
        self._control, self._on_progress = control, on_progress
        self._rule = StoppingRule.of(plan)
        self._committed = time.monotonic()
        self._compiled = not source.parallel or plan.scheduler is not None
        self._swept = [axis.column for axis, values in plan.sweeps().items() if len(values) > 1]

    def run(self) -> None:
        try:
            self._run_points()
        except Stopped:
            self._store.commit("stopped")
        except BaseException as error:
            # If the disk is the cause, this fails too, and the first error says it better.
            with suppress(FaultError):
                failed = isinstance(error, Exception)
                self._store.commit(f"fault: {error}" if failed else "interrupted")
            raise
        else:
            self._store.commit("done")

    def _run_points(self) -> None:
        waiting: dict[int, PointResult] = {}
        for number, point in enumerate(self._source.points, 1):
            start = self._store.result_at(point)
            reason = self._rule.reason(start.counts, start.elapsed_s)
            if reason is None or (self._source.measures_power and start.power is None):
                waiting[number] = replace(start, stopped_by=None)
            elif start.stopped_by is None:
                self._store.update(replace(start, stopped_by=reason))
        self._forecast = Forecast(list(waiting.values()), self._rule)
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
                    self._report(number, result)
                    if result.elapsed_s > _POWER_AFTER_SECONDS and self._lacks_power(result):
                        result, clock = self._with_power(result), time.perf_counter()
        if reason:
            result = replace(self._with_power(result), stopped_by=reason)
            self._save(result)
            self._report(number, result)
        return result

    def _lacks_power(self, result: PointResult) -> bool:
        missing = result.power is None or result.power.method == "between-batches"
        return missing and self._source.measures_power

    def _with_power(self, result: PointResult) -> PointResult:
        if not self._lacks_power(result):
            return result
        return replace(
            result, power=self._source.measure_power(result.point, self._raise_if_stopped)
        )

    def _save(self, result: PointResult) -> None:
        self._store.update(result)
        if not self._source.parallel or time.monotonic() - self._committed > _COMMIT_SECONDS:
            self._store.commit()
            self._committed = time.monotonic()

    def _report(self, number: int, result: PointResult) -> None:
        if self._on_progress:
            fraction, remaining_s = self._forecast.after(result)
            self._on_progress(
                Progress(
                    current=result,
                    number=number,
                    points=len(self._source.points),
                    fraction=fraction,
                    remaining_s=remaining_s,
                    where=result.point.describe(self._swept),
                )
            )

    def poll(self) -> None:
        """Wait out a pause. The chip stays powered meanwhile, so it stays supervised."""
        if self._control.paused:
            self._store.commit()
            while not self._control.wait(1):
                self._source.supervise()
            self._forecast.skip_pause()
        self._raise_if_stopped()

    def _raise_if_stopped(self) -> None:
        if self._control.stopped:
            raise Stopped


def continued(result: PointResult, now: Conditions) -> Conditions:
    """The conditions of a point that is about to gain frames taken under `now`."""
    for column, was in result.conditions.achieved.items():
        if not math.isclose(value := now.achieved.get(column, was), was, rel_tol=1e-9):
            axis = axis_of(column)
            raise InputError(
                f"at {result.point}, this bench achieves a {axis.symbol} of {axis.cell(value)}, "
                f"but the stored frames had {axis.cell(was)}: write to another file"
            )
    return replace(now, firmware=mixed_firmware([*result.conditions.builds, *now.builds]))
