"""`chiphost info`."""

import typer

from chiphost.cli import common
from chiphost.cli.options import ResultFile

app = typer.Typer()


@app.command()
def info(file: ResultFile) -> None:
    """Print a result file's conditions, runs and notes."""
    from chiphost.campaign.store import load_results
    from chiphost.report.info import info_lines

    print("\n".join(map(common.one_line, info_lines(load_results(file)))))
