"""The tables in a sheet: where each starts, and what its headings are."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from chiphost.inputs.tables import Row, Sheet
from chiphost.report.outside.headings import Column, Role, classify

_X_ROLES = (Role.AXIS, Role.SNR, Role.UNNAMED_X, Role.OTHER_SNR)
BLANKS = ("", "-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none")

_UNIT = re.compile(
    r"(in )?(%|‰|ppm|dB|[nuµμmkM]?(s|sec|V|Hz)|(?i:per ?cent|linear|log10)|[x×*] ?1[0e]\S*)"
)
_NUMERIC = re.compile(r"['<>≤≥~≈ ]*[-+−–]?[.,]?\d")


@dataclass
class Table:
    header: Row | None
    above: Row | None = None  # a title, or a name over each group of columns
    rows: list[Row] = field(default_factory=list)
    stray_units: Row | None = None  # under headings that they cannot be matched with

    def columns(self) -> list[Column]:
        cells = self.header.cells if self.header else []
        width = len(cells) or max(len(row.cells) for row in self.rows if _is_data(row))
        return [classify(i, cells[i] if cells else "") for i in range(width)]

    @property
    def title(self) -> str:
        return self.above.filled[0] if self.above and len(self.above.filled) == 1 else ""

    def cells_in(self, column: Column) -> list[str]:
        """Those of the rows of numbers."""
        rows = (row.cells for row in self.rows if _is_data(row))
        return [row[column.place] if column.place < len(row) else "" for row in rows]

    @property
    def has_data(self) -> bool:
        return any(map(_is_data, self.rows))


def holds_number(cell: str) -> bool:
    return bool(_NUMERIC.match(cell))


def find_tables(sheet: Sheet, *, any_heading: bool) -> list[Table]:
    """The first table holds the rows above all headings, and has no header.

    With `any_heading`, words above the first numbers are headings even if they mean nothing to us.
    """
    tables, above = [Table(None)], None
    for row, width in zip(sheet.rows, _widths_below(sheet.rows), strict=True):
        table = tables[-1]
        if _is_header(row):
            # A long table may repeat its headings on every page.
            if table.header and row.cells == table.header.cells and _ends_in_data(table):
                table.rows.append(Row(row.line, []))
            else:
                tables.append(Table(row, _digitized_names(table, row) or above))
        elif table.header and not any(each.filled for each in table.rows):
            _add_below_header(table, table.header, row, spaced=sheet.spaced)
        elif table.header and _heads_other_numbers(row, width, sheet.spaced) and table.has_data:
            tables.append(Table(row, above))
        else:
            table.rows.append(row)
        if row.filled:
            above = None if row.numbers or _is_header(row) else row
            if above and sheet.spaced:  # its words stand over no particular column
                above = row._replace(cells=[" ".join(row.filled)])
    if len(tables) == 1 and tables[0].has_data:
        return _under_unknown_headings(tables[0].rows, any_heading)
    return tables


def _under_unknown_headings(rows: list[Row], any_heading: bool) -> list[Table]:
    first = next(place for place, row in enumerate(rows) if _is_data(row))
    words = [row for row in rows[:first] if len(row.filled) - row.numbers > 1]
    if not words:
        return [Table(None, rows=rows)]
    header = words[-1]
    known = any(classify(0, cell).role != Role.OTHER for cell in header.filled)
    fits = len(header.cells) == len(rows[first].cells)
    if header.is_comment and not (fits and (known or any_heading)):
        return [Table(None, rows=rows)]
    place = rows.index(header)
    return [Table(None, rows=rows[:place]), Table(header, rows=rows[place + 1 :])]


def _is_data(row: Row) -> bool:
    return not row.is_comment and row.numbers > 1


def _ends_in_data(table: Table) -> bool:
    return bool(table.rows) and _is_data(table.rows[-1])


def _is_header(row: Row) -> bool:
    if len(row.filled) < 2 or row.numbers > 1 or {"vs", "vs.", "versus", "against"} & {*row.cells}:
        return False
    roles = {classify(0, cell).role for cell in row.filled}
    return Role.RATE in roles and not roles.isdisjoint(_X_ROLES)


def _widths_below(rows: list[Row]) -> list[int]:
    """For each row, that of the next row of numbers."""
    widths = [0]
    for row in reversed(rows):
        widths.append(len(row.cells) if _is_data(row) else widths[-1])
    return widths[:0:-1]


def _heads_other_numbers(row: Row, width: int, spaced: bool) -> bool:
    """As "Eb/N0,SER" does, whose rows are not those of the headings further up."""
    words = [cell for cell in row.cells if cell.lower() not in BLANKS]
    if len(words) < 2 or row.numbers:
        return False
    if row.is_comment and (len(row.cells) != width or any(cell.count(" ") > 3 for cell in words)):
        return False
    roles = [classify(0, cell).role for cell in words]
    # A remark or a name may well hold the word BER.
    enough = 2 if spaced or row.is_comment else 1
    return any(role in _X_ROLES for role in roles) or roles.count(Role.RATE) >= enough


def _digitized_names(table: Table, header: Row) -> Row | None:
    """Take WebPlotDigitizer's row of names, which may be numbers, from the table before."""
    if set(header.filled) != {"X", "Y"} or not table.rows:
        return None
    cells = table.rows[-1].cells
    fits = len(cells) == len(header.cells) and any(cells) and not any(cells[1::2])
    return table.rows.pop() if fits else None


def _add_below_header(table: Table, header: Row, row: Row, *, spaced: bool) -> None:
    if spaced and len(row.cells) != len(header.cells):
        parted = re.findall(r"\([^()]*\)|\[[^\[\]]*\]|\S+", " ".join(row.cells))
        row = row._replace(cells=parted) if all(map(_is_unit, parted)) else row
    if not _is_second_header(header, row, spaced):
        table.rows.append(row)
    elif not spaced or len(row.cells) == len(header.cells):
        table.header = _joined(header, row)
    elif any(_UNIT.fullmatch(cell.strip("()[]")) and "dB" not in cell for cell in row.cells):
        table.stray_units = row


def _is_unit(cell: str) -> bool:
    return cell[0] in "([" or bool(_UNIT.fullmatch(cell))


def _is_second_header(header: Row, row: Row, spaced: bool) -> bool:
    """Units or names under the headings, unlike the name of the first curve."""
    if not row.filled or any(map(holds_number, row.cells)):
        return False
    if all(map(_is_unit, row.filled)):
        return True
    if len(row.filled) < 2 or row.is_comment:
        return False
    if spaced:
        has_unit = any(_is_unit(cell) or cell == "-" for cell in row.filled)
        return has_unit and len(row.cells) == len(header.cells)
    over = [top for top, cell in zip(header.cells, row.cells, strict=False) if cell]
    return any(map(_is_unit, row.filled)) or any(classify(0, t).role not in _X_ROLES for t in over)


def _joined(header: Row, second: Row) -> Row:
    below = [f"({cell})" if _UNIT.fullmatch(cell) else cell.strip("-") for cell in second.cells]
    cells = zip_longest(header.cells, below, fillvalue="")
    return header._replace(cells=[f"{top} {bottom}".strip() for top, bottom in cells])
