"""A binary linear code, given by its parity-check matrix."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chiphost.arrays import I64, U8, as_array
from chiphost.errors import InputError
from chiphost.inputs.arguments import expect_list, expect_whole, wrong_type
from chiphost.model.encoder import Encoder, build_encoder
from chiphost.model.graph import Graph

MAX_NODES = 200_000  # of each kind
MAX_EDGES = 2_000_000
MAX_DENSE_ENTRIES = 2**28
COLUMNS_FIRST = "# columns first"  # keeps a tall alist from being read as rows first


def check_size(n: int, m: int, edges: int = 1) -> None:
    if not (1 <= n <= MAX_NODES and 1 <= m <= MAX_NODES):
        raise InputError(
            f"a matrix must have 1 to {MAX_NODES:,} rows and columns, not {m:,} × {n:,}"
        )
    if not 1 <= edges <= MAX_EDGES:
        raise InputError(f"a matrix must have 1 to {MAX_EDGES:,} ones, not {edges:,}")


@dataclass(frozen=True, eq=False, repr=False)
class Code:
    """Columns are variable nodes and rows are checks; both count from 0."""

    graph: Graph
    punctured: tuple[int, ...] = ()  # the bits that are not sent

    def __post_init__(self) -> None:
        if not isinstance(self.graph, Graph):
            raise InputError("make a Code with Code.from_dense, Code.from_checks or load_code")

    @classmethod
    def from_edges(cls, n: int, m: int, *, checks: ArrayLike, nodes: ArrayLike) -> "Code":
        """From the row and the column of each 1, in any order."""
        rows, columns = np.asarray(checks), np.asarray(nodes)
        check_size(n, m, rows.size)
        for name, values, size in (("check", rows, m), ("node", columns, n)):
            if values.dtype.kind not in "iu" or values.min() < 0 or values.max() >= size:
                raise InputError(f"each {name} must be a whole number from 0 to {size - 1}")
        places = np.sort(rows.astype(np.int64) * n + columns.astype(np.int64))
        if len(twice := places[1:][np.diff(places) == 0]):
            raise InputError(f"check {twice[0] // n} lists node {twice[0] % n} twice")
        return cls(Graph.from_sorted_edges(n, m, *np.divmod(places, n)))

    @classmethod
    def from_checks(cls, n: int, checks: Iterable[Iterable[int]]) -> "Code":
        expect_whole(n, "n")
        lists = []
        for check in expect_list(checks, "checks", "a list of lists of nodes"):
            lists.append(expect_list(check, "each check", "a list of nodes"))
            for node in lists[-1]:
                if type(node) is not int:  # quick for the usual case
                    expect_whole(node, "each node")
        rows = np.repeat(np.arange(len(lists)), np.array([len(each) for each in lists], np.int64))
        return cls.from_edges(n, len(lists), checks=rows, nodes=[v for each in lists for v in each])

    @classmethod
    def from_dense(cls, matrix: ArrayLike) -> "Code":
        """From a matrix of 0 and 1: an array, a list of rows, or any of scipy's sparse kinds."""
        if hasattr(matrix, "tocoo"):
            return cls._from_sparse(matrix)
        array = _zeros_and_ones(matrix, "a parity-check matrix")
        if array.ndim != 2:
            raise InputError(f"a parity-check matrix has 2 dimensions, not {array.ndim}")
        m, n = array.shape
        check_size(n, m, int(np.count_nonzero(array)))
        rows, columns = np.nonzero(array)
        return cls.from_edges(n, m, checks=rows, nodes=columns)

    @classmethod
    def _from_sparse(cls, matrix: Any) -> "Code":
        if matrix.ndim != 2:
            raise InputError(f"a parity-check matrix has 2 dimensions, not {matrix.ndim}")
        m, n = matrix.shape
        check_size(n, m)
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        ones = _zeros_and_ones(entries.data, "a parity-check matrix") == 1
        return cls.from_edges(n, m, checks=entries.row[ones], nodes=entries.col[ones])

    @property
    def n(self) -> int:
        return len(self.graph.node_starts) - 1

    @property
    def m(self) -> int:
        return len(self.graph.check_starts) - 1

    @property
    def edges(self) -> int:
        return len(self.graph.edge_nodes)

    @property
    def k(self) -> int:
        """n minus the matrix's rank over GF(2)."""
        return len(self.encoder.info_positions)

    @property
    def rate(self) -> float:
        """Information bits for each bit that is sent."""
        return self.k / (self.n - len(self.punctured))

    def refuse_puncturing(self) -> None:
        """Simulations and benches send every bit, so their results would be another code's."""
        if self.punctured:
            raise InputError(
                f"this code leaves {len(self.punctured):,} of its {self.n:,} bits unsent, and "
                "chiphost does not simulate puncturing. To send them all, at the lower rate "
                f"{self.k / self.n:.4g}, remove the puncturing pattern from the matrix file."
            )

    @cached_property
    def checks(self) -> tuple[tuple[int, ...], ...]:
        """The nodes of each check, rising."""
        return tuple(map(tuple, self.graph.nodes_by_check()))

    @cached_property
    def max_check_degree(self) -> int:
        return int(np.diff(self.graph.check_starts).max())

    @cached_property
    def encoder(self) -> Encoder:
        return build_encoder(self.graph)

    @property
    def info_positions(self) -> I64:
        """Where a codeword holds its message: the first k bits if the last m columns invert."""
        return self.encoder.info_positions.astype(np.int64)

    def encode(self, messages: ArrayLike) -> U8:
        """Codewords (frames, n) for messages (frames, k)."""
        bits = _frames(messages, self.k, "messages")
        words = self.encoder.encode(np.atleast_2d(bits), self.n)
        return words.reshape(*bits.shape[:-1], self.n)

    def syndrome(self, bits: ArrayLike) -> U8:
        """The parity (frames, m) of each check, for words (frames, n)."""
        words = _frames(bits, self.n, "words")
        running = np.zeros((*words.shape[:-1], self.edges + 1), np.uint8)
        np.bitwise_xor.accumulate(words[..., self.graph.edge_nodes], axis=-1, out=running[..., 1:])
        starts = self.graph.check_starts
        return running[..., starts[1:]] ^ running[..., starts[:-1]]

    def to_dense(self) -> U8:
        if self.m * self.n > MAX_DENSE_ENTRIES:
            raise InputError(f"{self.m:,} × {self.n:,} is too large to hold densely: use checks")
        matrix = np.zeros((self.m, self.n), np.uint8)
        matrix[self.graph.edge_checks(), self.graph.edge_nodes] = 1
        return matrix

    def to_alist(self) -> str:
        """MacKay's format: columns first, counted from 1, short lists padded with zeros."""
        sides = self.graph.checks_by_node(), self.graph.nodes_by_check()
        degrees = [[len(each) for each in side] for side in sides]
        widths = [max(side) for side in degrees]
        lines = [[self.n, self.m], widths, *degrees]
        for side, width in zip(sides, widths, strict=True):
            # One heavy row would otherwise blow the padding up to the size of a dense matrix.
            padded = width if width * len(side) <= 2 * MAX_EDGES else 1
            lines += [[i + 1 for i in each] + [0] * (padded - len(each)) for each in side]
        mark = COLUMNS_FIRST + "\n" if self.m > self.n else ""
        return mark + "".join(" ".join(map(str, line)) + "\n" for line in lines)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Code)
            and self.punctured == other.punctured
            and all(map(np.array_equal, self.graph, other.graph))
        )

    def __hash__(self) -> int:
        return hash((self.n, self.m, self.graph.edge_nodes.tobytes()))

    def __repr__(self) -> str:
        return f"Code(n={self.n}, m={self.m}, edges={self.edges})"


def all_messages(k: int) -> U8:
    """Every word of k bits, as (2**k, k). Row i holds i, lowest bit first."""
    return ((np.arange(2**k)[:, None] >> np.arange(k)) & 1).astype(np.uint8)


def as_code(code: Code | ArrayLike) -> Code:
    if isinstance(code, Code):
        return code
    if not (hasattr(code, "tocoo") or as_array(code, "a parity-check matrix").ndim):
        raise wrong_type(code, "code", "a matrix, or a Code such as load_code returns")
    return Code.from_dense(code)


def _zeros_and_ones(values: ArrayLike, name: str) -> U8:
    array = as_array(values, name)
    if array.dtype.kind not in "biuf" and not array.ndim:
        raise wrong_type(values, name, "an array of 0 and 1")
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise InputError(f"{name} must hold only 0 and 1")
    return array.astype(np.uint8, copy=False)


def _frames(values: ArrayLike, width: int, name: str) -> U8:
    bits = _zeros_and_ones(values, name)
    if bits.ndim not in (1, 2) or bits.shape[-1] != width:
        raise InputError(f"{name} must have the shape (frames, {width}), not {bits.shape}")
    return bits
