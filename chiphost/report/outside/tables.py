"""The tables in a sheet: where each starts, and what its headings are."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from chiphost.inputs.tables import Row, Sheet
from chiphost.report.outside.headings import Column, Role, classify

_X_ROLES = (Role.AXIS, Role.SNR, Role.UNNAMED_X, Role.OTHER_SNR)
_UNIT = re.compile(r"%|dB|[nuµμmkM]?(s|V|Hz)")
_NUMERIC = re.compile(r"['<>≤≥~≈ ]*[-+−–]?[.,]?\d")


@dataclass
class Table:
    header: Row | None
    above: Row | None = None  # a title, or a name over each group of columns
    rows: list[Row] = field(default_factory=list)

    def columns(self) -> list[Column]:
        cells = self.header.cells if self.header else []
        width = len(cells) or max(len(row.cells) for row in self.rows)
        return [classify(i, cells[i] if cells else "") for i in range(width)]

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
    for row in sheet.rows:
        table = tables[-1]
        if _is_header(row):
            # A long table may repeat its headings on every page.
            if not (table.header and row.cells == table.header.cells and _ends_in_data(table)):
                tables.append(Table(row, above))
        elif (
            table.header and not any(each.filled for each in table.rows) and _is_second_header(row)
        ):
            table.header = _joined(table.header, row)
        else:
            table.rows.append(row)
        if row.filled:
            above = None if row.numbers or _is_header(row) else row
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


def _is_second_header(row: Row) -> bool:
    """Units or names under the headings."""
    if not row.filled or any(map(holds_number, row.cells)):
        return False
    are_units = all(cell[0] in "([" or _UNIT.fullmatch(cell) for cell in row.filled)
    return are_units or (len(row.filled) > 1 and not row.is_comment)


def _joined(header: Row, second: Row) -> Row:
    below = [f"({cell})" if _UNIT.fullmatch(cell) else cell.strip("-") for cell in second.cells]
    cells = zip_longest(header.cells, below, fillvalue="")
    return header._replace(cells=[f"{top} {bottom}".strip() for top, bottom in cells])
