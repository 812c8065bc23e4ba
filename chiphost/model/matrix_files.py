"""Parity-check matrices from files."""

from functools import cache
from importlib.resources import files

from chiphost.inputs.files import MEGABYTE, PathLike, read_text
from chiphost.model.alist import parse_alist
from chiphost.model.code import Code

__all__ = ["load_code", "parse_alist", "stand_in_code"]

MAX_MATRIX_BYTES = 64 * MEGABYTE


def load_code(path: PathLike) -> Code:
    return parse_alist(read_text(path, max_bytes=MAX_MATRIX_BYTES), str(path))


@cache
def stand_in_code() -> Code:
    """A (32,8) code with the chip's degrees. The fabricated graph is not published."""
    name = "ldpc_32_8.alist"
    return parse_alist((files("chiphost") / "data" / name).read_text("ascii"), name)
