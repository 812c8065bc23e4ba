"""Rows of cells from a workbook or a text file. What the cells mean is the caller's business."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from chiphost.errors import InputError
from chiphost.inputs.files import (
    MEGABYTE,
    ZIP_MAGIC,
    PathLike,
    check_archive,
    decode_text,
    read_bytes,
)

MAX_TABLE_BYTES = 64 * MEGABYTE
MAX_CELLS = 5_000_000  # of a workbook, whose empty cells take no room in its file

UNCOMPUTED = "#UNCOMPUTED!"  # in place of a formula that Excel has never worked out

_UNIT = "%|dB|[nuµμmkM]?(s|V|Hz)"
_NUMBER = re.compile(rf"'?[-+−–]?(\d+([.,]\d+|\.)?|[.,]\d+)([eEdD][-+−–]?\d+)?\s*({_UNIT})?")
_LITERAL = r'"[^"]*"|\\.'  # text in one of Excel's number formats
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%(?![,;\t]))[#% ]*")  # not a cell like #DIV/0!
_RULER = re.compile(r"[-=+|:_*\s]*")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# A word or a quoted phrase, with the unit that follows it.
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]|(?:in\s+)?(?:dB|%))(?!\S))?')
_NOT_TABLES = {
    b"MATLAB ": "a MATLAB file",
    b"\x93NUMPY": "a numpy file",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
}


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


class Sheet(NamedTuple):
    name: str  # empty unless the file has several
    rows: list[Row]
    spaced: bool = False  # parted by spaces, so that an empty cell leaves no trace


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def readings_of(path: PathLike) -> Iterator[list[Sheet]]:
    """Each way to part the file into cells that finds rows of numbers, the likeliest first."""
    data = read_bytes(path, max_bytes=MAX_TABLE_BYTES)
    for magic, kind in _NOT_TABLES.items():
        if data.startswith(magic) and (magic != b"MATLAB " or b"MAT-file" in data[:30]):
            raise InputError(f"{path} is {kind}: save its numbers as CSV or .xlsx")
    if data.startswith(ZIP_MAGIC):
        yield _workbook(data, path)
        return
    text = _COLOUR.sub("", decode_text(data, str(path)))
    # A comma is a decimal mark wherever something else parts the cells, so it comes late.
    splits = [Sheet("", _delimited(text, each, path)) for each in ";\t|," if each in text]
    splits.append(Sheet("", _spaced(text), spaced=True))
    counts = [sum(row.numbers > 1 and not row.is_comment for row in each.rows) for each in splits]
    for sheet, count in zip(splits, counts, strict=True):
        if 2 * count >= max(counts):
            yield [sheet]


def _uncommented(line: str) -> tuple[str, bool]:
    mark = _COMMENT.match(line)
    content = line[mark.end() :] if mark else line
    return "" if _RULER.fullmatch(content) else content, bool(mark)


def _delimited(text: str, delimiter: str, path: PathLike) -> list[Row]:
    if "-||-" in text:  # AFF3CT parts its groups of columns with a double bar, in its rulers too
        text = text.replace("||", "|")
    lines = [_uncommented(line) for line in text.split("\n")]
    # A stray quote in a comment must not swallow the lines after it.
    source = (
        (each.replace('"', "") if comment and each.count('"') % 2 else each) + "\n"
        for each, comment in lines
    )
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    rows, first = [], 0
    try:
        for cells in reader:
            if any(sum(map(is_number, each.split(delimiter))) > 1 for each in _later_lines(cells)):
                raise InputError(f"{path}, line {first + 1}: a quote is opened and not closed")
            rows.append(Row(first + 1, [" ".join(cell.split()) for cell in cells], lines[first][1]))
            first = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return rows


def _later_lines(cells: list[str]) -> list[str]:
    return [line for cell in cells for line in cell.split("\n")[1:]]


def _spaced(text: str) -> list[Row]:
    rows, width = [], 0
    for number, line in reversed(list(enumerate(text.split("\n"), 1))):
        content, is_comment = _uncommented(line)
        row = Row(
            number, [" ".join(w.strip('"').split()) for w in _WORD.findall(content)], is_comment
        )
        if row.numbers > 1 and not is_comment:
            width = len(row.cells)
        elif row.cells:
            # Headings may hold spaces. Take the parting that fits the numbers below them.
            partings = [re.split(gap, content.strip()) for gap in (r"\s*[,;]\s*", r"\s{2,}|\t")]
            row = row._replace(cells=next((p for p in partings if len(p) == width), row.cells))
        rows.append(row)
    return rows[::-1]


def _workbook(data: bytes, path: PathLike) -> list[Sheet]:
    from openpyxl import load_workbook

    sheets, room = [], MAX_CELLS
    try:
        check_archive(data, max_bytes=4 * MAX_TABLE_BYTES)
        with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter here
            book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas: Any = load_workbook(io.BytesIO(data), read_only=True)
            for page, source in zip(book.worksheets, formulas.worksheets, strict=True):
                page.reset_dimensions()  # some programs declare too small a size
                source.reset_dimensions()
                rows = []
                pairs = zip(page.iter_rows(), source.iter_rows(), strict=True)
                for number, (cells, typed) in enumerate(pairs, 1):
                    if (room := room - len(cells) - 1) < 0:
                        raise InputError(f"it has over {MAX_CELLS:,} cells")
                    rows.append(Row(number, list(map(_cell_text, cells, typed))))
                if any(row.filled for row in rows):
                    sheets.append(Sheet(page.title, rows))
    except Exception as error:  # openpyxl names no set of errors for a damaged file
        cause = " ".join(str(error).split())[:80] or type(error).__name__
        raise InputError(f"{path} is not a readable .xlsx file ({cause}): save it as CSV") from None
    return [sheets[0]._replace(name="")] if len(sheets) == 1 else sheets


def _cell_text(cell: Any, typed: Any) -> str:
    if cell.value is None:  # a script that writes a formula leaves it without a value
        return UNCOMPUTED if typed.data_type == "f" and cell.data_type == "n" else ""
    if type(cell.value) in (int, float):
        if "%" in re.sub(_LITERAL, "", cell.number_format):
            return f"{cell.value * 100:.15g}%"  # as Excel shows it: it stores 8 % as 0.08
        literals = re.findall(_LITERAL, cell.number_format.partition(";")[0])
        unit = re.sub(r'["\\ ]', "", "".join(literals))
        if re.fullmatch(_UNIT, unit):
            return f"{cell.value} {unit}"
    return " ".join(str(cell.value).split())
