"""`chiphost reproduce`."""

import os
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from chiphost.cli import options
from chiphost.cli.options import option
from chiphost.errors import InputError

app = typer.Typer()

_NAMES = (
    "all; a paper: chip, algorithm, trellis; or a figure: chip-3, chip-12, chip-13, chip-14, "
    "chip-15, chip-table-2, algorithm-3, algorithm-6, algorithm-7, algorithm-8, algorithm-9, "
    "trellis-3, trellis-4, trellis-7-8; and, with ngspice, chip-4, chip-5, chip-7, algorithm-5, "
    "trellis-6."
)


@app.command()
def reproduce(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help=_NAMES)],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer frames; wider intervals.")] = False,
    bench: Annotated[
        str | None, option("sim-circuit (the default), sim, or a bench file.", "NAME|BENCH.toml")
    ] = None,
    calibration: options.CalibrationFile = None,
    out: Annotated[Path, option("Results and figures. [reproduced]", "FOLDER")] = Path(
        "reproduced"
    ),
    workers: Annotated[int | None, option("Threads for simulations. [every core]", "N")] = None,
) -> None:
    """Repeat published experiments and judge their claims."""
    from chiphost.bench.bench import open_bench
    from chiphost.bench.built_in import SIM_CIRCUIT
    from chiphost.cli.progress import Display
    from chiphost.inputs.files import reason, write_text
    from chiphost.report.plot import save_figure
    from chiphost.report.published.catalogue import run_experiment, select, to_markdown
    from chiphost.report.published.workspace import Workspace

    chosen, outcomes = select(names), {}
    with closing(Display()) as display:
        space = Workspace(
            folder=out,
            bench=open_bench(
                bench or SIM_CIRCUIT, calibration=calibration, confirm=display.confirm
            ),
            quick=quick,
            workers=workers or os.cpu_count() or 1,
            on_progress=display.show,
        )
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {out}: {reason(error)}") from None
        for name in chosen:
            outcome = outcomes[name] = run_experiment(name, space)
            picture = out / f"{name}.png"
            if outcome.figure:
                save_figure(outcome.figure, picture)
            display.close()
            print(f"{name} ({outcome.origin})" + (f": {picture}" if outcome.figure else ""))
            for claim in outcome.claims:
                print(f"  published: {claim.published}\n  obtained:  {claim.obtained}")
                print(f"  verdict:   {claim.judgement}\n", flush=True)
    write_text(out / "claims.md", to_markdown(outcomes))
    print(f"Summary: {out / 'claims.md'}")
