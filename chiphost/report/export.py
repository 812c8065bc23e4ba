"""Results as CSV, JSON and MATLAB files."""

import csv
import io
import json
import re
from dataclasses import asdict
from typing import Any

from chiphost.campaign.results import Cell, Results, to_arrays
from chiphost.errors import InputError
from chiphost.inputs.arguments import as_path, expect, expect_flag
from chiphost.inputs.files import PathLike, replacing, write_text
from chiphost.inputs.settings import suggest
from chiphost.report.history_rows import history_rows

FORMATS = ("csv", "json", "mat")


def export(
    results: Results, out: PathLike, *, format: str | None = None, history: bool = False
) -> None:
    """Write a row for every point or, with `history`, for every stretch of time in each.

    The format defaults to the one that the file's name ends in.
    """
    expect(results, Results, "results", "what run_campaign or load_results returns")
    expect_flag(history, "history")
    kind = format_for(out, format)
    if kind == "mat":
        _write_mat(*_table(results, history), _provenance(results), out)
    elif kind == "json":
        write_text(out, to_json(results, history=history))
    else:
        write_text(out, marked_for_excel(to_csv(results, history=history)))


def export_rows(rows: list[dict[str, Cell]], out: PathLike, *, format: str | None = None) -> None:
    """The same for rows that have no result file behind them."""
    kind = format_for(out, format)
    if kind == "mat":
        _write_mat(list(rows[0]), rows, {}, out)
    else:
        text = rows_as_text(rows, kind)
        write_text(out, marked_for_excel(text) if kind == "csv" else text)


def rows_as_text(rows: list[dict[str, Cell]], kind: str) -> str:
    if kind == "json":
        return json.dumps({"points": rows}, indent=2) + "\n"
    return _csv(list(rows[0]), rows)


def format_for(out: PathLike, format: str | None) -> str:
    expect(format, str | None, "format", f"one of {', '.join(FORMATS)}")
    suffix = as_path(out, "out").suffix
    return checked_format(format or suffix.lower().removeprefix("."))


def marked_for_excel(text: str) -> str:
    """Without a byte-order mark, Excel reads UTF-8 as a legacy code page."""
    return text if text.isascii() else "\ufeff" + text


def checked_format(kind: str) -> str:
    if kind not in FORMATS:
        raise InputError(f"no export format is called {kind!r}; {suggest(kind, FORMATS)}")
    return kind


def to_csv(results: Results, *, history: bool = False) -> str:
    return _csv(*_table(results, history))


def _csv(names: list[str], rows: list[dict[str, Cell]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows(map(_inert, row.values()) for row in rows)
    return text.getvalue()


def to_json(results: Results, *, history: bool = False) -> str:
    if history:
        return (
            json.dumps(_provenance(results) | {"history": history_rows(results)}, indent=2) + "\n"
        )
    points = [
        row | {"position_errors": result.counts.position_errors.tolist()}
        for result, row in zip(results.points, results.rows(), strict=True)
    ]
    return json.dumps(_provenance(results) | {"points": points}, indent=2) + "\n"


def _write_mat(
    names: list[str], rows: list[dict[str, Cell]], provenance: object, out: PathLike
) -> None:
    from scipy.io import savemat

    # MATLAB rounds arithmetic on integers, so bit_errors ./ frames would come out as 0.
    variables: dict[str, Any] = {
        re.sub(r"\W", "_", name, flags=re.ASCII): column.astype(
            object if column.dtype.kind == "U" else float
        )
        for name, column in to_arrays(rows, names).items()
    }
    variables["provenance_json"] = json.dumps(provenance)
    with replacing(out) as scratch, scratch.open("wb") as file:
        savemat(file, variables, oned_as="column")


def _provenance(results: Results) -> dict[str, Any]:
    subject, notes = results.subject, [note._asdict() for note in results.notes]
    return {"origin": subject.origin, **asdict(subject), "runs": results.runs, "notes": notes}


def _table(results: Results, history: bool) -> tuple[list[str], list[dict[str, Cell]]]:
    rows = history_rows(results) if history else results.rows()
    return list(rows[0]) if rows else results.column_names(), rows


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, str):
        cell = " ".join(cell.splitlines())
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            return "'" + cell
    return cell
