"""NIST's Matrix Market format.

scipy's reader trusts the sizes in the header, and cannot say on which line a value is not 0 or 1.
"""

from chiphost.errors import InputError
from chiphost.model.code import MAX_DENSE_ENTRIES, MAX_EDGES, Code, check_size
from chiphost.model.formats.text import blaming, content_lines, number_in

BANNER = "%%matrixmarket"
_KINDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("pattern", "integer", "unsigned-integer", "real", "double"),
    ("general", "symmetric"),
)


def parse_matrix_market(text: str, name: str) -> Code:
    banner = text.lstrip()[:200].partition("\n")[0].lower().split()[1:]
    if len(banner) != len(_KINDS) or any(
        map(lambda word, known: word not in known, banner, _KINDS)
    ):
        expected = " ".join("|".join(words) for words in _KINDS)
        raise InputError(f"{name}, line 1: expected %%MatrixMarket {expected}")
    sparse, pattern, symmetric = (word in banner for word in ("coordinate", "pattern", "symmetric"))
    lines = content_lines(text)
    line, content = next(lines, (1, ""))
    with blaming(f"{name}, line {line}"):
        m, n, *declared = _whole_numbers(content, 3 if sparse else 2)
        check_size(n, m, declared[0] if sparse else 1)
        if (symmetric and m != n) or (not sparse and m * n > MAX_DENSE_ENTRIES):
            raise InputError(f"a {' '.join(banner[1:])} matrix cannot be {m:,} × {n:,}")
    count = declared[0] if sparse else n * (n + 1) // 2 if symmetric else m * n
    # An array lists its entries column by column.
    places = ((i + 1, j + 1) for j in range(n) for i in range(j * symmetric, m))
    ones: set[tuple[int, int]] = set()
    found = 0
    for found, (line, content) in enumerate(lines, 1):
        with blaming(f"{name}, line {line}"):
            if found > count:
                raise InputError(f"there are more entries than the {count:,} declared")
            row, column, *rest = _whole_numbers(content, 3 - pattern) if sparse else next(places)
            if not (1 <= row <= m and 1 <= column <= n):
                raise InputError(f"({row}, {column}) is outside the matrix, which counts from 1")
            (value,) = (rest or [1]) if sparse else _whole_numbers(content, 1)
            if value > 1 or (row, column) in ones:
                raise InputError(f"entry ({row}, {column}) must be 0 or 1, and given once")
            if value:
                ones |= {(row, column), (column, row)} if symmetric else {(row, column)}
            if len(ones) > MAX_EDGES:
                check_size(n, m, len(ones))
    with blaming(f"{name}, line {line}"):
        if found < count:
            raise InputError(f"the file ends after {found:,} of its {count:,} entries")
        return Code.from_edges(
            n, m, checks=[i - 1 for i, _ in ones], nodes=[j - 1 for _, j in ones]
        )


def _whole_numbers(content: str, count: int) -> list[int]:
    values = [number_in(cell) for cell in content.split(maxsplit=count)]
    whole = [int(each) for each in values if each is not None and each >= 0 and each.is_integer()]
    if not len(whole) == len(values) == count:
        raise InputError(f"expected {count} whole number(s), not {content.strip()[:40]!r}")
    return whole
