"""A matrix as rows of 0 and 1: plain text, or a spreadsheet's CSV."""

import re

import numpy as np

from chiphost.arrays import I64
from chiphost.errors import InputError
from chiphost.model.code import MAX_NODES, Code, check_size
from chiphost.model.formats.text import blaming, content_lines, number_in

_MAX_LINE = 40 * MAX_NODES
_PADDING = " \t\xa0\"'"


def parse_dense_text(text: str, name: str) -> Code:
    """Titles and a header may stand above the rows, and labels beside rows that have a header."""
    rows: list[I64] = []
    header: list[str] = []
    columns, ones = range(0), 0
    for line, content in content_lines(text):
        with blaming(f"{name}, line {line}"):
            cells = split_cells(content)
            if not any(cells):
                continue
            if not rows:
                if is_heading(cells):
                    header = cells
                    continue
                columns = _matrix_columns(cells, header)
            rows.append(_ones_in(cells, columns, header))
            ones += len(rows[-1])
            check_size(len(columns), len(rows), max(ones, 1))
    with blaming(name):
        if not rows:
            raise InputError("no rows of 0 and 1 were found")
        checks = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        return Code.from_edges(len(columns), len(rows), checks=checks, nodes=np.concatenate(rows))


def split_cells(line: str) -> list[str]:
    if len(line) > _MAX_LINE:
        raise InputError(f"a row may have {MAX_NODES:,} entries at most")
    bare = line.strip()
    if re.fullmatch("[01]+", bare):
        return list(bare)
    # A comma is a decimal mark only where something else parts the cells.
    for separator in ";\t|":
        if separator in bare.rstrip(";"):
            return [cell.strip(_PADDING) for cell in line.split(separator)]
    if "," in bare and not re.search(r"[0-9]\s+[0-9]", bare):
        return [cell.strip(_PADDING) for cell in bare.rstrip(";").split(",")]
    return [cell.strip(_PADDING) for cell in bare.rstrip(";").split()]


def is_heading(cells: list[str]) -> bool:
    """Words with no entry among them, or the columns' numbers."""
    filled = [cell for cell in cells if cell]
    values = [number_in(cell) for cell in filled]
    if len(values) > 2 and any(values == list(range(i, i + len(values))) for i in (0, 1)):
        return True
    entries = values.count(0) + values.count(1)
    # A row with a slip in it must be reported, not skipped; a title may hold a stray number.
    return any(re.search(r"[^\W\d]{2}|^[^\W\d]\d{1,6}$", cell) for cell in filled) and (
        values.count(None) > 2 * entries
    )


def _matrix_columns(cells: list[str], header: list[str]) -> range:
    """The first row's span, or a header's if it names them all, less a column of labels."""
    row, named = _filled_span(cells), _filled_span(header)
    if len(named) < 2 or named.start > row.start + 1 or named.stop < row.stop:
        return row
    return named[1:] if row.start == named.start and _is_label(cells[row.start]) else named


def _filled_span(cells: list[str]) -> range:
    filled = [place for place, cell in enumerate(cells) if cell]
    return range(filled[0], filled[-1] + 1) if filled else range(0)


def _is_label(cell: str) -> bool:
    return bool(cell) and number_in(cell) is None


def _ones_in(cells: list[str], columns: range, header: list[str]) -> I64:
    entries = cells[columns.start : columns.stop]
    before, after = cells[: columns.start], cells[columns.stop :]
    if before and len(header) >= columns.stop:
        # Under a named corner, a number means that this was a column of entries after all.
        if header[len(before) - 1] and not _is_label(before[-1]):
            raise InputError("the first column mixes entries with text")
        before.pop()
    if len(entries) != len(columns) or any(before) or any(after):
        raise InputError(f"this row does not fit the matrix's {len(columns)} columns")
    values = {cell: number_in(cell) for cell in dict.fromkeys(entries)}
    for cell, value in values.items():
        if value not in (0, 1):
            found = repr(cell[:20]) if cell else "empty"
            raise InputError(f"entry {entries.index(cell) + 1} must be 0 or 1, but is {found}")
    return np.flatnonzero([values[cell] == 1 for cell in entries])
