"""`chiphost note`."""

from typing import Annotated

import typer

from chiphost.cli import common
from chiphost.cli.options import ResultFile

app = typer.Typer()


@app.command()
def note(
    file: ResultFile,
    text: Annotated[list[str], typer.Argument(metavar="TEXT", help="What to remember.")],
) -> None:
    """Add a dated note to a result file, even during its campaign."""
    from chiphost.campaign.store import add_note

    print(common.one_line(f"Noted in {file} at {add_note(file, ' '.join(text)).written}"))
