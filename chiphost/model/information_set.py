"""Which bits of a codeword count as its information."""

from functools import lru_cache

import numpy as np

from chiphost.model.code import Code


@lru_cache(maxsize=8)
def information_set(code: Code) -> tuple[int, ...]:
    """The earliest k bits that fix a codeword.

    They depend on the code alone. The encoder's own choice also depends on the order of the
    matrix's rows, so a stated and a discovered graph would count different bits.
    """
    if np.array_equal(code.info_positions, np.arange(code.k)):
        return tuple(range(code.k))
    parity: dict[int, int] = {}  # for each parity bit, a sum of checks that ends at it
    for check in code.checks:
        row = sum(1 << node for node in check)
        while (last := row.bit_length() - 1) in parity:
            row ^= parity[last]
        if row:
            parity[last] = row
    return tuple(node for node in range(code.n) if node not in parity)
