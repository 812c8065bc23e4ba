"""The one list of procedures, and `calibrate`, which runs them in order and saves after each."""

import logging
import pkgutil
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

from calibration import methods
from calibration.methods import offsets, wiring
from calibration.options import Options
from calibration.probe import NotApplicableError, Probe, Step
from calibration.procedure import Procedure, Run, Start
from chiphost import __version__
from chiphost.bench.bench import Bench
from chiphost.bench.calibration_file import Calibration, load_calibration
from chiphost.bench.file import V_GAMMA
from chiphost.campaign.progress import RunControl
from chiphost.errors import InputError
from chiphost.inputs.arguments import expect, expect_function, expect_list
from chiphost.inputs.files import PathLike, locked
from chiphost.inputs.settings import suggest
from chiphost.link.timing import check_decode_time

ALL = "all"
_FOUND: list[Procedure] = [
    import_module(f"{methods.__name__}.{file.name}").PROCEDURE
    for file in pkgutil.iter_modules(methods.__path__)
]
PROCEDURES = {each.name: each for each in sorted(_FOUND, key=lambda each: each.order)}

_log = logging.getLogger(__name__)


def calibrate(
    bench: Bench,
    procedures: str | Sequence[str] = ALL,
    *,
    out: PathLike | None = None,
    on_progress: Callable[[Step], None] | None = None,
    on_finding: Callable[[Procedure, Calibration], None] | None = None,
    control: RunControl | None = None,
    **options: Any,
) -> Calibration:
    """Run procedures on an open bench, each building on the last. `options` are those of Options.

    They add to the calibration in `out` if that exists, or else to the bench's. `on_finding` is
    called as each one is saved. The bench is left with the calibration that it came with;
    `bench.apply` takes the result.
    """
    expect(bench, Bench, "bench", "a Bench, such as open_bench returns")
    expect_function(on_progress, "on_progress")
    expect_function(on_finding, "on_finding")
    expect(control, RunControl | None, "control", "a RunControl")
    given = [procedures] if isinstance(procedures, str) else procedures
    names = list(map(str, expect_list(given, "procedures", "a name or a list of names")))
    wanted, chosen = check_request(bench, names, options)
    original, clock = bench.calibration, bench.requested_shift_clock
    with locked(out):
        current = load_calibration(out) if out and Path(out).exists() else original
        current = current or Calibration(chip_id=bench.chip_id, simulated=bench.simulated)
        try:
            for procedure in wanted:
                bench.apply(current)
                probe = Probe(procedure.name, bench, chosen, on_progress, control)
                probe.stuck |= offsets.stuck_in_findings(current)
                try:
                    current = _run(procedure, probe, current)
                except NotApplicableError as reason:
                    if len(wanted) == 1:
                        raise
                    _log.warning(f"{procedure.name} was skipped: {reason}")
                    continue
                if out:
                    current.save(out)
                if out and procedure is wiring.PROCEDURE:
                    wiring.write_profile(current, Path(out))
                if on_finding:
                    on_finding(procedure, current)
        finally:
            bench.apply(original)
            if bench.is_open and clock:
                bench.set_shift_clock(clock)
    return current


def check_request(
    bench: Bench, names: Sequence[str], options: dict[str, Any]
) -> tuple[list[Procedure], Options]:
    """Refuse a bad request whole. The bench need not be open."""
    if list(names) == [ALL]:
        names = list(PROCEDURES)
    for name in names:
        if name not in PROCEDURES:
            raise InputError(f"no procedure is called {name!r}; {suggest(name, PROCEDURES)}")
    chosen = Options(**options).with_quick_defaults()
    for volts in chosen.v_gamma or ():
        bench.check_bias(V_GAMMA, volts)
    for seconds in chosen.decode_time or ():
        check_decode_time(seconds)
    return [PROCEDURES[name] for name in names], chosen


def finished(calibration: Calibration) -> list[Procedure]:
    """Those whose findings this calibration holds, in order."""
    return [each for each in PROCEDURES.values() if each.name in calibration.findings]


def _run(procedure: Procedure, probe: Probe, current: Calibration) -> Calibration:
    bench, name = probe.bench, procedure.name
    stand_in = bench.profile.graph == "stand-in" and not bench.simulated
    if stand_in and procedure is not wiring.PROCEDURE:
        _log.warning(f"{name} is using the stand-in graph: run `chiphost calibrate wiring` first")
    with bench.devices() as rig:
        start = Start(
            chiphost=__version__,
            options=probe.options.model_dump(mode="json", exclude_none=True),
            biases=dict(bench.biases),
            decode_time_s=bench.decode_time,
            full_scale=bench.profile.full_scale,
            devices=rig.identities,
            shift_clock_hz=bench.shift_clock,
            hold_time_s=bench.profile.timing.hold,
            supply_v=bench.supply_volts,
        )
    updated, finding = procedure.method(probe, current)
    run = Run(
        frames=probe.frames,
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
        conditions=start,
        uncounted_outputs=sorted(probe.stuck) if probe.has_counted else [],
    )
    stored = finding.model_dump(mode="json") | run.model_dump(mode="json")
    return updated.replace(findings=updated.findings | {name: stored})
