"""MacKay's alist format, as the tools of the field write it."""

import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

from chiphost.errors import InputError
from chiphost.model.code import COLUMNS_FIRST, Code, check_size
from chiphost.model.formats.text import blaming, content_lines

_log = logging.getLogger(__name__)
_NUMBERS = re.compile(r"(?:[\s,;]*+[0-9]{1,18}+(?![0-9]))*+[\s,;]*+")


class _List(NamedTuple):
    line: int
    members: list[int]


class _Reader:
    """The file's numbers in order, whatever its line breaks."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.line = 1
        self._numbers = self._scan(text)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}, line {line or self.line}: {problem}")

    def take(self, count: int, what: str, *, skip_padding: bool = False) -> list[int]:
        values: list[int] = []
        while len(values) < count:
            value = next(self._numbers, None)
            if value is None:
                raise self.error(f"the file ends before {what} is complete")
            if value or values or not skip_padding:
                values.append(value)
        return values

    def finish(self) -> None:
        if any(self._numbers):
            raise self.error("there are more numbers than the degrees call for")

    def check_size(self, n: int, m: int, edges: int = 1) -> None:
        with blaming(f"{self.name}, line {self.line}"):
            check_size(n, m, edges)

    def _scan(self, text: str) -> Iterator[int]:
        for self.line, content in content_lines(text):
            if not _NUMBERS.fullmatch(content):
                words = (match[0] for match in re.finditer(r"[^\s,;]+", content))
                word = next(word for word in words if not _NUMBERS.fullmatch(word))
                raise self.error(f"expected a count or an index, not {word[:30]!r}")
            for digits in re.finditer("[0-9]+", content):
                yield int(digits[0])


def parse_alist(text: str, name: str) -> Code:
    """The longer side is taken as the columns, so files that list rows first also load.

    A matrix with more rows than columns says so in its first line, COLUMNS_FIRST.
    """
    reader = _Reader(text, name)
    sizes = reader.take(2, "the matrix's size")
    rows_first = sizes[0] < sizes[1] and not text.startswith(COLUMNS_FIRST)
    m, n = sizes if rows_first else reversed(sizes)
    reader.check_size(n, m)
    kinds = ("row", "column") if rows_first else ("column", "row")
    widths = reader.take(2, "the pair of largest degrees")
    degrees = []
    for kind, size, width in zip(kinds, sizes, widths, strict=True):
        degrees.append(reader.take(size, f"the list of {kind} degrees"))
        if max(degrees[-1]) > width:
            raise reader.error(
                f"a {kind} degree is {max(degrees[-1])}, but the header allows {width} at most"
            )
        reader.check_size(n, m, sum(degrees[-1]))
    if sum(degrees[0]) != sum(degrees[1]):
        raise reader.error(
            f"the {kinds[0]} degrees add up to {sum(degrees[0])}, "
            f"but the {kinds[1]} degrees to {sum(degrees[1])}"
        )
    first = _read_lists(reader, degrees[0], kinds[0], sizes[1])
    second = _read_lists(reader, degrees[1], kinds[1], sizes[0])
    reader.finish()
    _check_agreement(reader, first, second, kinds)
    rows = first if rows_first else second
    code = Code.from_checks(n, ([i - 1 for i in row.members] for row in rows))
    # With independent rows, the other reading would be a code with no information bits.
    if rows_first and code.k > n - m:
        _log.warning(
            f"{name} was read as rows first: {m} checks on {n} bits. If it holds {n} checks on "
            f"{m} bits, make {COLUMNS_FIRST!r} its first line."
        )
    return code


def _read_lists(reader: _Reader, degrees: list[int], kind: str, largest: int) -> list[_List]:
    lists = []
    for number, degree in enumerate(degrees, 1):
        members = reader.take(degree, f"{kind} {number}", skip_padding=True)
        if 0 in members:
            raise reader.error(
                f"{kind} {number} should list {degree} indices, counted from 1, but has a 0"
            )
        if max(members, default=0) > largest:
            raise reader.error(f"{kind} {number} lists {max(members)}, but the last is {largest}")
        if len(set(members)) < degree:
            raise reader.error(f"{kind} {number} lists an index twice")
        lists.append(_List(reader.line, members))
    return lists


def _check_agreement(
    reader: _Reader, first: list[_List], second: list[_List], kinds: tuple[str, str]
) -> None:
    members = [set(each.members) for each in second]
    for number, each in enumerate(first, 1):
        for other in each.members:
            if number not in members[other - 1]:
                raise reader.error(
                    f"{kinds[0]} {number} lists {kinds[1]} {other}, but that {kinds[1]} "
                    f"(line {second[other - 1].line}) does not list it",
                    each.line,
                )
