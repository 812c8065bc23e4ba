"""`chiphost export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from chiphost.cli.options import ResultFile, option
from chiphost.cli.streams import is_new_file

app = typer.Typer()


@app.command()
def export(
    file: ResultFile,
    format: Annotated[str | None, option("[csv, or as --out ends]", "csv|json|mat")] = None,
    out: Annotated[Path | None, option("[standard output; for mat, FILE.mat]", "FILE")] = None,
    history: Annotated[
        bool, typer.Option("--history", help="A row for each stretch of time, not each point.")
    ] = False,
) -> None:
    """Write results as CSV, JSON or a MATLAB file."""
    from chiphost.campaign.store import load_results
    from chiphost.report import export as formats

    kind = formats.checked_format(format) if format else None
    results = load_results(file)
    if out or kind == "mat":
        out = out or file.with_suffix(".history.mat" if history else ".mat")
        formats.export(results, out, format=kind, history=history)
        print(f"Wrote {out}")
    else:
        text = (formats.to_json if kind == "json" else formats.to_csv)(results, history=history)
        if kind != "json" and sys.platform == "win32" and is_new_file(sys.stdout):
            text = formats.marked_for_excel(text)
        sys.stdout.buffer.write(text.encode())
