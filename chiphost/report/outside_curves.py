"""Error-rate curves from a table that a spreadsheet or another program saved."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from chiphost.bench.axes import Axis
from chiphost.errors import InputError
from chiphost.inputs.files import PathLike
from chiphost.inputs.tables import Sheet, readings_of
from chiphost.report.curves import Curve, Mark, x_axis
from chiphost.report.outside.headings import Role, classify
from chiphost.report.outside.points import Point, Remarks, TableReader, account_for
from chiphost.report.outside.series import (
    HINT,
    Choices,
    ColumnChoice,
    Series,
    find_series,
    parse_choices,
)
from chiphost.report.outside.tables import Table, find_tables

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OutsideCurve:
    label: str
    measure: str  # "ber" or "fer"
    points: list[Point]  # by ascending x
    # Each of these joins the label if it is needed to tell two curves apart.
    whereabouts: tuple[str, ...] = ()


def load_outside_curves(
    path: PathLike, *, x: str = "ebn0_db", y: str = "ber", columns: ColumnChoice | None = None
) -> list[Curve]:
    """The file's curves, ready to draw. Whatever it holds besides is named in a warning."""
    curves, zeros = [], Remarks()
    for curve in read_outside_curves(path, x=x, measures=[y], columns=columns):
        marks = []
        for point in curve.points:
            low = point.value if point.low is None else point.low
            if high := point.high or point.value:
                marks.append(Mark.of(point.x, point.value, low, high, point.kind))
            else:
                zeros.leave_out(point.line, "a rate of 0 has no place on a log axis")
        if marks:
            first, points = curve.points[0], curve.points
            details = tuple(d for d in first.details if all(d in each.details for each in points))
            curves.append(Curve(curve.label, first.origin, marks, details))
    if not curves:
        raise InputError(f"{path} has no {y.upper()} values above 0")
    for remark in zeros:
        _log.warning(f"{path}: {remark}")
    return curves


def read_outside_curves(
    path: PathLike, *, x: str, measures: Sequence[str], columns: ColumnChoice | None = None
) -> list[OutsideCurve]:
    """A rate that the file does not name is taken as the first of `measures`."""
    axis, choices = x_axis(x), parse_choices(columns)
    refusals = []
    for sheets in readings_of(path):
        readers = [_SheetReader(sheet, Path(path), axis, measures, choices) for sheet in sheets]
        try:
            curves = [curve for reader in readers for curve in reader.curves()]
        except InputError as error:
            # Headings that we know show that the cells were parted rightly.
            if any(reader.found_headings for reader in readers):
                raise
            refusals.append(error)
            continue
        remarks = [f"{reader.name}: {remark}" for reader in readers for remark in reader.remarks]
        if curves:
            for remark in remarks:
                _log.warning(remark)
            return _told_apart(curves)
        if any(reader.found_headings for reader in readers):
            wanted = " or ".join(map(str.upper, measures))
            raise InputError("; ".join([f"{path} has no {wanted} values to read", *remarks]))
    raise (refusals or [_no_headings(path, axis, measures)])[0]


def _no_headings(path: PathLike, axis: Axis, measures: Sequence[str]) -> InputError:
    return InputError(
        f"{path} is not a result file, and has no row of headings with both {axis.title!r} and "
        f"{measures[0].upper()!r} above its numbers: {HINT}"
    )


