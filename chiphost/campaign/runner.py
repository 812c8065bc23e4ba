"""Starts or resumes a plan: chooses its source of frames, and records where results came from."""

import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from chiphost import __version__
from chiphost.bench.bench import Bench, Confirm, open_bench
from chiphost.bench.file import SIM
from chiphost.campaign.bench_source import BenchSource
from chiphost.campaign.decoder_source import DecoderSource
from chiphost.campaign.deep.run import SplittingRun
from chiphost.campaign.plan import Plan
from chiphost.campaign.pool import open_pool
from chiphost.campaign.progress import Progress, RunControl
from chiphost.campaign.results import Results, Subject
from chiphost.campaign.sampled_run import SampledRun
from chiphost.campaign.source import FrameSource
from chiphost.campaign.store import Store
from chiphost.campaign.trellis_source import TRELLIS_DECODERS, TrellisSource
from chiphost.errors import FaultError, InputError, ShutDownError
from chiphost.inputs.arguments import expect, expect_function
from chiphost.inputs.settings import suggest
from chiphost.model.decoder import RULES

DECODERS = (*RULES, *TRELLIS_DECODERS)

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
    expect(plan, Plan, "plan", "a Plan, such as load_plan returns")
    expect(bench, Bench | None, "bench", "a Bench, such as open_bench returns")
    expect(control, RunControl | None, "control", "a RunControl")
    expect_function(on_progress, "on_progress")
    expect_function(confirm, "confirm")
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
            stored = store.stored_subject
            source.info_bits = stored.info_bits if stored else source.info_bits
            if control and control.aborted:  # reading a large file takes seconds
                raise ShutDownError("the campaign was stopped before it began")
            with open_pool(plan) as pool, source.opened() as devices:
                store.check_conditions(source.conditions(), mix_firmware=plan.mix_firmware)
                subject = _subject(source, plan.label or (stored or source).label)
                given = plan.model_dump(mode="json", exclude_none=True)
                store.begin(subject, {"plan": given, "versions": _versions()} | devices)
                method = SplittingRun if plan.deep else SampledRun
                method(plan, source, store, pool, control or RunControl(), on_progress).run()
            return store.results(source.points)
    except FaultError:
        if bench:
            bench.close()
        raise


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
        info_bits=source.info_bits,
    )


@cache
def _versions() -> dict[str, str]:
    versions = {"chiphost": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions | {"platform": platform.platform()}
