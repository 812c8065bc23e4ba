"""A campaign at the terminal: from flags to a plan, and from results to a table and a plot."""

import logging
import shutil
from contextlib import closing
from pathlib import Path
from typing import Any

from chiphost.bench.axes import axis_of
from chiphost.campaign.plan import Plan, load_plan, sweep_keys
from chiphost.campaign.results import PointResult
from chiphost.campaign.runner import run_campaign
from chiphost.campaign.store import default_result_path
from chiphost.cli import common
from chiphost.cli.progress import Display
from chiphost.errors import FaultError, InputError
from chiphost.inputs.settings import SettingError
from chiphost.report import table
from chiphost.report.error_floor import floor_lines

_log = logging.getLogger(__name__)


def plan_from_flags(flags: dict[str, Any]) -> Plan:
    given = {key: flags[key] for key in Plan.model_fields if flags.get(key) is not None}
    base = load_plan(flags["plan"]) if flags["plan"] else Plan()
    if not (base.out or "out" in given):
        # A plan file resumes by default. Bare flags start afresh, and overwrite nothing.
        given["out"] = default_result_path(flags["plan"])
    try:
        if pairs := given.pop("sweep", None):
            swept = sweep_keys(_sweep_table(pairs))
            for key in swept.keys() & given.keys():
                raise InputError(f"{key} is given both by its own flag and by --sweep")
            given |= swept | {"sweep": (base.sweep or {}) | (swept["sweep"] or {}) or None}
        return base.replace(**given)
    except SettingError as error:
        if error.keys[:1] == ("sweep",):
            raise InputError(f"--{' '.join(error.keys)}: {error.problem}") from None
        if error.keys and error.keys[0] in given:
            raise InputError(f"--{error.keys[0].replace('_', '-')}: {error.problem}") from None
        raise


def _sweep_table(pairs: list[str]) -> dict[str, str]:
    table: dict[str, str] = {}
    for pair in pairs:
        name, equals, values = (each.strip() for each in pair.partition("="))
        if not (name and equals):
            raise InputError(f"--sweep takes AXIS=VALUES, as in v_limit=1:2:0.25, not {pair!r}")
        if table.setdefault(name, values) is not values:
            raise InputError(f"--sweep names {name} twice: separate its values with commas")
    return table


def run_and_report(plan: Plan, *, draw: bool) -> None:
    out = Path(str(plan.out))
    try:
        with closing(Display()) as display:
            results = run_campaign(plan, on_progress=display.show, confirm=display.confirm)
    except (KeyboardInterrupt, FaultError) as error:
        if out.exists():
            word = "Stopped" if isinstance(error, FaultError) else "Interrupted"
            common.tell(f"{word}. Finished batches are kept; to resume, run again with --out {out}")
        raise
    print_results(results.points)
    print(f"\nResults: {out}")
    if "die_seed" in results.swept_axes():
        print(f"For the spread over dies: chiphost yield {out} --target-ber 1e-3")
    elif len(swept := [axis_of(each).name for each in results.swept_axes()]) > 1:
        print(f"For a map: chiphost shmoo {out} --x {swept[-2]} --y {swept[-1]} --out shmoo.png")
    if draw:
        from chiphost.report.plot import plot

        try:
            plot(results, out.with_suffix(".png"))
            print(f"Plot:    {out.with_suffix('.png')}")
        except InputError as error:  # the campaign itself succeeded
            _log.warning(f"no plot: {error}")


def print_results(points: list[PointResult]) -> None:
    axes = table.axis_columns(points)
    rates, effort = (
        table.filled_columns(points, each) for each in (table.RATE_CELLS, table.EFFORT_CELLS)
    )
    print(common.one_line(table.caption(points)))
    wide = common.table_lines(axes | rates | effort)
    if len(wide[0]) <= shutil.get_terminal_size((200, 0)).columns:
        print("\n".join(wide))
    else:
        common.print_table(axes | rates)
        print()
        common.print_table(axes | effort)
    for caution in table.cautions(points):
        print(f"Caution, {caution}")
    if floors := list(floor_lines(points)):
        print("", *floors, sep="\n")
