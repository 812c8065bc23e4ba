"""What a row of chiphost's own CSV says beyond its rates, so that it plots as its result file."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from chiphost.bench.axes import AXES, axis_of, bias_axis, in_order
from chiphost.bench.conditions import Conditions
from chiphost.inputs.files import PathLike
from chiphost.inputs.tables import readings_of
from chiphost.report.curves import METHODS, Detail, axis_detail, method_detail
from chiphost.report.outside.headings import Column
from chiphost.report.outside.tables import find_tables

Cells: TypeAlias = Mapping[str, str]  # one row, by heading

_MARKS = {"origin", "label", "frames", "ber_low", "ber_high"}
# Points that differ in one of these were taken under different conditions.
NAMES = (*Conditions().facts(), "chip", "method")


def is_own_export(columns: Iterable[Column]) -> bool:
    return {column.heading for column in columns} >= _MARKS


def exported_settings(path: PathLike) -> list[dict[str, float]]:
    """The value of each axis in each row. Empty unless the file is one of our exports."""
    for sheets in readings_of(path):
        tables = [table for sheet in sheets for table in find_tables(sheet, any_heading=False)]
        if own := [each for each in tables if each.header and is_own_export(each.columns())]:
            return [
                _settings(dict(zip(headings, row.cells, strict=False)))
                for table in own
                for headings in [[column.heading for column in table.columns()]]
                for row in table.rows
                if row.numbers > 1 and not row.is_comment
            ]
    return []


def details_in(cells: Cells, along: str) -> tuple[Detail, ...]:
    """The row's conditions, worded as `details_of` words those of a stored point."""
    settings = _settings(cells)
    columns = {*settings, *(axis.column for axis in AXES if cells.get("graph"))} - {along}
    axes = [axis for axis in map(axis_of, in_order(columns)) if not axis.main]
    named = (detail_in(name, cells.get(name, "")) for name in NAMES)
    return (*(axis_detail(axis, settings.get(axis.column)) for axis in axes), *filter(None, named))


def detail_in(heading: str, cell: str) -> Detail | None:
    if not cell or heading not in NAMES:
        return None
    if heading == "method":
        return method_detail(cell) if cell in METHODS else None
    if heading == "chip":
        return Detail(heading, f"chip {cell}", routine=True)
    fact: dict[str, Any] = {heading: cell}
    return Detail(heading, Conditions(**fact).phrases()[heading])


def has_idle_power(cells: Cells) -> bool:
    """Before there was a `power_method`, a meter was always read with the core in reset."""
    if "power_method" in cells:
        return cells["power_method"] == "between-batches"
    return cells["origin"] == "measured"


def _settings(cells: Cells) -> dict[str, float]:
    known, settings = {axis.column for axis in AXES}, {}
    for heading, cell in cells.items():
        if heading in known or heading.startswith(bias_axis("").column):
            try:
                settings[heading] = float(cell.replace(",", "."))
            except ValueError:
                continue
    return settings
