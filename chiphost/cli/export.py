"""`chiphost export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from chiphost.cli.options import Columns, option
from chiphost.cli.streams import is_new_file
from chiphost.errors import InputError

app = typer.Typer()


@app.command()
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Results, or a table of curves.")],
    format: Annotated[str | None, option("[csv, or as --out ends]", "csv|json|mat")] = None,
    out: Annotated[Path | None, option("[standard output; for mat, FILE.mat]", "FILE")] = None,
    history: Annotated[
        bool, typer.Option("--history", help="A row for each stretch of time, not each point.")
    ] = False,
    x: Annotated[
        str | None, option("The x axis of a table of curves. [ebn0]", "AXIS", "--x")
    ] = None,
    columns: Columns = None,
) -> None:
    """Write results, or what was read from a table of curves, as CSV, JSON or a MATLAB file."""
    from chiphost.campaign.store import is_result_file, load_results
    from chiphost.report import export as formats
    from chiphost.report.curves import axis_named
    from chiphost.report.outside_rows import outside_rows

    kind = formats.checked_format(format) if format else None
    if kind == "mat":
        out = out or file.with_suffix(".history.mat" if history else ".mat")
    if is_result_file(file) or file.suffix == ".sqlite":
        if x or columns:
            raise InputError(f"--x and --columns apply to a table of curves; {file} holds results")
        results = load_results(file)
        if out:
            formats.export(results, out, format=kind, history=history)
        else:
            as_text = formats.to_json if kind == "json" else formats.to_csv
            _print(as_text(results, history=history))
    else:
        if history:
            raise InputError(f"{file} is not a result file, so it has no history")
        if out and out.exists() and out.samefile(file):
            raise InputError(f"{out} is the table that is being read: write to another file")
        rows = outside_rows(file, x=axis_named(x or "ebn0"), columns=columns)
        if out:
            formats.export_rows(rows, out, format=kind)
        else:
            _print(formats.rows_as_text(rows, kind or "csv"))
    if out:
        print(f"Wrote {out}")


def _print(text: str) -> None:
    from chiphost.report.export import marked_for_excel

    # JSON is all ASCII, and so gets no mark.
    if sys.platform == "win32" and is_new_file(sys.stdout):
        text = marked_for_excel(text)
    sys.stdout.buffer.write(text.encode())
