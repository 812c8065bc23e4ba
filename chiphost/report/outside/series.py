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
from chiphost.report.outside.headings import Column, Role, bare, classify
from chiphost.report.outside.own_export import NAMES, is_own_export
from chiphost.report.outside.tables import Table, holds_number

# "x=1,ber=3,label=run", or {"x": 1, "ber": [3, 4]}: columns by heading, or by number from 1.
ColumnChoice: TypeAlias = str | Mapping[str, str | int | Sequence[str | int]]
Choices: TypeAlias = list[tuple[str, str]]

HINT = "name the columns by heading or number, as in --columns x=1,ber=2,label=3"

_CHOICES = ("x", "ber", "fer", "label")
_REMARKS = re.compile("note|comment|remark|date|time|status|stop|stable|sound")
ORIGINS = ("simulated", "measured", "external")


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
        if any(other != role and each == column for other, each in chosen):
            raise InputError(f"column {column} is given two roles")
        kinds = {"x": Role.AXIS, "label": Role.NAME}
        measure = None if role in kinds else role
        axis = x if role == "x" else None
        columns[column.place] = Column(
            column.place, column.heading, kinds.get(role, Role.RATE), axis, measure
        )
    rates = [each for each in columns if each.role == Role.RATE]
    rates = [each for each in rates if not any(_is_beside(each, other) for other in rates)]
    rates = [each for each in rates if each.measure] or rates  # "y" beside "BER" is something else
    if named := [columns[column.place] for role, column in chosen if role in ("ber", "fer")]:
        rates = named
    xs = [columns[column.place] for role, column in chosen if role == "x"]
    if xs:
        pairs = _pair_as_chosen(chosen, columns, xs, rates)
    else:
        pairs = _pair(table, _with_hidden_xs(table, columns, rates), rates, x, measures)
    labels = tuple(columns[column.place] for role, column in chosen if role == "label")
    names = labels or _naming_columns(table, columns)
    names += tuple(each for each in columns if each.axis and each.axis != x and each not in xs)
    spans = _spans(pairs)
    return [
        Series(
            x_column,
            _with_measure_from(title or (table.title if len(pairs) == 1 else ""), rate),
            _bound(columns, rate, "low"),
            _bound(columns, rate, "high"),
            _names_of(x_column, names, spans) if len(spans) > 1 else names,
            title,
        )
        for (x_column, rate), title in zip(pairs, _titles(table, pairs), strict=True)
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
        for other in columns[xs[0].place + 1 :]:
            is_x = other.axis == xs[0].axis or other.role in (Role.SNR, Role.UNNAMED_X)
            guessed = not any(role in ("ber", "fer") for role, _ in chosen)
            if is_x and guessed and _parts_rates(other, rates):
                raise InputError(f"column {other} may be a second x: {HINT}")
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
    table: Table, columns: list[Column], rates: list[Column], x: Axis, measures: Sequence[str]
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
        only = _best_x(table, [each for candidates, _ in groups for each in candidates], x)
        return [(only, rate) for rate in rates] if only else []
    pairs = [
        (best, rate) for xs, own in with_rates if (best := _best_x(table, xs, x)) for rate in own
    ]
    for xs, own in with_rates:
        if pairs and not _best_x(table, xs, x) and any(rate.measure in measures for rate in own):
            raise InputError(
                f"column {own[0]} may be against column {xs[-1]}, not {x.symbol}: {HINT}"
            )
    return pairs


def _may_be_an_x(column: Column, x: Axis, rates: list[Column]) -> bool:
    if column.axis in (None, x):
        return column.role in (Role.AXIS, Role.SNR, Role.UNNAMED_X, Role.OTHER_SNR)
    return _parts_rates(column, rates)


def _with_hidden_xs(table: Table, columns: list[Column], rates: list[Column]) -> list[Column]:
    """Between two rates, numbers under "dB" or under no heading may be the second one's x."""
    return [
        replace(each, role=Role.OTHER_SNR)
        if each.role == Role.OTHER
        and (each.resembles_an_x or not each.heading)
        and _parts_rates(each, rates)
        and any(map(is_number, table.cells_in(each)))
        else each
        for each in columns
    ]


def _parts_rates(column: Column, rates: list[Column]) -> bool:
    """An axis between two rates of one kind heads a table of its own."""
    before = {rate.measure for rate in rates if rate.place < column.place}
    return any(rate.measure in before for rate in rates if rate.place > column.place)


def _best_x(table: Table, candidates: list[Column], x: Axis) -> Column | None:
    found = [each for each in candidates if each.axis == x]
    found = found or [each for each in candidates if each.role == Role.SNR and x == EBN0]
    found = found or [each for each in candidates if each.role == Role.UNNAMED_X]
    # A column that only repeats the first leaves no doubt.
    if len({(each.heading, *table.cells_in(each)) for each in found}) > 1:
        raise InputError(f"columns {', '.join(map(str, found))} could each be the x axis: {HINT}")
    return found[0] if found else None


def _naming_columns(table: Table, columns: list[Column]) -> tuple[Column, ...]:
    own, names = is_own_export(columns), []
    for column in (each for each in columns if each.role in (Role.NAME, Role.OTHER)):
        cells = table.cells_in(column)
        kinds = len(set(cells))
        repeats = all(cells) and 2 * kinds <= len(cells)
        if own:
            is_name = column.heading == "label" or (column.heading in NAMES and kinds > 1)
        elif re.fullmatch("(max)?iter(ation)?s?", column.bare):
            # A limit names a curve. A mean count differs from point to point.
            is_name = all(map(str.isdigit, cells)) and (repeats or kinds == 1)
        elif column.bare == "origin" and {cell.lower() for cell in cells} <= {"", *ORIGINS}:
            is_name = False
        elif kinds == len(cells) > 1 and all(is_number(c) and not c.isdigit() for c in cells):
            is_name = False  # values, even under a heading such as "chip"
        else:
            words = not any(holds_number(cell) or is_number(cell) for cell in cells)
            is_name = column.role == Role.NAME or (
                words and repeats and kinds > 1 and not _REMARKS.search(column.bare)
            )
        if is_name:
            names.append(column)
    return tuple(names)


def _spans(pairs: list[tuple[Column, Column]]) -> dict[int, range]:
    """By the place of each x, from left to right: the columns from it to its rates."""
    places: dict[int, list[int]] = {}
    for x, rate in sorted(pairs, key=lambda pair: pair[0].place):
        places.setdefault(x.place, [x.place]).append(rate.place)
    return {x: range(min(each), max(each) + 1) for x, each in places.items()}


def _names_of(x: Column, names: tuple[Column, ...], spans: dict[int, range]) -> tuple[Column, ...]:
    """Those of one of several tables side by side. Names may lead each table or trail each."""
    own, last = list(spans).index(x.place), len(spans)
    # For a column outside all tables, how many of them lie to its left.
    gaps = {
        each: sum(span.stop <= each.place for span in spans.values())
        for each in names
        if not any(each.place in span for span in spans.values())
    }
    used = set(gaps.values())

    def belongs(column: Column) -> bool:
        twins = sorted(each.place for each in names if each.bare == column.bare)
        if column not in gaps:
            return column.place in spans[x.place]
        if len(twins) == len(spans):
            return column.place == twins[own]
        if used == {0}:
            return True
        leading, trailing = 0 in used, last in used
        return leading != trailing and gaps[column] == own + trailing

    return tuple(filter(belongs, names))


def _titles(table: Table, pairs: list[tuple[Column, Column]]) -> list[str]:
    """Each rate's name from the row above the headings, if that row names every one."""
    cells = table.above.cells if table.above else []
    titles = [
        next(filter(None, reversed(cells[x.place : rate.place + 1])), "") for x, rate in pairs
    ]
    xs = {x.place for x, _ in pairs}
    is_a_remark = len(xs) == 1 and (any(cells[: min(xs) + 1]) or len(set(titles)) == 1)
    return titles if all(titles) and not is_a_remark else [""] * len(pairs)


def _with_measure_from(title: str, rate: Column) -> Column:
    """WebPlotDigitizer heads every rate "Y", but its user may have called one "FER"."""
    return rate if rate.measure else replace(rate, measure=classify(0, title).measure)
