"""A Tanner graph as flat arrays."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chiphost.arrays import I32


class Graph(NamedTuple):
    """Edges are numbered check by check, and within a check by rising node."""

    check_starts: I32  # (m + 1,) each check's first edge
    edge_nodes: I32  # (edges,)
    node_starts: I32  # (n + 1,) each node's first place in node_edges
    node_edges: I32  # (edges,) node by node

    @classmethod
    def from_sorted_edges(cls, n: int, m: int, checks: I32, nodes: I32) -> "Graph":
        by_node = np.argsort(nodes, kind="stable")
        arrays = (
            np.searchsorted(checks, np.arange(m + 1)),
            nodes,
            np.searchsorted(nodes[by_node], np.arange(n + 1)),
            by_node,
        )
        return cls(*(array.astype(np.int32) for array in arrays))

    def edge_checks(self) -> I32:
        degrees = np.diff(self.check_starts)
        return np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)

    def nodes_by_check(self) -> list[list[int]]:
        return _split(self.edge_nodes, self.check_starts)

    def checks_by_node(self) -> list[list[int]]:
        return _split(self.edge_checks()[self.node_edges], self.node_starts)


def _split(values: I32, starts: I32) -> list[list[int]]:
    flat = values.tolist()
    return [flat[start:stop] for start, stop in pairwise(starts.tolist())]
