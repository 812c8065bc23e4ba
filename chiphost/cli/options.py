"""Flags that several commands share. Values stay text until a Plan checks them."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help_text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, show_default=False)


PlanFile = Annotated[
    Path | None, typer.Argument(metavar="PLAN.toml", help="A plan; flags override its values.")
]
ResultFile = Annotated[Path, typer.Argument(metavar="FILE", help="A result file.")]
BenchName = Annotated[
    str | None, option("sim (the default), sim-circuit, or a bench file.", "sim|BENCH.toml")
]
CalibrationFile = Annotated[str | None, option("A calibration file to apply.", "FILE")]
Ebn0 = Annotated[str | None, option("Eb/N0 in dB: a list or start:stop:step. [0:7:1]", "SWEEP")]
MinFrameErrors = Annotated[
    str | None, option("Stop a point at this many failed frames; 0 never does. [150]", "N")
]
RelativeError = Annotated[
    str | None, option("Also wait for this relative standard error of the BER.", "X")
]
MaxFrames = Annotated[
    str | None, option("Frames for each point at most. [1e8, unless --max-time is given]", "N")
]
MaxTime = Annotated[str | None, option("Time for each point at most, such as 10min.", "TIME")]
CountedBits = Annotated[str | None, option("Which bits count. [codeword]", "codeword|info")]
Seed = Annotated[str | None, option("Seed of the codewords and the noise. [1]", "S")]
Out = Annotated[str | None, option("The result file. If it exists, the run resumes.", "FILE")]
Label = Annotated[str | None, option("A name for tables and plots.", "TEXT")]
KeepFailed = Annotated[str | None, option("Failed frames to store for each point. [20]", "N")]
Workers = Annotated[str | None, option("Threads for a simulation. [1]", "N")]
Scheduler = Annotated[str | None, option("Simulate on this Dask scheduler.", "ADDRESS")]
Deep = Annotated[bool | None, typer.Option("--deep", help="Reach very low rates by splitting.")]
Interleave = Annotated[
    bool | None,
    typer.Option("--interleave", help="Visit the points in turns, so that drift falls on all."),
]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Draw no PNG beside the result file.")]
Columns = Annotated[
    str | None,
    option("Which columns of a table hold what, by heading or number.", "x=1,ber=2,label=3"),
]
