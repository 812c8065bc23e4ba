"""What every run of a campaign does, whatever its method: storing, reporting, pausing, stopping."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from chiphost.bench.axes import axis_of
from chiphost.bench.conditions import Conditions, mixed_firmware
from chiphost.campaign.countdown import Countdown
from chiphost.campaign.plan import Plan
from chiphost.campaign.pool import Pool
from chiphost.campaign.progress import Progress, RunControl
from chiphost.campaign.results import PointResult
from chiphost.campaign.source import FrameSource
from chiphost.campaign.stopping import StoppingRule
from chiphost.campaign.store import Store
from chiphost.errors import FaultError, InputError, ShutDownError

_COMMIT_SECONDS = 0.5  # for computed frames; a device's are committed batch by batch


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
        self._countdown = Countdown()
        self._swept = [axis.column for axis, values in plan.sweeps().items() if len(values) > 1]

    def run(self) -> None:
        try:
            self._run_points()
        except Stopped:
            self._store.commit("stopped")
        except BaseException as error:
            # If the disk is the cause, this fails too, and the first error says it better.
            with suppress(FaultError):
                self._store.commit(self._outcome_of(error))
            raise
        else:
            self._store.commit("done")

    def _outcome_of(self, error: BaseException) -> str:
        # Whoever stops a run may also close its bench, which then refuses the next call.
        if self._control.stopped and isinstance(error, ShutDownError | InputError):
            return "stopped"
        return f"fault: {error}" if isinstance(error, Exception) else "interrupted"

    def _run_points(self) -> None:
        raise NotImplementedError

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

    def _report(
        self, number: int, result: PointResult, fraction: float, remaining_s: float
    ) -> None:
        if self._on_progress:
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
            self._countdown.skip_pause()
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
