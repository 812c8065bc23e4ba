"""Runs procedures in order, saving after each."""

import logging
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import tomli_w

from calibration.equivalent_gamma import find_equivalent_gamma
from calibration.offsets import find_offsets
from calibration.options import Options
from calibration.probe import Probe, Step
from calibration.search import find_full_scale, find_v_gamma
from calibration.settling import find_settling
from calibration.tradeoff import find_tradeoff
from calibration.wiring import find_wiring
from chiphost import __version__
from chiphost.bench.bench import Bench
from chiphost.bench.calibration_file import Calibration, load_calibration
from chiphost.bench.file import V_GAMMA
from chiphost.campaign.progress import RunControl
from chiphost.errors import InputError
from chiphost.inputs.arguments import expect, expect_function
from chiphost.inputs.files import PathLike, locked, write_text
from chiphost.inputs.settings import suggest
from chiphost.link.protocol import NODES
from chiphost.link.timing import check_decode_time
from chiphost.model.code import Code

PROCEDURES: dict[str, Callable[[Probe, Calibration], tuple[Calibration, dict[str, Any]]]] = {
    "wiring": find_wiring,
    "offsets": find_offsets,
    "v-gamma": find_v_gamma,
    "full-scale": find_full_scale,
    "gamma": find_equivalent_gamma,
    "settling": find_settling,
    "tradeoff": find_tradeoff,
}

_log = logging.getLogger(__name__)


def calibrate(
    bench: Bench,
    procedures: str | Sequence[str] = tuple(PROCEDURES),
    *,
    out: PathLike | None = None,
    on_progress: Callable[[Step], None] | None = None,
    control: RunControl | None = None,
    **options: Any,
) -> Calibration:
    """Run procedures on an open bench, each building on the last. `options` are those of Options.

    They add to the calibration in `out` if that exists, or else to the bench's. The bench is
    left with the calibration that it came with; `bench.apply` takes the result.
    """
    expect(bench, Bench, "bench", "a Bench, such as open_bench returns")
    expect(procedures, Iterable, "procedures", "a name or a list of names")
    expect_function(on_progress, "on_progress")
    expect(control, RunControl | None, "control", "a RunControl")
    names = [procedures] if isinstance(procedures, str) else list(map(str, procedures))
    chosen = check_request(bench, names, options)
    original = bench.calibration
    with locked(out):
        current = load_calibration(out) if out and Path(out).exists() else original
        current = current or Calibration(chip_id=bench.chip_id, simulated=bench.simulated)
        try:
            for name in names:
                bench.apply(current)
                if name == "tradeoff" and len(names) > 1 and bench.read_supply() is None:
                    _log.warning("the trade-off was skipped: this bench cannot measure power")
                    continue
                current = _run(name, Probe(name, bench, chosen, on_progress, control), current)
                if out:
                    _save(current, Path(out), with_profile=name == "wiring")
        finally:
            bench.apply(original)
    return current


def check_request(bench: Bench, names: Sequence[str], options: dict[str, Any]) -> Options:
    """Refuse a bad request whole. The bench need not be open."""
    for name in names:
        if name not in PROCEDURES:
            raise InputError(f"no procedure is called {name!r}; {suggest(name, PROCEDURES)}")
    chosen = Options(**options)
    for volts in chosen.v_gamma or ():
        bench.check_bias(V_GAMMA, volts)
    for seconds in chosen.decode_time or ():
        check_decode_time(seconds)
    return chosen


def _run(name: str, probe: Probe, current: Calibration) -> Calibration:
    bench = probe.bench
    if name != "wiring" and bench.profile.graph == "stand-in" and not bench.simulated:
        _log.warning(f"{name} is using the stand-in graph: run `chiphost calibrate wiring` first")
    conditions = {
        "chiphost": __version__,
        "options": probe.options.model_dump(mode="json", exclude_none=True),
        "biases": dict(bench.biases),
        "decode_time_s": bench.decode_time,
        "full_scale": bench.profile.full_scale,
        "devices": bench.rig.identities,
    }
    updated, finding = PROCEDURES[name](probe, current)
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    finding |= {"frames": probe.frames, "finished": finished, "conditions": conditions}
    return updated.replace(findings=updated.findings | {name: finding})


def _save(calibration: Calibration, out: Path, *, with_profile: bool) -> None:
    calibration.save(out)
    if with_profile and calibration.wiring and calibration.checks:
        matrix, profile = profile_files(out)
        write_text(matrix, Code.from_checks(NODES, calibration.checks).to_alist())
        chip = {"id": calibration.chip_id, "code": matrix.name}
        origin = "a simulated" if calibration.simulated else "the measured"
        write_text(
            profile,
            f"# The wiring of {origin} chip. This table can replace [chip] in the bench file.\n"
            + tomli_w.dumps({"chip": chip | calibration.wiring.model_dump(mode="json")}),
        )


def profile_files(out: Path) -> tuple[Path, Path]:
    """Where the wiring procedure puts the matrix and the [chip] table."""
    return out.with_name(f"{out.stem}.graph.alist"), out.with_name(f"{out.stem}.profile.toml")
