"""`chiphost gui`."""

from pathlib import Path
from typing import Annotated

import typer

from chiphost.cli import options
from chiphost.errors import InputError, require_extra

app = typer.Typer()


@app.command()
def gui(
    plan: Annotated[
        Path | None, typer.Argument(metavar="PLAN.toml", help="A plan to open with.")
    ] = None,
    bench: options.BenchName = None,
) -> None:
    """Open the bench window. No device is touched before Connect or Start."""
    require_extra("gui", "PyQt5", "pyqtgraph")
    from gui.preflight import qt_problem

    if problem := qt_problem():
        raise InputError(problem)
    from gui.application import run

    raise typer.Exit(run(plan=plan, bench=bench))