class _SheetReader:
    def __init__(
        self, sheet: Sheet, path: Path, x: Axis, measures: Sequence[str], choices: Choices
    ) -> None:
        self._sheet, self._x, self._measures, self._choices = sheet, x, measures, choices
        self._stem = sheet.name or path.stem
        self.name = f"{path}, sheet {sheet.name!r}" if sheet.name else str(path)
        self.remarks = Remarks()
        self.found_headings = False

    def curves(self) -> list[OutsideCurve]:
        tables = find_tables(self._sheet, any_heading=bool(self._choices))
        curves: list[OutsideCurve] = []
        try:
            for table in tables:
                curves += self._read(table, may_lack_header=len(tables) == 1)
        except InputError as error:
            joint = "," if str(error).startswith("line ") else ":"
            raise InputError(f"{self.name}{joint} {error}") from None
        return curves

    def _read(self, table: Table, *, may_lack_header: bool) -> Iterator[OutsideCurve]:
        readable = table.header or (may_lack_header and table.has_data)
        found = find_series(table, self._x, self._measures, self._choices) if readable else []
        self.found_headings |= bool(found and table.header)
        wanted = [each for each in found if self._measure(each) in self._measures]
        for each in wanted:
            if each.rate.is_scaled:
                self.remarks.notes.append(
                    f"column {each.rate} is scaled, or may be: give plain rates"
                )
        wanted = [each for each in wanted if not each.rate.is_scaled]
        if not wanted:
            reason = f"no headings above give both {self._x.symbol} and {self._measures[0].upper()}"
            account_for(table.rows, self.remarks, reason)
            return
        reader = TableReader(table, self._x, self.remarks, spaced=self._sheet.spaced)
        rates = Counter(map(self._measure, wanted))
        mixed = len({each.rate.qualifier for each in found}) > 1
        used = []
        for series in wanted:
            measure = self._measure(series)
            self._note_assumptions(table, series, measure)
            says_more = series.rate.qualifier not in re.sub(r"[\W_]", "", series.title.lower())
            has_heading = (rates[measure] > 1 and not series.title) or (mixed and says_more)
            heading = series.rate.heading or f"column {series.rate}"
            curves = reader.curves(series)
            used += [series] if curves else []
            sections = Counter(names for names, _ in {(n.names, n.section) for n in curves})
            for name, points in curves.items():
                section = (name.section or table.title) if sections[name.names] > 1 else ""
                names = [*name.names, section] if name.names else [series.title, section]
                parts = [*filter(None, names)] or [self._stem]
                parts += [heading] if has_heading and not _is_plain_y(series) else []
                label = ", ".join([*parts, *name.conditions])
                for run in self._runs(points):
                    places = f"column {series.rate.place + 1}", f"from line {run[0].line}"
                    titles = table.title, name.section or run[0].caption, series.rate.heading
                    whereabouts = self._sheet.name, *titles, *places
                    ordered = sorted(run, key=lambda point: point.x)
                    yield OutsideCurve(label, measure, ordered, whereabouts)
        reader.account(used)

    def _measure(self, series: Series) -> str:
        return series.rate.measure or self._measures[0]

    def _note_assumptions(self, table: Table, series: Series, measure: str) -> None:
        x, rate = (classify(each.place, each.heading) for each in (series.x, series.rate))
        if x.role == Role.OTHER_SNR or x.axis not in (None, self._x):
            self.remarks.notes.append(f"as you chose, column {x} is taken as {self._x.title}")
        if rate.measure not in (None, measure):
            self.remarks.notes.append(f"as you chose, column {rate} is taken as {measure.upper()}")
        above = table.above
        if above and not rate.in_percent and any(classify(0, c).in_percent for c in above.filled):
            self.remarks.notes.append(
                f"line {above.line} speaks of per cent, but only a (%) in its heading scales a rate"
            )
        if series.x.role == Role.SNR:
            self.remarks.notes.append("its SNR column is taken to be Eb/N0 in dB")
        if series.x.role == Role.UNNAMED_X:
            self.remarks.notes.append(f"it does not name its x, which is taken as {self._x.title}")
        if series.rate.measure is None:
            self.remarks.notes.append(
                f"it does not name its y, which is taken as {measure.upper()}"
            )

    def _runs(self, points: list[Point]) -> list[list[Point]]:
        """Where x turns back after an empty line, a new curve starts, as in gnuplot's files."""
        runs: list[list[Point]] = [[]]
        seen: dict[float, Point] = {}
        for point in points:
            run = runs[-1]
            turns = len(run) > 1 and (point.x - run[-1].x) * (run[1].x - run[0].x) <= 0
            if point.after_gap and (turns or point.x in seen):
                runs.append(run := [])
                seen = {}
            elif point.x in seen:
                if seen[point.x][2:5] != point[2:5]:
                    raise InputError(
                        f"line {point.line}: a second value at {point.x:g}; if a column tells the "
                        f"curves apart, {HINT}"
                    )
                self.remarks.leave_out(point.line, "the same point again")
                continue
            elif turns and (run[-1].x - run[-2].x) * (point.x - run[-1].x) < 0:
                self.remarks.notes.append(
                    f"x turns back among the rows from line {run[0].line}, which are taken as one "
                    "curve; an empty line would part two curves"
                )
            elif run and point.caption and point.after_gap:
                self.remarks.notes.append(
                    f"the rows under the comment {point.caption!r} continue the curve above it; "
                    "a line with only a name would part two curves"
                )
            run.append(point)
            seen[point.x] = point
        return runs


def _is_plain_y(series: Series) -> bool:
    """Its heading says nothing, as WebPlotDigitizer's "Y" does."""
    return series.rate.measure is None or series.rate.heading.lower() == "y"


def _told_apart(curves: list[OutsideCurve]) -> list[OutsideCurve]:
    for level in range(len(curves[0].whereabouts)):
        places: dict[tuple[str, str, str], set[str]] = {}
        keys = [(curve.label, curve.measure, curve.points[0].origin) for curve in curves]
        for key, curve in zip(keys, curves, strict=True):
            places.setdefault(key, set()).add(curve.whereabouts[level])
        curves = [
            replace(curve, label=f"{curve.label}, {curve.whereabouts[level]}")
            if len(places[key]) > 1 and curve.whereabouts[level]
            else curve
            for key, curve in zip(keys, curves, strict=True)
        ]
    return curves
