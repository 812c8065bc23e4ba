"""`chiphost shmoo`."""

from pathlib import Path
from typing import Annotated

import typer

from chiphost.cli.options import ResultFile, option

app = typer.Typer()


@app.command()
def shmoo(
    file: ResultFile,
    x: Annotated[str, option("The axis across, such as v_limit.", "AXIS", "--x")],
    y: Annotated[str, option("The axis up, such as supply.", "AXIS", "--y")],
    limit: Annotated[float | None, option("Show pass and fail against this BER.", "BER")] = None,
    out: Annotated[Path, option("PNG, SVG or PDF. [shmoo.png]", "FILE")] = Path("shmoo.png"),
    title: Annotated[str, option("A title above the plot.", "TEXT")] = "",
) -> None:
    """Draw the BER, or pass and fail, over two swept axes."""
    from chiphost.report.shmoo_figure import shmoo as draw

    draw(file, out, x=x, y=y, limit=limit, title=title)
    print(f"Plot: {out}")
