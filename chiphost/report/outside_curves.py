"""Error-rate curves from a CSV file, as a spreadsheet or another program saved it."""

import csv
import io
import logging
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from chiphost.campaign.point import describe
from chiphost.errors import InputError
from chiphost.inputs.files import MEGABYTE, PathLike, read_text
from chiphost.inputs.quantities import parse_quantity
from chiphost.report.curves import X_TITLES, Curve, Mark

MAX_CSV_BYTES = 64 * MEGABYTE

_log = logging.getLogger(__name__)
# Each axis's unit, and the headings for it once case, spaces, signs and any unit are dropped.
_AXES = {
    "ebn0_db": ("dB", "(ebn[0o]|snr)(db)?"),
    "v_gamma": ("V", "v(gamma|γ)v?"),
    "decode_time_s": ("s", "decod(e|ing)times?"),
    "gamma": ("", "gamma|γ"),
    "message_noise": ("", "messagenoise"),
    "mismatch": ("", "mismatch"),
    "die_seed": ("", "dieseed"),
    "energy_per_bit_j": ("", "energyperbitj"),
}
_RATES = {"ber": r"ber|bit error rat\w+", "fer": r"fer|bler|(frame|block) error rat\w+"}
_NOT_A_CURVE = r"raw|low|high|lower|upper|min|max|ci|std|err"
_NAMING = ("label", "decoder", "matrix", "code", "series", "name", "curve", "iterations")
_BLANKS = ("", "-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+$)")  # but not a spreadsheet's #DIV/0!
_HEADER_WITHIN = 30  # lines


class _Row(NamedTuple):
    line: int
    cells: list[str]


def load_outside_curves(path: PathLike, *, x: str = "ebn0_db", y: str = "ber") -> list[Curve]:
    """One curve for each error-rate column and each name in a column such as `decoder`."""
    header, rows = _table(read_text(path, max_bytes=MAX_CSV_BYTES), path, x, y)
    axes = {axis: place for axis in _AXES if (place := _axis_column(header, axis)) is not None}
    if _bare(header[axes[x]]).startswith("snr"):
        _log.warning(f"{path}: its SNR column is taken to be Eb/N0 in dB")
    rates, bare = _rate_columns(header, y), [_bare(each) for each in header]
    along = (x, "energy_per_bit_j", "decode_time_s" if x == "energy_per_bit_j" else x)
    groups: dict[tuple[str, str], dict[float, Mark]] = defaultdict(dict)
    for line, cells in rows:
        try:
            if any(cells[len(header) :]):
                raise InputError("more cells than headings; quote numbers with a decimal comma")
            row = cells + [""] * (len(header) - len(cells))
            named = dict(zip(bare, row, strict=False))
            for column in (each for each in rates if row[each].lower() not in _BLANKS):
                values = {
                    axis: _number(row[place], header[place], _AXES[axis][0])
                    for axis, place in axes.items()
                    if axis == x or row[place].lower() not in _BLANKS
                }
                mark = _mark(values[x], row[column], header[column], named)
                if mark is None:
                    _log.warning(f"{path}, line {line}: a rate of 0 has no place on a log axis")
                    continue
                parts = [named[each] for each in _NAMING if named.get(each)] or [Path(path).stem]
                parts += [header[column]] if len(rates) > 1 else []
                parts += [describe(*item) for item in values.items() if item[0] not in along]
                origin = named.get("origin", "")
                origin = origin if origin in ("simulated", "measured") else "external"
                if groups[", ".join(parts), origin].setdefault(mark.x, mark) != mark:
                    raise InputError(
                        f"a second value at {mark.x:g}; name each curve in a column 'label'"
                    )
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if not groups:
        raise InputError(f"{path} has no {y.upper()} values under its headings")
    return [Curve(*name, sorted(marks.values())) for name, marks in groups.items()]


def _table(text: str, path: PathLike, x: str, y: str) -> tuple[list[str], list[_Row]]:
    """The delimiter is the one under which some early row holds both headings."""
    for delimiter in ";\t,|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = (_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
        try:
            for line, header in rows:
                if line > _HEADER_WITHIN:
                    break
                rates = _rate_columns(header, y)
                if rates and _axis_column(header, x) not in (None, *rates):
                    data = (row for row in rows if any(row.cells) and row.cells != header)
                    return header, [row for row in data if not _COMMENT.match(row.cells[0])]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    raise InputError(
        f"{path} is not a result file, and as CSV it has no row of headings with both "
        f"{X_TITLES[x]!r} and {y.upper()!r}"
    )


def _bare(heading: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", heading.lower())


def _axis_column(header: list[str], axis: str) -> int | None:
    found = [i for i, each in enumerate(header) if re.fullmatch(_AXES[axis][1], _bare(each))]
    return min(found, key=lambda i: _bare(header[i]).startswith("snr"), default=None)


def _rate_columns(header: list[str], y: str) -> list[int]:
    words = [re.sub(r"[^\w-]|_", " ", each.lower()).replace("min-sum", "") for each in header]
    return [
        i
        for i, each in enumerate(words)
        if re.search(rf"\b({_RATES[y]})\b", each) and not re.search(rf"\b({_NOT_A_CURVE})\b", each)
    ]


def _number(cell: str, heading: str, unit: str) -> float:
    # No axis or rate runs to thousands, so a comma can only be a decimal one.
    text = cell.lstrip("'").replace(",", ".")
    stated = re.search(r"[(\[]\s*(.*?)\s*[)\]]", heading)
    if unit and stated and text[-1:].isdigit():
        text += stated[1]
    return parse_quantity(text, unit)


def _mark(x: float, cell: str, heading: str, named: dict[str, str]) -> Mark | None:
    def rate(text: str) -> float:
        value = _number(text.rstrip("%"), "", "") / (100 if "%" in text + heading else 1)
        if not 0 <= value <= 1:
            raise InputError(f"{heading} is {text}, but an error rate lies between 0 and 1")
        return value

    value = rate(cell)
    low, high = (rate(named.get(_bare(heading) + side) or cell) for side in ("low", "high"))
    if not low <= value <= high:
        raise InputError(f"{heading} is {cell}, which is outside its own interval")
    sound = named.get("sound", "").lower() != "false"
    return Mark.of(x, value, low, high, sound=sound) if high else None
