"""A quasi-cyclic base matrix, in which each entry stands for a Z × Z block.

The first line gives the base matrix's size and Z. After its rows may come a puncturing pattern,
with a 0 for each column of blocks that is not sent.
"""

import logging
import re
from dataclasses import replace
from itertools import islice

import numpy as np

from chiphost.errors import InputError
from chiphost.model.code import MAX_NODES, Code, check_size
from chiphost.model.formats.text import blaming, content_lines

_log = logging.getLogger(__name__)
_ZERO_BLOCK = re.compile(r"[-−–]|[-−–]1(\.0*)?|nan", re.IGNORECASE)
_SHIFTS = re.compile(r"[0-9]{1,9}(\.0*|([&+][0-9]{1,9})*)")
_EXPONENTIAL = re.compile(r"-?[0-9]\.[0-9]{1,30}[eE]\+0{0,2}[0-8]")
_STATED_Z = re.compile(r"^[#%\s]*Z\s*[=:]\s*([0-9]{1,9})\b(.*)", re.IGNORECASE | re.MULTILINE)
_ANOTHER_Z = re.compile(r"^[#% \t]*Z[ \t]*[=:][ \t]*[0-9]", re.IGNORECASE | re.MULTILINE)
_MORE_SIZES = re.compile(r"(\s*([,;:/.]|or)\s*[0-9]+)+\s*$")
_HEAD = 10_000  # characters in which Z may be stated


def looks_quasi_cyclic(text: str) -> bool:
    rows = [_cells(content[:_HEAD]) for _, content in islice(content_lines(text), 20)]
    rows = [row for row in rows if row and all(map(_is_entry, row))]
    is_stated = _STATED_Z.search(text[:_HEAD]) and len({*map(len, rows)}) == 1
    if is_stated and any("-1" in row or "-" in row for row in rows):
        return True
    if any("-1" in row or "-" in row for row in rows):
        return any(cell.isdigit() and int(cell) > 1 for row in rows for cell in row)
    sizes = _sizes(rows[0]) if len(rows) > 1 else None
    return sizes is not None and sizes[2] > 1 and len(rows[1]) in sizes[:2]


def parse_quasi_cyclic(text: str, name: str) -> Code:
    stated = _STATED_Z.search(text[:_HEAD])
    if stated:
        text = text.replace(stated[0], "\n" * stated[0].count("\n"), 1)
    lines = [(line, cells) for line, each in content_lines(text) if (cells := _cells(each))]
    with blaming(f"{name}, line {lines[0][0] if lines else 1}"):
        sizes = _sizes(lines[0][1]) if len(lines) > 1 else None
        if sizes and not (stated and sizes[2] != int(stated[1])):
            del lines[0]
        elif stated and lines:
            _check_stated_z(stated, text, [cells for _, cells in lines])
            sizes = len(lines[0][1]), len(lines), int(stated[1])
        else:
            raise InputError(
                "a base matrix needs a first line with its columns, rows and block size Z, "
                "such as '24 12 27', or the line '# Z = 27'"
            )
        width, height, z = sizes
        if len(lines[0][1]) == height:  # some collections give the rows first
            width, height = height, width
        check_size(width * z, height * z)
    blocks: list[tuple[int, int, int]] = []
    for row, (line, cells) in enumerate(lines):
        with blaming(f"{name}, line {line}"):
            if len(cells) != width:
                raise InputError(f"this row has {len(cells)} entries, not {width}")
            if row > height or (row == height and not set(cells) <= {"0", "1"}):
                raise InputError(
                    f"only a puncturing pattern of 0 and 1 may follow the {height} rows"
                )
            if row < height:
                blocks += [
                    (row, i, shift) for i, cell in enumerate(cells) for shift in _shifts(cell)
                ]
                check_size(width * z, height * z, max(len(blocks) * z, 1))
    with blaming(name):
        if len(lines) < height:
            raise InputError(f"the file ends after {len(lines)} of its {height} rows")
        if any(shift >= z for _, _, shift in blocks):
            _log.warning(
                f"{name} has shifts of Z = {z} or more. They were taken modulo Z, as in AFF3CT and "
                "5G. A WiMAX table for a larger Z must be scaled down instead."
            )
        code = _expand(blocks, width, height, z)
        pattern = lines[height][1] if len(lines) > height else ["1"] * width
        if "1" not in pattern:
            raise InputError("the puncturing pattern sends no bit")
    unsent = np.flatnonzero(np.repeat([cell == "0" for cell in pattern], z))
    return replace(code, punctured=tuple(unsent.tolist()))


def _check_stated_z(stated: re.Match[str], rest: str, rows: list[list[str]]) -> None:
    """With no count of rows, nothing else would notice that some are not this matrix's."""
    if _MORE_SIZES.match(stated[2]) or _ANOTHER_Z.search(rest):
        raise InputError("the file states several block sizes Z: keep one, with its own matrix")
    if {*rows[-1]} in ({"1"}, {"0", "1"}) and any({*row} - {"0", "1"} for row in rows):
        width, height, z = len(rows[0]), len(rows), stated[1]
        raise InputError(
            f"the last row may be a puncturing pattern. Start with the line "
            f"'{width} {height - 1} {z}' if it is, or '{width} {height} {z}' if it holds shifts"
        )


def _expand(blocks: list[tuple[int, int, int]], width: int, height: int, z: int) -> Code:
    """A shift s is the identity with each 1 moved s places to the right."""
    rows, columns, shifts = np.array(blocks, np.int64).reshape(-1, 3).T[:, :, None]
    checks, nodes = rows * z + np.arange(z), columns * z + (np.arange(z) + shifts) % z
    return Code.from_edges(width * z, height * z, checks=checks.ravel(), nodes=nodes.ravel())


def _cells(line: str) -> list[str]:
    found = islice(re.finditer(r'[^\s,;"\[\]{}]+', line), MAX_NODES + 1)
    return [_plain(each[0]) for each in found]


def _plain(cell: str) -> str:
    """MATLAB and numpy write 12 as 1.200e+01."""
    is_whole = _EXPONENTIAL.fullmatch(cell) and float(cell).is_integer()
    return str(int(float(cell))) if is_whole else cell


def _sizes(cells: list[str]) -> tuple[int, int, int] | None:
    if len(cells) != 3 or not all(re.fullmatch("0*[1-9][0-9]{0,8}", cell) for cell in cells):
        return None
    return int(cells[0]), int(cells[1]), int(cells[2])


def _is_entry(cell: str) -> bool:
    return bool(_ZERO_BLOCK.fullmatch(cell) or _SHIFTS.fullmatch(cell))


def _shifts(cell: str) -> list[int]:
    if not _is_entry(cell):
        raise InputError(f"expected a shift, or -1 for a block of zeros, not {cell[:20]!r}")
    return [] if _ZERO_BLOCK.fullmatch(cell) else [int(float(s)) for s in re.split("[&+]", cell)]
