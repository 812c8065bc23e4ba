"""Rank and systematic encoding from a sparse matrix, after Richardson and Urbanke.

Most checks can be ordered so that each fixes one new bit from bits already known. The few that
are left over form a small dense system, which fixes the remaining parity bits: the gap.
Python's integers serve as bit vectors.
"""

import heapq
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import pairwise
from operator import xor
from typing import NamedTuple

import numpy as np

from chiphost.arrays import I32, U8, U32
from chiphost.errors import InputError
from chiphost.model.graph import Graph

MAX_DENSE_CHECKS = 12_000


class Encoder(NamedTuple):
    """Steps that each set one slot to the XOR of others.

    Slots 0 to n - 1 are the code bits. Later ones take the parity of the left-over checks. Run
    the steps with the gap bits at zero, set those from `gap_rows`, and run the steps again.
    """

    info_positions: I32
    targets: I32  # (steps,)
    source_starts: I32  # (steps + 1,)
    sources: I32
    gap_positions: I32
    gap_rows: U32  # for each gap bit, the left-over checks that sum to it, 32 to a word

    def encode(self, messages: U8, n: int) -> U8:
        slots = [0] * (n + 32 * self.gap_rows.shape[1])
        for position, bits in zip(self.info_positions.tolist(), _to_ints(messages.T), strict=True):
            slots[position] = bits
        self._run_steps(slots)
        if len(self.gap_positions):
            parities = slots[n:]
            for position, row in zip(self.gap_positions.tolist(), self.gap_rows, strict=True):
                chosen = np.unpackbits(row.astype("<u4").view(np.uint8), bitorder="little")
                slots[position] = _xor_of(parities, np.flatnonzero(chosen).tolist())
            self._run_steps(slots)
        return np.ascontiguousarray(_to_bits(slots[:n], len(messages)).T)

    def _run_steps(self, slots: list[int]) -> None:
        sources, spans = self.sources.tolist(), pairwise(self.source_starts.tolist())
        for target, (start, stop) in zip(self.targets.tolist(), spans, strict=True):
            slots[target] = _xor_of(slots, sources[start:stop])


def build_encoder(graph: Graph) -> Encoder:
    checks, nodes = graph.nodes_by_check(), graph.checks_by_node()
    n = len(nodes)
    # Standard codes put the parity bits last. A check that has none there rules that out.
    first_parity = max(n - len(checks), 0)
    if any(check and check[-1] < first_parity for check in checks):
        first_parity = 0
    pivots, left_over = _triangulate(checks, nodes, first_parity)
    if len(left_over) > MAX_DENSE_CHECKS:
        raise InputError(
            f"this matrix is too large for its density: encoding it leaves {len(left_over):,} "
            f"checks to solve densely, and the limit is {MAX_DENSE_CHECKS:,}"
        )
    steps = [(node, [other for other in checks[check] if other != node]) for node, check in pivots]
    steps += [(n + place, checks[check]) for place, check in enumerate(left_over)]
    free = sorted(set(range(n)) - {node for node, _ in pivots})
    solved = _solve(_dense_rows(steps, free, n, len(left_over)), len(free))
    gap_positions = np.array([free[column] for column in solved], np.int32)
    row_words = -(-len(left_over) // 32)
    gap_rows = _to_bytes(list(solved.values()), 4 * row_words).reshape(-1).view("<u4")
    return Encoder(
        info_positions=np.setdiff1d(free, gap_positions).astype(np.int32),
        targets=np.array([target for target, _ in steps], np.int32),
        source_starts=np.cumsum([0, *(len(sources) for _, sources in steps)], dtype=np.int32),
        sources=np.array([source for _, sources in steps for source in sources], np.int32),
        gap_positions=gap_positions,
        gap_rows=gap_rows.astype(np.uint32).reshape(len(solved), row_words),
    )


def _triangulate(
    checks: list[list[int]], nodes: list[list[int]], first_parity: int
) -> tuple[list[tuple[int, int]], list[int]]:
    """(node, check that fixes it) in order, and the checks that fix none."""
    known = [node < first_parity for node in range(len(nodes))]
    unknowns = [sum(not known[node] for node in check) for check in checks]
    queue = sorted((count, check) for check, count in enumerate(unknowns) if count)
    pivots = []
    while queue:
        count, check = heapq.heappop(queue)
        if count != unknowns[check]:
            continue
        fresh = [node for node in checks[check] if not known[node]]
        pivots.append((fresh[-1], check))
        for node in fresh:
            known[node] = True
            for other in nodes[node]:
                unknowns[other] -= 1
                if unknowns[other]:
                    heapq.heappush(queue, (unknowns[other], other))
    used = {check for _, check in pivots}
    return pivots, [check for check, members in enumerate(checks) if members and check not in used]


def _dense_rows(
    steps: list[tuple[int, list[int]]], free: list[int], n: int, count: int
) -> list[int]:
    """Each left-over check in terms of the free bits alone."""
    if not count or not free:
        return []
    reaches = [0] * n + [1 << place for place in range(count)]
    for target, sources in reversed(steps):
        for source in sources:
            reaches[source] ^= reaches[target]
    columns = _to_bytes([reaches[node] for node in free], -(-count // 8))
    rows = []
    for octets in columns.T:
        rows += _to_ints(np.unpackbits(octets[None], axis=0, bitorder="little"))
    return rows[:count]


def _solve(rows: list[int], width: int) -> dict[int, int]:
    """For each pivot column, the last possible, the rows whose parities sum to its bit."""
    count = len(rows)
    basis: dict[int, int] = {}
    for place, row in enumerate(rows):
        row = row << count | 1 << place  # the low bits record which rows were added up
        while (column := row.bit_length() - 1 - count) in basis:
            row ^= basis[column]
        if column >= 0:
            basis[column] = row
    columns = np.array(sorted(basis), np.int64)
    answers: list[int] = []
    for place, column in enumerate(columns.tolist()):
        earlier = np.flatnonzero(_to_bits([basis[column] >> count], width)[0, columns[:place]])
        answers.append(basis[column] & ((1 << count) - 1) ^ _xor_of(answers, earlier.tolist()))
    return dict(zip(columns.tolist(), answers, strict=True))


def _xor_of(values: list[int], places: Iterable[int]) -> int:
    return reduce(xor, map(values.__getitem__, places), 0)


def _to_ints(bits: U8) -> list[int]:
    packed = np.packbits(bits, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def _to_bytes(values: Sequence[int], length: int) -> U8:
    data = b"".join(value.to_bytes(length, "little") for value in values)
    return np.frombuffer(data, np.uint8).reshape(len(values), length)


def _to_bits(values: Sequence[int], width: int) -> U8:
    return np.unpackbits(_to_bytes(values, -(-width // 8)), axis=1, count=width, bitorder="little")
