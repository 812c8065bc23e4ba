"""`chiphost calibrate`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from chiphost.cli import common, options
from chiphost.cli.options import option
from chiphost.errors import InputError

app = typer.Typer()


@app.command()
def calibrate(
    context: typer.Context,
    procedures: Annotated[
        list[str],
        typer.Argument(
            metavar="PROCEDURE...",
            help="all, or any of wiring, offsets, v-gamma, full-scale, gamma, settling, tradeoff. "
            "`report` only rewrites the report.",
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
) -> None:
    """Find a chip's wiring, offsets and best settings.

    It saves after each procedure, and writes an HTML report beside the calibration file.
    """
    from calibration import procedures as runner
    from calibration.options import Options
    from calibration.report import TITLES, write_report
    from calibration.summaries import summary
    from chiphost.bench.bench import open_bench
    from chiphost.bench.calibration_file import load_calibration
    from chiphost.bench.file import SIM, load_bench_file
    from chiphost.cli.progress import Display

    report = out.with_suffix(".html")
    if report == out:
        raise InputError("--out names the calibration file, such as die.json, not the report")
    names = list(runner.PROCEDURES) if procedures == ["all"] else procedures
    if names == ["report"]:
        names, result = [], load_calibration(out)
    else:
        given = {k: v for k, v in context.params.items() if k in Options.model_fields and v}
        file = load_bench_file(bench or SIM)
        if file.calibration and Path(file.calibration).resolve() == out.resolve():
            file = file.model_copy(update={"calibration": None})  # it may not exist yet
        with closing(Display()) as display:
            existing = out if out.exists() else None
            target = open_bench(file, calibration=existing, confirm=display.confirm)
            runner.check_request(target, names, given)
            with target:
                result = runner.calibrate(
                    target,
                    names,
                    out=out,
                    on_progress=lambda step: display.update(
                        f"{step.procedure}: {step.activity}; {step.frames:,} frames", step.fraction
                    ),
                    **given,
                )
    write_report(result, report)
    print(common.one_line(f"{result.origin.upper()}: chip {result.chip_id}"))
    for name in filter(result.findings.__contains__, names):
        print(f"\n{TITLES[name]}", *summary(result, name), sep="\n  ")
    print(f"\nCalibration: {out} (apply it with --calibration)\nReport:      {report}")
    if "wiring" in names:
        print("Matrix:      {}\nProfile:     {}".format(*runner.profile_files(out)))
