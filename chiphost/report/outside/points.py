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
from chiphost.inputs.tables import UNCOMPUTED, Row
from chiphost.report.curves import ENERGY, Detail, Kind, kind_of
from chiphost.report.outside.headings import Column, Role, classify
from chiphost.report.outside.own_export import (
    Cells,
    detail_in,
    details_in,
    has_idle_power,
    is_own_export,
)
from chiphost.report.outside.series import ORIGINS, Series
from chiphost.report.outside.tables import BLANKS, Table, holds_number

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
    caption: str = ""  # from a comment just above it, which may name a curve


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
        self._table, self._x, self._remarks, self._spaced = table, x, remarks, spaced
        if table.stray_units:
            raise InputError(
                f"line {table.stray_units.line}: where spaces part the cells, each heading needs "
                "a unit below it, or a dash"
            )
        self._columns = table.columns()
        self._own = is_own_export(self._columns)
        self._places = {column.bare: column.place for column in self._columns}
        self._rows = [self._fitted(row, spaced) for row in table.rows]
        self._read: set[int] = set()
        self._titles: set[int] = set()  # the lines that named a curve

    def curves(self, series: Series) -> dict[CurveName, list[Point]]:
        curves: dict[CurveName, list[Point]] = defaultdict(list)
        data = [row for row in self._rows if self._is_point(row, series)]
        lines = {row.line for row in data}
        names = self._names(data, series)
        sections = self._sections(series, names)
        captions = _captions(self._rows, lines)
        gaps = 0
        gaps_before: dict[CurveName, int] = {}
        for row in self._rows:
            if row.line not in lines:
                gaps += 1
            elif row.line in names:
                try:
                    point = self._point(row, series)
                    name = CurveName(
                        names[row.line],
                        sections[row.line],
                        self._conditions(row, series),
                        point.origin,
                    )
                except InputError as error:
                    raise InputError(f"line {row.line}: {error}") from None
                after_gap, caption = gaps_before.get(name, gaps) < gaps, captions.get(row.line, "")
                curves[name].append(point._replace(after_gap=after_gap, caption=caption))
                gaps_before[name] = gaps
                self._read.add(row.line)
        return curves

    def account(self, used: Iterable[Series]) -> None:
        """Name the rows and columns that none of these series took."""
        taken = {
            column.place
            for each in used
            for column in (each.x, each.rate, each.low, each.high, *each.names)
            if column and (column == each.x or column.axis not in self._along)
        }
        rows = [row for row in self._rows if row.line in self._read]
        left = []
        for column in self._columns:
            cells = {row.cells[column.place] for row in rows}
            # Words that vary might have named curves.
            matters = any(map(holds_number, cells)) or len(cells) > 1
            known = {"origin": ORIGINS, "sound": ("true", "false")}.get(column.bare, ())
            understood = {cell.lower() for cell in cells} <= {"", *known}
            if matters and column.place not in taken and not understood:
                left.append(column)
        if left and not self._own:
            self._remarks.notes.append(
                f"left out column{'s' * (len(left) > 1)} {', '.join(map(str, left))}"
            )
        named = self._titles.union(*self._remarks.lines.values())
        rest = (row for row in self._rows if row.line not in self._read and row.line not in named)
        account_for(rest, self._remarks, "not an x value with an error rate")

    @property
    def _along(self) -> tuple[Axis, ...]:
        """Energy is not swept: it follows from the decode time, which so runs along the curve."""
        return (ENERGY, DECODE_TIME) if self._x == ENERGY else (ENERGY,)

    def _sections(self, series: Series, names: dict[int, tuple[str, ...]]) -> dict[int, str]:
        """For each line of data, the line of text that it stands under."""
        known = {name for each in names.values() for name in each}
        sections, section, pending = {}, "", None
        for row in self._rows:
            if row.line in names:
                if pending:
                    self._take_as_name(pending, series, section)
                sections[row.line], pending = section, None
            elif (text := self._text_of(row, series)) and text not in known:
                section, pending = text, row
        # Where columns name the curves, text that does not also head the first rows is a remark.
        if not next(iter(sections.values()), ""):
            sections |= {line: "" for line in names if names[line]}
        return sections

    def _text_of(self, row: Row, series: Series) -> str:
        """Nothing, unless the row may name the curve below it."""
        place, rate = row.cells[series.x.place], row.cells[series.rate.place]
        if row.is_comment or not row.filled:
            return ""
        if len(row.filled) == 1:
            (cell,) = row.filled
            at = row.cells.index(cell)
            is_elsewhere = at not in (0, *(e.place for e in (series.x, series.rate, *series.names)))
            if is_elsewhere and at < len(self._columns) and self._columns[at].heading:
                return ""  # it belongs to that column, as a remark does
            is_name = re.search(r"[^\W\d_eEdDx]", cell) and not self._is_an_x(cell, series)
            return cell if is_name or not holds_number(cell) else ""
        is_word = place[:1].isalpha() and place.lower() not in (*BLANKS, "inf", "infinity")
        sums_up = _SUMMARY.fullmatch(place) and (not rate or holds_number(rate))
        if not is_word or sums_up or (rate and rate.lower() in BLANKS):
            return ""
        return " ".join(row.filled if self._spaced else filter(None, (place, rate)))

    def _is_an_x(self, cell: str, series: Series) -> bool:
        try:
            _on_axis(cell, series.x, self._x)
        except InputError:
            return False
        return True

    def _take_as_name(self, row: Row, series: Series, name: str) -> None:
        rate = row.cells[series.rate.place]
        if len(row.filled) == 1:
            self._titles.add(row.line)
        elif not self._spaced and classify(0, rate).role == Role.RATE:
            raise InputError(f"line {row.line}: new headings need a line of their own")
        elif rate and not holds_number(rate):
            self._remarks.notes.append(
                f"line {row.line}, {name[:40]!r}, is taken as a name and not as new headings"
            )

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
        if row.is_comment or rate.lower() in BLANKS:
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
        conditions = []
        for column in series.names:
            cell, axis = row.cells[column.place], column.axis
            if axis is None or axis in self._along or cell.lower() in BLANKS:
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
            if column is None or row.cells[column.place].lower() in BLANKS:
                return None
            cell = row.cells[column.place]
            if series.rate.in_percent and not (column.in_percent or cell.endswith("%")):
                self._remarks.notes.append(f"column {column} is taken in per cent, as its rate is")
                cell += "%"
            return _rate(cell, column)

        if UNCOMPUTED in (row.cells[series.x.place], row.cells[series.rate.place]):
            raise InputError("a formula has no value yet: open the file in Excel and save it")
        value = _rate(row.cells[series.rate.place], series.rate)
        low, high = bound(series.low), bound(series.high)
        if not (low or 0) <= value <= (1 if high is None else high):
            raise InputError(f"the rate in column {series.rate} is outside its own interval")
        origin = word("origin") if word("origin") in ORIGINS else "external"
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
            if _is_hidden_data(row):
                remarks.leave_out(row.line, "marked as a comment")
        elif any(map(holds_number, row.cells)):
            remarks.leave_out(row.line, reason)


def _captions(rows: list[Row], points: set[int]) -> dict[int, str]:
    """By line, the comment that heads a block of points, as in gnuplot's files."""
    captions: dict[int, str] = {}
    latest, is_apart = "", True
    for row in rows:
        if row.line in points:
            if latest and (is_apart or captions):
                captions[row.line] = latest
            latest, is_apart = "", False
        elif row.is_comment and row.filled and not _is_hidden_data(row):
            latest = " ".join(row.filled)[:40]
        is_apart |= not row.filled
    return captions


def _is_hidden_data(comment: Row) -> bool:
    return comment.numbers > 1 and 2 * comment.numbers >= len(comment.filled)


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
    text, stated = _plain_number(cell), column.stated_unit(axis)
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
