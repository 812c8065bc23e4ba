"""Results as CSV, JSON and MATLAB files."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from chiphost.campaign.results import Cell, Results
from chiphost.errors import InputError
from chiphost.inputs.files import PathLike, replacing, write_text
from chiphost.inputs.settings import suggest

FORMATS = ("csv", "json", "mat")


def export(results: Results, out: PathLike, *, format: str | None = None) -> None:
    """Write every point. The format defaults to the one that the file's name ends in."""
    kind = checked_format(format or Path(out).suffix.lower().removeprefix("."))
    if kind == "mat":
        _write_mat(results, out)
    elif kind == "json":
        write_text(out, to_json(results))
    else:
        write_text(out, marked_for_excel(to_csv(results)))


def marked_for_excel(text: str) -> str:
    """Without a byte-order mark, Excel reads UTF-8 as a legacy code page."""
    return text if text.isascii() else "\ufeff" + text


def checked_format(kind: str) -> str:
    if kind not in FORMATS:
        raise InputError(f"no export format is called {kind!r}; {suggest(kind, FORMATS)}")
    return kind


def to_csv(results: Results) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(results.column_names())
    writer.writerows(map(_inert, row.values()) for row in results.rows())
    return text.getvalue()


def to_json(results: Results) -> str:
    points = [
        result.row() | {"position_errors": result.counts.position_errors.tolist()}
        for result in results.points
    ]
    return json.dumps(_provenance(results) | {"points": points}, indent=2) + "\n"


def _write_mat(results: Results, out: PathLike) -> None:
    from scipy.io import savemat

    # MATLAB rounds arithmetic on integers, so bit_errors ./ frames would come out as 0.
    variables: dict[str, Any] = {
        name: column.astype(object if column.dtype.kind == "U" else float)
        for name, column in results.columns().items()
    }
    variables["provenance_json"] = json.dumps(_provenance(results))
    with replacing(out) as scratch, scratch.open("wb") as file:
        savemat(file, variables, oned_as="column")


def _provenance(results: Results) -> dict[str, Any]:
    return {"origin": results.subject.origin, **vars(results.subject), "runs": results.runs}


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, str):
        cell = " ".join(cell.splitlines())
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            return "'" + cell
    return cell
