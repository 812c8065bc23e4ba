"""`chiphost simulate`."""

from typing import Annotated

import typer

from chiphost.cli import options
from chiphost.cli.options import option
from chiphost.errors import InputError

app = typer.Typer()

_DECODERS = (
    "LDPC: mp, mp-pairwise, sum-product, min-sum, normalized-min-sum, offset-min-sum, ml, uncoded. "
    "Trellis: conv- or turbo-, then log-map, max-log or mp."
)


@app.command()
def simulate(
    context: typer.Context,
    plan: options.PlanFile = None,
    decoder: Annotated[str | None, option(_DECODERS, "NAME")] = None,
    code: Annotated[str | None, option("A matrix file. [the (32,8) stand-in]", "FILE")] = None,
    ebn0: options.Ebn0 = None,
    gamma: Annotated[str | None, option("MP's margin, such as 0:4:0.5. [2]", "SWEEP")] = None,
    iterations: Annotated[str | None, option("[20; turbo 10]", "N")] = None,
    schedule: Annotated[
        str | None, option("The order of an LDPC decoder's updates. [flooding]", "flooding|layered")
    ] = None,
    early_stop: Annotated[
        bool | None,
        typer.Option("--early-stop/--no-early-stop", help="Stop once all checks hold. [on]"),
    ] = None,
    scale: Annotated[str | None, option("For normalized-min-sum. [0.75]", "X")] = None,
    offset: Annotated[str | None, option("For offset-min-sum. [0.5]", "X")] = None,
    message_noise: Annotated[
        str | None, option("Standard deviation of noise on every message, in LLR.", "SWEEP")
    ] = None,
    polynomials: Annotated[str | None, option("Trellis generators. [7,5]", "OCTAL")] = None,
    block_length: Annotated[str | None, option("Trellis message bits. [500]", "N")] = None,
    tail_biting: Annotated[
        bool | None, typer.Option("--tail-biting", help="Close a convolutional code into a ring.")
    ] = None,
    gamma2: Annotated[str | None, option("Trellis MP's margin for states. [15]", "X")] = None,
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
    keep_failed: options.KeepFailed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_plot: options.NoPlot = False,
) -> None:
    """Simulate error rates of a reference decoder."""
    from chiphost.cli.campaign import plan_from_flags, run_and_report

    if not (plan or decoder):
        raise InputError(f"name a decoder with --decoder. {_DECODERS}")
    chosen = plan_from_flags(context.params)
    if chosen.decoder is None:
        raise InputError(f"{plan} names no decoder; a plan for a bench goes to `chiphost run`")
    run_and_report(chosen, draw=not no_plot)
