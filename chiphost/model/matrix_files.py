"""Parity-check matrices from files."""

from functools import cache
from importlib.resources import files
from itertools import islice
from pathlib import Path

from chiphost.errors import InputError
from chiphost.inputs.files import MEGABYTE, PathLike, decode_text, read_bytes
from chiphost.model.code import Code
from chiphost.model.formats.alist import parse_alist
from chiphost.model.formats.binary import MAT_MAGIC, NPY_MAGIC, parse_mat, parse_npy
from chiphost.model.formats.dense_text import is_heading, parse_dense_text, split_cells
from chiphost.model.formats.matrix_market import BANNER, parse_matrix_market
from chiphost.model.formats.text import content_lines, number_in

__all__ = ["load_code", "parse_alist", "stand_in_code"]

MAX_MATRIX_BYTES = 64 * MEGABYTE


def load_code(path: PathLike) -> Code:
    """Read alist, rows of 0 and 1 (text or CSV), Matrix Market, .npy or .mat, told by content."""
    data, name = read_bytes(path, max_bytes=MAX_MATRIX_BYTES), str(path)
    suffix = Path(path).suffix.lower()
    if data.startswith(NPY_MAGIC):
        return parse_npy(data, name)
    if suffix == ".mat" or (data.startswith(MAT_MAGIC) and b"MAT-file" in data[:30]):
        return parse_mat(data, name)
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{name} is a workbook or an archive: save the matrix as CSV or .npy")
    text = decode_text(data, name)
    if suffix == ".mtx" or text.lstrip()[: len(BANNER)].lower() == BANNER:
        return parse_matrix_market(text, name)
    if suffix == ".alist" or (suffix != ".csv" and _starts_with_sizes(text)):
        return parse_alist(text, name)
    return parse_dense_text(text, name)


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
