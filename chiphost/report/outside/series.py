"""Which columns go together: each error rate with its x, its interval and its names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from chiphost.bench.axes import EBN0, Axis
from chiphost.errors import InputError
from chiphost.inputs.arguments import expect
from chiphost.inputs.settings import suggest
from chiphost.inputs.tables import is_number
from chiphost.report.outside.headings import Column, Role, bare
from chiphost.report.outside.own_export import NAMES, is_own_export
from chiphost.report.outside.tables import Table, holds_number

# "x=1,ber=3,label=run", or {"x": 1, "ber": [3, 4]}: columns by heading, or by number from 1.
ColumnChoice: TypeAlias = str | Mapping[str, str | int | Sequence[str | int]]
Choices: TypeAlias = list[tuple[str, str]]

HINT = "name the columns by heading or number, as in --columns x=1,ber=2,label=3"

_CHOICES = ("x", "ber", "fer", "label")
_REMARKS = re.compile("note|comment|remark|date|time|status|stop|stable|sound|origin")


@dataclass(frozen=True)
class Series:
    x: Column
    rate: Column
    low: Column | None = None
    high: Column | None = None
    names: tuple[Column, ...] = ()  # a new value in one of these starts another curve
    title: str = ""  # from the row above the headings


def parse_choices(columns: ColumnChoice | None) -> Choices:
    if columns is None:
        return []
    expect(columns, str | Mapping, "columns", "text such as 'x=1,ber=2', or a dict")
    if isinstance(columns, str):
        parts = (part.partition("=") for part in columns.split(","))
        choices = [(role.strip().lower(), column.strip()) for role, _, column in parts]
    else:
        choices = [
            (str(role), str(each))
            for role, given in columns.items()
            for each in (given if isinstance(given, list | tuple) else [given])
        ]
    for role, column in choices:
        if role not in _CHOICES or not column:
            raise InputError(f"cannot read {role!r}; the roles are {', '.join(_CHOICES)}: {HINT}")
    return choices


def find_series(table: Table, x: Axis, measures: Sequence[str], choices: Choices) -> list[Series]:
    columns = table.columns()
    chosen = [(role, _column_called(name, columns)) for role, name in choices]
    if table.header is None and not chosen:
        columns = _two_bare_columns(table)
    for role, column in chosen:
        kinds = {"x": Role.AXIS, "label": Role.NAME}
        measure = None if role in kinds else role
        axis = x if role == "x" else None
        columns[column.place] = Column(
            column.place, column.heading, kinds.get(role, Role.RATE), axis, measure
        )
    rates = [each for each in columns if each.role == Role.RATE]
    rates = [each for each in rates if not any(_is_beside(each, other) for other in rates)]
    if named := [columns[column.place] for role, column in chosen if role in ("ber", "fer")]:
        rates = named
    xs = [columns[column.place] for role, column in chosen if role == "x"]
    pairs = (
        _pair_as_chosen(chosen, columns, xs, rates) if xs else _pair(columns, rates, x, measures)
    )
    labels = tuple(columns[column.place] for role, column in chosen if role == "label")
    names = labels or _naming_columns(table, columns)
    names += tuple(each for each in columns if each.axis and each.axis != x and each not in xs)
    starts = sorted({x_column.place for x_column, _ in pairs})
    return [
        Series(
            x_column,
            rate,
            _bound(columns, rate, "low"),
            _bound(columns, rate, "high"),
            _names_of(rate, names) if len(starts) > 1 else names,
            _title(table, x_column.place, rate.place) if len(starts) > 1 else "",
        )
        for x_column, rate in pairs
    ]


def _column_called(name: str, columns: list[Column]) -> Column:
    if re.fullmatch("[0-9]{1,9}", name):
        if not 1 <= int(name) <= len(columns):
            raise InputError(f"there is no column {name}: they run from 1 to {len(columns)}")
        return columns[int(name) - 1]
    found = [each for each in columns if each.heading.lower() == name.lower()]
    found = found or [each for each in columns if each.bare and each.bare == bare(name)]
    if not found:
        headings = [each.heading for each in columns if each.heading] or ["their numbers"]
        raise InputError(f"no column is called {name!r}; {suggest(name, headings)}")
    if len(found) > 1:
        raise InputError(f"columns {', '.join(map(str, found))} match {name!r}: give a number")
    return found[0]


def _two_bare_columns(table: Table) -> list[Column]:
    """As WebPlotDigitizer exports one curve."""
    rows = [row for row in table.rows if row.numbers > 1 and not row.is_comment]
    places = {place for row in rows for place, cell in enumerate(row.cells) if cell}
    if len(places) != 2:
        return []
    roles = dict(zip(sorted(places), (Role.UNNAMED_X, Role.RATE), strict=True))
    return [replace(each, role=roles.get(each.place, Role.OTHER)) for each in table.columns()]


def _is_beside(column: Column, rate: Column) -> bool:
    """Whether it only qualifies that rate, as "BER low" and "BER max" do "BER"."""
    extremes = (rate.bare + end for end in ("min", "max"))
    return bool(column.bound_of(rate)) or (column.bare in extremes and "(" not in rate.heading)


def _bound(columns: list[Column], rate: Column, side: str) -> Column | None:
    found = [each for each in columns if each.bound_of(rate) == side]
    twins = [each.place for each in columns if each.heading == rate.heading]
    if len(twins) > 1:  # each has its own interval, to its right
        end = min([place for place in twins if place > rate.place], default=len(columns))
        found = [each for each in found if rate.place < each.place < end]
    return found[0] if len(found) == 1 else None


def _pair_as_chosen(
    chosen: list[tuple[str, Column]], columns: list[Column], xs: list[Column], rates: list[Column]
) -> list[tuple[Column, Column]]:
    if len(xs) == 1:
        return [(xs[0], rate) for rate in rates]
    pairs, latest = [], None
    for role, column in chosen:
        if role == "x":
            latest = columns[column.place]
        elif role != "label" and latest:
            pairs.append((latest, columns[column.place]))
    if len(pairs) != len(rates):
        raise InputError("with several x columns, follow each with its rates: x=1,ber=2,x=3,ber=4")
    return pairs


def _pair(
    columns: list[Column], rates: list[Column], x: Axis, measures: Sequence[str]
) -> list[tuple[Column, Column]]:
    """Tables side by side each start with their own x. Otherwise one x must serve all rates."""
    groups: list[tuple[list[Column], list[Column]]] = [([], [])]
    for column in columns:
        if column in rates:
            groups[-1][1].append(column)
        elif _may_be_an_x(column, x, rates):
            if groups[-1][1]:
                groups.append(([], []))
            groups[-1][0].append(column)
    with_rates = [group for group in groups if group[1]]
    spare = [each for each in groups[-1][0] if each.axis == x and not groups[-1][1]]
    if len(with_rates) < 2 or not groups[0][0] or spare:
        only = _best_x([each for candidates, _ in groups for each in candidates], x)
        return [(only, rate) for rate in rates] if only else []
    pairs = [(best, rate) for xs, own in with_rates if (best := _best_x(xs, x)) for rate in own]
    for xs, own in with_rates:
        if pairs and not _best_x(xs, x) and any(rate.measure in measures for rate in own):
            raise InputError(
                f"column {own[0]} may be against column {xs[-1]}, not {x.symbol}: {HINT}"
            )
    return pairs


def _may_be_an_x(column: Column, x: Axis, rates: list[Column]) -> bool:
    if column.axis in (None, x):
        return column.role in (Role.AXIS, Role.SNR, Role.UNNAMED_X, Role.OTHER_SNR)
    # Another axis between two rates of one kind heads a table of its own.
    before = {rate.measure for rate in rates if rate.place < column.place}
    return any(rate.measure in before for rate in rates if rate.place > column.place)


def _best_x(candidates: list[Column], x: Axis) -> Column | None:
    found = [each for each in candidates if each.axis == x]
    found = found or [each for each in candidates if each.role == Role.SNR and x == EBN0]
    found = found or [each for each in candidates if each.role == Role.UNNAMED_X]
    if len(found) > 1:
        raise InputError(f"columns {', '.join(map(str, found))} could each be the x axis: {HINT}")
    return found[0] if found else None


def _naming_columns(table: Table, columns: list[Column]) -> tuple[Column, ...]:
    rows = [row.cells for row in table.rows if row.numbers > 1 and not row.is_comment]
    own, names = is_own_export(columns), []
    for column in (each for each in columns if each.role in (Role.NAME, Role.OTHER)):
        cells = [row[column.place] if column.place < len(row) else "" for row in rows]
        kinds = len(set(cells))
        repeats = all(cells) and 2 * kinds <= len(cells)
        if own:
            is_name = column.heading == "label" or (column.heading in NAMES and kinds > 1)
        elif re.fullmatch("(max)?iter(ation)?s?", column.bare):
            # A limit names a curve. A mean count differs from point to point.
            is_name = all(map(str.isdigit, cells)) and (repeats or kinds == 1)
        else:
            words = not any(holds_number(cell) or is_number(cell) for cell in cells)
            is_name = column.role == Role.NAME or (
                words and repeats and kinds > 1 and not _REMARKS.search(column.bare)
            )
        if is_name:
            names.append(column)
    return tuple(names)


def _names_of(rate: Column, names: tuple[Column, ...]) -> tuple[Column, ...]:
    """Of tables side by side, each takes the nearest column to its left of each heading."""
    nearest = {each.bare: each for each in sorted(names, key=lambda each: -each.place)}
    nearest |= {e.bare: e for e in sorted(names, key=lambda e: e.place) if e.place < rate.place}
    return tuple(nearest.values())


def _title(table: Table, first: int, last: int) -> str:
    if table.above is None or len(table.above.filled) < 2:
        return ""
    return next((cell for cell in reversed(table.above.cells[first : last + 1]) if cell), "")
