"""`chiphost calibrate`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chiphost.cli import common, options
from chiphost.cli.options import option
from chiphost.errors import InputError

if TYPE_CHECKING:
    from calibration.procedure import Procedure
    from chiphost.bench.calibration_file import Calibration

app = typer.Typer()


@app.command()
def calibrate(
    context: typer.Context,
    procedures: Annotated[
        list[str],
        typer.Argument(
            metavar="PROCEDURE...",
            help="all, or any of those that `list` prints. `report` only rewrites the report.",
        ),
    ],
    bench: options.BenchName = None,
    out: Annotated[
        Path,
        option("The calibration file; it is added to if it exists. [calibration.json]", "FILE"),
    ] = Path("calibration.json"),
    ebn0: Annotated[str | None, option("Where BER is measured. [5]", "DB")] = None,
    v_gamma: Annotated[str | None, option("Values to try.", "SWEEP")] = None,
    decode_time: Annotated[str | None, option("Values to try.", "SWEEP")] = None,
    full_scale: Annotated[str | None, option("Values to try.", "SWEEP")] = None,
    factor: Annotated[str | None, option("Allowed BER over the settled BER. [1.5]", "X")] = None,
    target_ber: Annotated[str | None, option("For the trade-off. [1e-2]", "X")] = None,
    min_frame_errors: Annotated[str | None, option("Failures behind a BER. [1000]", "N")] = None,
    max_frames: Annotated[str | None, option("For each setting at most. [4e6]", "N")] = None,
    seed: options.Seed = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Less evidence, for about a third of the frames.")
    ] = False,
) -> None:
    """Find a chip's wiring, offsets and best settings.

    It saves after each procedure, and writes an HTML report beside the calibration file.
    """
    from calibration import procedures as runner
    from calibration.options import Options
    from chiphost.bench.bench import open_bench
    from chiphost.bench.calibration_file import load_calibration
    from chiphost.bench.file import SIM, load_bench_file
    from chiphost.cli.progress import Display

    if procedures == ["list"]:
        for each in runner.PROCEDURES.values():
            frames = each.quick_frames if quick else each.frames
            print(f"{each.name:12} {each.purpose} About {frames:,} frames.")
        return
    if out.with_suffix(".html") == out:
        raise InputError("--out names the calibration file, such as die.json, not the report")
    if procedures == ["report"]:
        _conclude(load_calibration(out), [], out)
        return
    given = {k: v for k, v in context.params.items() if k in Options.model_fields and v}
    file = load_bench_file(bench or SIM)
    if file.calibration and Path(file.calibration).resolve() == out.resolve():
        file = file.model_copy(update={"calibration": None})  # it may not exist yet
    saved: list[tuple[Procedure, Calibration]] = []
    try:
        with closing(Display()) as display:
            existing = out if out.exists() else None
            target = open_bench(file, calibration=existing, confirm=display.confirm)
            runner.check_request(target, procedures, given)
            with target:
                runner.calibrate(
                    target,
                    procedures,
                    out=out,
                    on_progress=lambda step: display.update(
                        f"{step.procedure}: {step.activity}; {step.frames:,} frames", step.fraction
                    ),
                    on_finding=lambda procedure, found: saved.append((procedure, found)),
                    **given,
                )
    finally:
        if saved:  # also what was found before a later procedure gave up
            _conclude(saved[-1][1], [procedure for procedure, _ in saved], out)


def _conclude(result: "Calibration", ran: list["Procedure"], out: Path) -> None:
    from calibration.methods import wiring
    from calibration.report import write_report

    report = out.with_suffix(".html")
    write_report(result, report)
    print(common.one_line(f"{result.origin.upper()}: chip {result.chip_id}"))
    for procedure in (each for each in ran if each.name in result.findings):
        print(f"\n{procedure.title}", *procedure.summary(result), sep="\n  ")
    print(f"\nCalibration: {out} (apply it with --calibration)\nReport:      {report}")
    if wiring.PROCEDURE in ran:
        print("Matrix:      {}\nProfile:     {}".format(*wiring.profile_files(out)))
