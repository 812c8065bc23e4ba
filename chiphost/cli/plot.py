"""`chiphost plot`."""

from pathlib import Path
from typing import Annotated

import typer

from chiphost.bench.axes import AXES
from chiphost.cli.options import Columns, option

app = typer.Typer()

_AXES = f"{', '.join(axis.name.replace('_', '-') for axis in AXES)}, a bias, or energy."


@app.command()
def plot(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Results or tables.")],
    out: Annotated[Path, option("A .png, .svg or .pdf file. [ber.png]", "FILE")] = Path("ber.png"),
    x: Annotated[str | None, option(f"{_AXES} [the first that is swept]", "AXIS", "--x")] = None,
    y: Annotated[str, option("[ber]", "ber|fer", "--y")] = "ber",
    title: Annotated[str, option("A title above the plot.", "TEXT")] = "",
    columns: Columns = None,
) -> None:
    """Draw error rates from one or more files."""
    from chiphost.report.plot import plot as draw

    draw(files, out, x=x, y=y, title=title, columns=columns)
    print(f"Plot: {out}")
