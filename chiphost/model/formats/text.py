"""What the matrix readers share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from chiphost.errors import InputError

# A spreadsheet's error, such as #REF! or #N/A, is a bad entry and not a comment.
_CONTENT = re.compile(r"^([^\S\n]*+(?:[^#%\n]++|#[A-Z/0]{2,9}[!?]|#N/A)++)", re.MULTILINE)
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(?:[.,][0-9]{0,30})?(?:[eE][+-]?[0-9]{1,3})?")
_TRUTH = {"false": 0.0, "true": 1.0}


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """The number and text of each line that holds more than a comment."""
    number, place = 1, 0
    for match in _CONTENT.finditer(text):
        number += text.count("\n", place, match.start())
        place = match.start()
        yield number, match[1]


def number_in(cell: str) -> float | None:
    """The value of a cell such as 1, 1.0, 1,0, 1.000e+00 or TRUE."""
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    return _TRUTH.get(cell.lower())


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put a file, or a file and a line, in front of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
