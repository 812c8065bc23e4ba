"""Parity-check matrices from files."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from chiphost.errors import InputError
from chiphost.inputs.files import MEGABYTE, ZIP_MAGIC, PathLike, decode_text, read_bytes
from chiphost.model.code import Code
from chiphost.model.formats.alist import parse_alist
from chiphost.model.formats.binary import MAT_MAGIC, NPY_MAGIC, parse_mat, parse_npy, parse_npz
from chiphost.model.formats.dense_text import is_heading, parse_dense_text, split_cells
from chiphost.model.formats.matrix_market import BANNER, parse_matrix_market
from chiphost.model.formats.quasi_cyclic import looks_quasi_cyclic, parse_quasi_cyclic
from chiphost.model.formats.text import content_lines, number_in

__all__ = ["load_code", "parse_alist", "parse_code", "stand_in_code"]

MAX_MATRIX_BYTES = 64 * MEGABYTE


class _Format(NamedTuple):
    title: str
    parse: Callable[[bytes, str], Code]


def _of_text(parse: Callable[[str, str], Code]) -> Callable[[bytes, str], Code]:
    return lambda data, name: parse(decode_text(data, name), name)


_ALIST = _Format("alist", _of_text(parse_alist))
_QUASI_CYCLIC = _Format("a quasi-cyclic base matrix (.qc)", _of_text(parse_quasi_cyclic))
_DENSE = _Format("rows of 0 and 1", _of_text(parse_dense_text))
_MARKET = _Format("Matrix Market", _of_text(parse_matrix_market))
_NPY, _NPZ, _MAT = (
    _Format(".npy", parse_npy),
    _Format(".npz", parse_npz),
    _Format(".mat", parse_mat),
)
_ALL = ", ".join(each.title for each in (_ALIST, _QUASI_CYCLIC, _DENSE, _MARKET, _NPY, _NPZ, _MAT))


def load_code(path: PathLike) -> Code:
    return parse_code(read_bytes(path, max_bytes=MAX_MATRIX_BYTES), str(path))


def parse_code(data: bytes, name: str) -> Code:
    """A matrix in any of the formats above, which is told from its content and its suffix."""
    taken = ""
    try:
        chosen = _format_of(data, Path(name).suffix.lower(), name)
        taken = f" The file was read as {chosen.title}."
        return chosen.parse(data, name)
    except InputError as error:
        raise InputError(f"{error}.{taken} The formats are: {_ALL}.") from None


def _format_of(data: bytes, suffix: str, name: str) -> _Format:
    if data.startswith(NPY_MAGIC):
        return _NPY
    if suffix == ".mat" or (data.startswith(MAT_MAGIC) and b"MAT-file" in data[:30]):
        return _MAT
    if data.startswith(ZIP_MAGIC):
        if suffix == ".npz" or b".npy" in data[:200]:
            return _NPZ
        raise InputError(f"{name} is a workbook or an archive: save the matrix as CSV or .npy")
    text = decode_text(data, name, warn=False)
    if suffix == ".mtx" or text.lstrip()[: len(BANNER)].lower() == BANNER:
        return _MARKET
    if suffix == ".alist":
        return _ALIST
    if suffix == ".qc" or looks_quasi_cyclic(text):
        return _QUASI_CYCLIC
    return _ALIST if suffix != ".csv" and _starts_with_sizes(text) else _DENSE


def _starts_with_sizes(text: str) -> bool:
    for _, content in islice(content_lines(text), 100):
        cells = [cell for cell in split_cells(content[:1000]) if cell]
        if cells and not is_heading(cells):
            sizes = [number_in(cell) or 0 for cell in cells[:2]]
            return len(sizes) == 2 and min(sizes) >= 1 and max(sizes) > 1
    return False


@cache
def stand_in_code() -> Code:
    """A (32,8) code with the chip's degrees. The fabricated graph is not published."""
    name = "ldpc_32_8.alist"
    return parse_alist((files("chiphost") / "data" / name).read_text("ascii"), name)
