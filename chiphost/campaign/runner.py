"""Runs a plan: points in order, batches until the stopping rule is met, all of it stored."""

import platform
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from chiphost import __version__
from chiphost.bench.bench import Bench, Confirm, open_bench
from chiphost.bench.file import SIM
from chiphost.campaign.bench_source import BenchSource
from chiphost.campaign.decoder_source import DecoderSource
from chiphost.campaign.plan import Plan
from chiphost.campaign.pool import Pool, open_pool
from chiphost.campaign.progress import Forecast, Progress, RunControl
from chiphost.campaign.results import PointResult, Results, Subject
from chiphost.campaign.sampler import Sampler
from chiphost.campaign.source import FrameSource
from chiphost.campaign.stopping import StoppingRule
from chiphost.campaign.store import Store
from chiphost.campaign.trellis_source import TRELLIS_DECODERS, TrellisSource
from chiphost.errors import FaultError, InputError
from chiphost.inputs.settings import suggest
from chiphost.model.decoder import RULES

DECODERS = (*RULES, *TRELLIS_DECODERS)

_COMMIT_SECONDS = 0.5  # for computed frames; a device's are committed batch by batch
_LIBRARIES = ("numpy", "scipy", "numba", "pyserial", "nidaqmx", "pyvisa", "pyvisa-py")


def run_campaign(
    plan: Plan,
    *,
    bench: Bench | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    control: RunControl | None = None,
    confirm: Confirm | None = None,
) -> Results:
    """Run or resume the plan, and return all that its result file then holds.

    `bench`, if given, takes the place of the plan's bench and calibration. If it is open already
    it stays open, unless there is a fault. Without `plan.out`, nothing is written to disk.
    """
    if plan.decoder is None:
        bench = bench or open_bench(
            plan.bench or SIM, calibration=plan.calibration, confirm=confirm
        )
    elif bench:
        raise InputError("a plan that names a decoder does not run on a bench")
    source = BenchSource(plan, bench) if bench else _decoder_source(plan, str(plan.decoder))
    try:
        with Store(plan.out) as store:
            store.check_settings(source.settings, source.matrix)  # before the chip is powered
            with open_pool(plan) as pool, source.opened() as devices:
                subject = _subject(source, plan.label or store.stored_label or source.label)
                given = plan.model_dump(mode="json", exclude_none=True)
                store.begin(subject, {"plan": given, "versions": _versions()} | devices)
                _Run(plan, source, store, pool, control or RunControl(), on_progress).run(subject)
            return store.results()
    except FaultError:
        if bench:
            bench.close()
        raise


class _Run:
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

    def run(self, subject: Subject) -> None:
        try:
            finished = self._run_points(subject)
        except BaseException as error:
            # If the disk is the cause, this fails too, and the first error says it better.
            with suppress(FaultError):
                failed = isinstance(error, Exception)
                self._store.commit(f"fault: {error}" if failed else "interrupted")
            raise
        self._store.commit("done" if finished else "stopped")

    def _run_points(self, subject: Subject) -> bool:
        points, waiting = self._source.points, []
        for number, point in enumerate(points, 1):
            start = self._store.points.get(point) or PointResult(subject=subject, point=point)
            reason = self._rule.reason(start.counts, start.elapsed_s)
            if reason is None:
                waiting.append((number, replace(start, stopped_by=None)))
            elif start.stopped_by is None:
                self._store.update(replace(start, stopped_by=reason))
        self._forecast = Forecast([start.point for _, start in waiting], self._rule)
        return all(self._may_go() and self._run_point(*each) for each in waiting)

    def _run_point(self, number: int, result: PointResult) -> bool:
        source = self._source
        self._forecast.begin(result.point)
        retries_before = source.retries - result.retries
        task, decode_time_s, tilt = source.prepare(result.point, result.tilt)
        if result.counts.frames and result.decode_time_s != decode_time_s:
            raise InputError(
                f"at {result.point}, this board's clock makes a decode time of {decode_time_s} s, "
                f"but the stored frames had {result.decode_time_s} s: write to another file"
            )
        result = replace(result, decode_time_s=decode_time_s, tilt=tilt)
        if not self._compiled:  # compiling is not part of a point's time
            task(key=0, first=0, frames=1, keep=0)
            self._compiled = True
        with closing(Sampler(self._plan, self._pool, task, result)) as sampler:
            clock = time.perf_counter()
            while result.stopped_by is None:
                if self._control.paused or self._control.stopped:
                    if not self._may_go():
                        return False
                    clock = time.perf_counter()
                if batch := sampler.next_batch(result):
                    watts = source.supervise()
                    previous, clock = clock, time.perf_counter()
                    counts, elapsed = result.counts + batch, result.elapsed_s + clock - previous
                    result = replace(
                        result,
                        counts=counts,
                        elapsed_s=elapsed,
                        stopped_by=self._rule.reason(counts, elapsed),
                        power_sum_w=result.power_sum_w + (watts or 0),
                        power_readings=result.power_readings + (watts is not None),
                        retries=source.retries - retries_before,
                    )
                    self._accept(number, result)
        return True

    def _accept(self, number: int, result: PointResult) -> None:
        self._store.update(result)
        if not self._source.parallel or time.monotonic() - self._committed > _COMMIT_SECONDS:
            self._store.commit()
            self._committed = time.monotonic()
        if self._on_progress:
            self._on_progress(self._forecast.progress(result, number, len(self._source.points)))

    def _may_go(self) -> bool:
        """Wait out a pause. The chip stays powered meanwhile, so it stays supervised."""
        if self._control.paused:
            self._store.commit()
            while not self._control.wait(1):
                self._source.supervise()
        return not self._control.stopped


def _decoder_source(plan: Plan, name: str) -> FrameSource:
    if name not in DECODERS:
        raise InputError(f"no decoder is called {name!r}; {suggest(name, DECODERS)}")
    return DecoderSource(plan, name) if name in RULES else TrellisSource(plan, name)


def _subject(source: FrameSource, label: str) -> Subject:
    return Subject(
        label=label,
        simulated=source.simulated,
        n=source.n,
        k=source.k,
        counted_bits=source.counted_bits,
        matrix=source.matrix,
        settings=source.settings,
    )


@cache
def _versions() -> dict[str, str]:
    versions = {"chiphost": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions | {"platform": platform.platform()}
