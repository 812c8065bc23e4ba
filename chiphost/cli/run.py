"""`chiphost run`."""

from typing import Annotated

import typer

from chiphost.bench.axes import AXES
from chiphost.cli import options
from chiphost.cli.options import option

app = typer.Typer()

_SWEEP_HELP = (
    "Such as v_limit=1:2:0.25; repeatable. An axis is any bias of the bench, or one of: "
    f"{', '.join(axis.name for axis in AXES if axis.control and not axis.main)}."
)


@app.command()
def run(
    context: typer.Context,
    plan: options.PlanFile = None,
    bench: options.BenchName = None,
    calibration: options.CalibrationFile = None,
    ebn0: options.Ebn0 = None,
    v_gamma: Annotated[str | None, option("Such as 0.71,0.74. [the bench's]", "SWEEP")] = None,
    decode_time: Annotated[str | None, option("Such as 833ns,2.5us. [2.5us]", "SWEEP")] = None,
    die_seed: Annotated[str | None, option("Simulated dies, such as 1:100.", "SWEEP")] = None,
    mismatch: Annotated[str | None, option("Scale of a simulated die's mismatch.", "SWEEP")] = None,
    sweep: Annotated[list[str] | None, option(_SWEEP_HELP, "AXIS=SWEEP")] = None,
    importance: Annotated[
        bool | None, typer.Option("--importance", help="Use importance sampling, for low rates.")
    ] = None,
    deep: options.Deep = None,
    min_frame_errors: options.MinFrameErrors = None,
    relative_error: options.RelativeError = None,
    max_frames: options.MaxFrames = None,
    max_time: options.MaxTime = None,
    count: options.CountedBits = None,
    seed: options.Seed = None,
    out: options.Out = None,
    label: options.Label = None,
    interleave: options.Interleave = None,
    power: Annotated[
        bool | None, typer.Option("--power/--no-power", help="Measure the core's power. [on]")
    ] = None,
    mix_firmware: Annotated[
        bool | None, typer.Option("--mix-firmware", help="Resume with another firmware build.")
    ] = None,
    keep_failed: options.KeepFailed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_plot: options.NoPlot = False,
) -> None:
    """Measure error rates on a bench.

    With no arguments, this draws a BER curve of the simulated chip.
    """
    from chiphost.cli.campaign import plan_from_flags, run_and_report

    run_and_report(plan_from_flags(context.params), draw=not no_plot)
