"""A table's rows as points, with an account of every number that did not become one."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from chiphost.bench.axes import DECODE_TIME, Axis
from chiphost.errors import InputError
from chiphost.inputs.quantities import parse_quantity
from chiphost.inputs.tables import Row
from chiphost.report.curves import ENERGY, Detail, Kind, kind_of
from chiphost.report.outside.headings import Column, Role
from chiphost.report.outside.own_export import (
    Cells,
    detail_in,
    details_in,
    has_idle_power,
    is_own_export,
)
from chiphost.report.outside.series import Series
from chiphost.report.outside.tables import Table, holds_number

_BLANKS = ("", "-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none")
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average|avg|median|overall", re.IGNORECASE)


class Point(NamedTuple):
    line: int
    x: float
    value: float
    low: float | None
    high: float | None
    origin: str
    kind: Kind
    after_gap: bool  # a row without data lies between it and the point before
    details: tuple[Detail, ...] = ()  # only our own exports have any


class CurveName(NamedTuple):
    names: tuple[str, ...]  # from the naming columns
    section: str  # from a line of text in the table
    conditions: tuple[str, ...]  # from the other axes
    origin: str


@dataclass
class Remarks:
    """What the user must be told. Lines are gathered by reason, to keep it short."""

    notes: list[str] = field(default_factory=list)
    lines: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))

    def leave_out(self, line: int, reason: str) -> None:
        self.lines[reason].add(line)

    def __iter__(self) -> Iterator[str]:
        yield from dict.fromkeys(self.notes)
        for reason, lines in self.lines.items():
            yield f"left out line{'s' * (len(lines) > 1)} {_ranges(lines)}: {reason}"


class TableReader:
    def __init__(self, table: Table, x: Axis, remarks: Remarks, *, spaced: bool) -> None:
        self._table, self._x, self._remarks = table, x, remarks
        self._columns = table.columns()
        self._own = is_own_export(self._columns)
        self._places = {column.bare: column.place for column in self._columns}
        self._rows = [self._fitted(row, spaced) for row in table.rows]
        self._read: set[int] = set()

    def curves(self, series: Series) -> dict[CurveName, list[Point]]:
        curves: dict[CurveName, list[Point]] = defaultdict(list)
        data = [row for row in self._rows if self._is_point(row, series)]
        lines = {row.line for row in data}
        names = self._names(data, series)
        section, gaps = "", 0
        gaps_before: dict[CurveName, int] = {}
        for row in self._rows:
            if row.line not in lines:
                gaps += 1
                if len(row.filled) == 1 and not (row.is_comment or holds_number(row.filled[0])):
                    section = row.filled[0]
            elif row.line in names:
                try:
                    point = self._point(row, series)
                    name = CurveName(
                        names[row.line],
                        "" if names[row.line] else section,
                        self._conditions(row, series),
                        point.origin,
                    )
                except InputError as error:
                    raise InputError(f"line {row.line}: {error}") from None
                curves[name].append(point._replace(after_gap=gaps_before.get(name, gaps) < gaps))
                gaps_before[name] = gaps
                self._read.add(row.line)
        return curves

    def account(self, used: Iterable[Series]) -> None:
        """Name the rows and columns that none of these series took."""
        taken = {
            column.place
            for each in used
            for column in (each.x, each.rate, each.low, each.high, *each.names)
            if column
        }
        rows = [row for row in self._rows if row.line in self._read]
        left = []
        for column in self._columns:
            cells = {row.cells[column.place] for row in rows}
            # Words that vary might have named curves.
            matters = any(map(holds_number, cells)) or len(cells) > 1
            if matters and column.place not in taken and column.bare not in ("origin", "sound"):
                left.append(column)
        if left and not self._own:
            self._remarks.notes.append(
                f"left out column{'s' * (len(left) > 1)} {', '.join(map(str, left))}"
            )
        named = set().union(*self._remarks.lines.values())
        rest = (row for row in self._rows if row.line not in self._read and row.line not in named)
        account_for(rest, self._remarks, "not an x value with an error rate")

    def _fitted(self, row: Row, spaced: bool) -> Row:
        width = len(self._columns)
        if row.numbers > 1 and not row.is_comment:
            if spaced and len(row.cells) != width:
                raise InputError(
                    f"line {row.line}: {len(row.cells)} values under {width} headings. Where "
                    "spaces part the cells, none may be empty, and a heading with a space "
                    "needs quotes"
                )
            if any(row.cells[width:]):
                raise InputError(
                    f"line {row.line}: more cells than headings; quote numbers with a decimal comma"
                )
        return row._replace(cells=row.cells + [""] * (width - len(row.cells)))

    def _is_point(self, row: Row, series: Series) -> bool:
        place, rate = row.cells[series.x.place], row.cells[series.rate.place]
        if row.is_comment or rate.lower() in _BLANKS:
            return False
        if self._own and self._x == ENERGY and has_idle_power(self._cells(row)):
            self._remarks.leave_out(row.line, "its power was read with the core in reset")
            return False
        if holds_number(place) or (place.startswith("#") and holds_number(rate)):
            return True
        if holds_number(rate):
            self._remarks.leave_out(row.line, f"no x value in column {series.x}")
        return False

    def _names(self, data: list[Row], series: Series) -> dict[int, tuple[str, ...]]:
        """By line, less any row that sums up the others."""
        columns = [column for column in series.names if not column.axis]
        found, latest = {}, [""] * len(columns)
        for row in data:
            for i, column in enumerate(columns):
                if latest[i] and not row.cells[column.place] and not self._own:
                    note = f"an empty cell in column {column} takes the name above it"
                    self._remarks.notes.append(note)
                elif self._own and (detail := detail_in(column.heading, row.cells[column.place])):
                    latest[i] = detail.text
                else:
                    latest[i] = _name_in(row.cells[column.place], column)
            found[row.line] = tuple(filter(None, latest))
        words = Counter(cell for row in data for cell in row.filled)
        for row in data:
            sums_up = any(words[cell] == 1 and _SUMMARY.fullmatch(cell) for cell in row.filled)
            if sums_up and not self._own:
                self._remarks.leave_out(row.line, "a summary of other rows")
                del found[row.line]
        return found

    def _conditions(self, row: Row, series: Series) -> tuple[str, ...]:
        # Energy is not swept: it follows from the decode time, which so runs along the curve.
        along = (ENERGY, DECODE_TIME) if self._x == ENERGY else (ENERGY,)
        conditions = []
        for column in series.names:
            cell, axis = row.cells[column.place], column.axis
            if axis is None or axis in along or cell.lower() in _BLANKS:
                continue
            if axis.main or not self._own or self._varies(column):
                try:
                    conditions.append(axis.describe(_on_axis(cell, column, axis)))
                except InputError:  # such as a mismatch of "5 %", which can still name a curve
                    conditions.append(f"{column.heading} {cell}")
        return tuple(conditions)

    def _cells(self, row: Row) -> Cells:
        return {column.heading: row.cells[column.place] for column in self._columns}

    def _varies(self, column: Column) -> bool:
        cells = (row.cells[column.place] for row in self._rows if row.filled)
        first = next(cells)
        return any(cell != first for cell in cells)

    def _point(self, row: Row, series: Series) -> Point:
        def word(heading: str) -> str:
            return row.cells[self._places[heading]].lower() if heading in self._places else ""

        def bound(column: Column | None) -> float | None:
            if column is None or row.cells[column.place].lower() in _BLANKS:
                return None
            return _rate(row.cells[column.place], column)

        value = _rate(row.cells[series.rate.place], series.rate)
        low, high = bound(series.low), bound(series.high)
        if not (low or 0) <= value <= (1 if high is None else high):
            raise InputError(f"the rate in column {series.rate} is outside its own interval")
        origin = word("origin") if word("origin") in ("simulated", "measured") else "external"
        place = _on_axis(row.cells[series.x.place], series.x, self._x)
        kind = kind_of(
            sound=word("sound") != "false",
            unstable=self._own and word("stable") == "false",
            corner=self._own and bool(word("corner")),
        )
        details = details_in(self._cells(row), self._x.column) if self._own else ()
        return Point(row.line, place, value, low, high, origin, kind, False, details)


def account_for(rows: Iterable[Row], remarks: Remarks, reason: str) -> None:
    for row in rows:
        if row.is_comment:
            if row.numbers > 1 and 2 * row.numbers >= len(row.filled):
                remarks.leave_out(row.line, "marked as a comment")
        elif any(map(holds_number, row.cells)):
            remarks.leave_out(row.line, reason)


def _name_in(cell: str, column: Column) -> str:
    if column.role == Role.OTHER and cell.isdigit():
        return f"{cell} iterations"
    # Our own export puts a quote before a name that a spreadsheet would run as a formula.
    return cell[1:] if re.match(r"'\s*[-=+@]", cell) else cell


def _plain_number(cell: str) -> str:
    text = re.sub(r"(?<=\d)[dD](?=[-+]?\d)| ?[x×*·] ?10\^", "e", cell.lstrip("'"))
    return text.replace(",", ".")


def _on_axis(cell: str, column: Column, axis: Axis) -> float:
    if axis.unit in ("s", "Hz", "count") and re.match(r"[1-9]\d{0,2},\d{3}(?!\d)", cell):
        raise InputError(
            f"the comma in {cell!r} may mark decimals or thousands: use a point or none"
        )
    text, stated = _plain_number(cell), column.stated_unit()
    if axis.unit in ("", "count", "J"):
        if stated and stated not in (axis.unit, axis.unit_text):
            raise InputError(f"column {column} is in {stated!r}, but the axis is {axis.title}")
        return parse_quantity(text, "")
    if stated and text[-1:] in "0123456789.":
        try:
            parse_quantity(f"1 {stated}", axis.unit)
        except InputError:
            raise InputError(
                f"column {column} is in {stated!r}, but the axis is {axis.title}"
            ) from None
        text += stated
    return parse_quantity(text, axis.unit)


def _rate(cell: str, column: Column) -> float:
    value = parse_quantity(_plain_number(cell).removesuffix("%"), "")
    if cell.endswith("%") or column.in_percent:
        value = float(Decimal(repr(value)) / 100)
    if not 0 <= value <= 1:
        raise InputError(f"column {column} holds {cell}, but an error rate lies between 0 and 1")
    return value


def _ranges(numbers: set[int]) -> str:
    runs = (
        [number for _, number in run]
        for _, run in groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    )
    return ", ".join(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs)
