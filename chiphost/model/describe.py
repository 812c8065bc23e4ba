"""The facts that `chiphost code info` prints."""

import numpy as np
from scipy.sparse import csr_array, triu

from chiphost.arrays import I32
from chiphost.model.code import Code

_MAX_EDGE_PAIRS = 50_000_000


def describe_code(code: Code) -> dict[str, object]:
    return {
        "n": code.n,
        "m": code.m,
        "k": code.k,
        "rank": code.n - code.k,
        "rate": code.rate,
        **({"punctured": len(code.punctured)} if code.punctured else {}),
        "edges": code.edges,
        "variable_degrees": _histogram(code.graph.node_starts),
        "check_degrees": _histogram(code.graph.check_starts),
        "four_cycles": count_four_cycles(code),
    }


def count_four_cycles(code: Code) -> int | None:
    """None where the matrix is too dense to count them quickly."""
    graph = code.graph
    if np.square(np.diff(graph.node_starts), dtype=np.int64).sum() > _MAX_EDGE_PAIRS:
        return None
    ones = np.ones(code.edges, np.int64)
    matrix = csr_array((ones, graph.edge_nodes, graph.check_starts), shape=(code.m, code.n))
    shared = triu(matrix @ matrix.T, k=1).data
    return int((shared * (shared - 1) // 2).sum())


def _histogram(starts: I32) -> dict[int, int]:
    degrees, counts = np.unique(np.diff(starts), return_counts=True)
    return dict(zip(degrees.tolist(), counts.tolist(), strict=True))
