"""Every current mirror of one die: what it copies, and with what gain."""

import itertools
from typing import NamedTuple

import numpy as np

from chiphost.arrays import F32, F64, I32
from chiphost.errors import InputError
from chiphost.link.protocol import NODES
from chiphost.model.code import Code
from chiphost.model.threefry import derive_key
from hil_mock.chip.die import RandomErrors
from hil_mock.chip.settings import DieSettings

GAIN_ERROR = 0.015  # the standard deviation of each mirror's gain, at mismatch = 1
TAIL_ERROR = 0.03
CHECK_DEGREES = range(2, 9)  # the mirrors of a check double with each further edge


class Mirrors(NamedTuple):
    """A "source" is a pair of currents: an edge's z⁺ and z⁻ or, after the edges, a node's DAC.

    Rows with fewer sources than the widest are filled up with gains of 0.
    """

    node_sources: I32  # (edge, tap) what the variable node sums for this edge
    node_gains: F32  # (edge, tap, side)
    difference_gains: F32  # (edge, 4): I⁺ and −I⁻ into L⁺, then I⁻ and −I⁺ into L⁻
    comparator_sources: I32  # (node, tap)
    comparator_gains: F32  # (node, tap, side)
    # Cell by cell (z⁺, then z⁻, of each edge) and score by score: the gain of each input's copy,
    # as a ratio to the last of the score's gains, which is that of the copy of z taken from them.
    score_gains: F32
    score_sides: I32  # beside score_gains: each input's row, 2 × edge + side
    tail_gains: F32  # (cell,)


def draw_mirrors(settings: DieSettings, code: Code, *, mean_gain: float = 1.0) -> Mirrors:
    """`mean_gain` applies to the mirrors that hang from the supply."""
    for number, check in enumerate(code.checks):
        if len(check) not in CHECK_DEGREES:
            raise InputError(
                f"check {number} has degree {len(check)}; the circuit model takes "
                f'{CHECK_DEGREES[0]} to {CHECK_DEGREES[-1]}, so use model = "fast" for this matrix'
            )
    errors = RandomErrors(derive_key("mirrors", settings.seed), settings.mismatch)

    def gains(*shape: int) -> F64:
        return errors.gains(GAIN_ERROR, int(np.prod(shape))).reshape(shape)

    graph, edges = code.graph, code.edges
    # All copies of a cell's z pass through its one output transistor. The DAC has its own errors.
    source_gains = np.concatenate([gains(edges, 2), np.ones((NODES, 2))]) * mean_gain

    def taps(rows: list[list[int]]) -> tuple[I32, F32]:
        sources = np.zeros((len(rows), max(map(len, rows))), np.int32)
        used = np.zeros(sources.shape, bool)
        for place, row in enumerate(rows):
            sources[place, : len(row)], used[place, : len(row)] = row, True
        each = gains(*sources.shape, 2) * source_gains[sources] * used[..., None]
        return sources, each.astype(np.float32)

    by_node = [
        [edges + node, *graph.node_edges[start:stop].tolist()]
        for node, (start, stop) in enumerate(itertools.pairwise(graph.node_starts))
    ]
    by_edge = [
        [source for source in by_node[node] if source != edge]
        for edge, node in enumerate(graph.edge_nodes)
    ]
    sides = _score_sides(graph.check_starts)
    score_gains = gains(len(sides)) * np.where(sides < 0, 1, mean_gain)
    sinks = np.flatnonzero(sides < 0)
    score_gains /= np.where(sides < 0, 1, np.repeat(score_gains[sinks], np.diff(sinks, prepend=-1)))
    return Mirrors(
        *taps(by_edge),
        (gains(edges, 4) * [1, -1, 1, -1]).astype(np.float32),
        *taps(by_node),
        score_gains=score_gains.astype(np.float32),
        score_sides=sides,
        tail_gains=errors.gains(TAIL_ERROR, 2 * edges).astype(np.float32),
    )


def _score_sides(check_starts: I32) -> I32:
    """z⁺ takes the scores with an even number of − sides. -1 stands for the copy of z."""
    rows = []
    for start, stop in itertools.pairwise(check_starts.tolist()):
        for edge, parity in itertools.product(range(start, stop), (0, 1)):
            others = [other for other in range(start, stop) if other != edge]
            for sides in itertools.product((0, 1), repeat=len(others)):
                if sum(sides) % 2 == parity:
                    rows += [2 * other + side for other, side in zip(others, sides, strict=True)]
                    rows.append(-1)
    return np.array(rows, np.int32)
