"""The decoders as their equations, in float64: slow, readable, and what the kernels are held to."""

from itertools import pairwise

import numpy as np

from chiphost.arrays import F64
from chiphost.model.code import Code
from chiphost.model.decoder_settings import Decoder
from chiphost.model.rules import CHECK_RULES


def check_output(inputs: F64, decoder: Decoder) -> F64:
    """A check's message to one node, from the other nodes' messages on the last axis."""
    return CHECK_RULES[decoder.rule].equation(inputs, decoder.setting)


def update_checks(code: Code, to_checks: F64, decoder: Decoder) -> F64:
    """Messages (frames, edges) from the checks. Each check needs at least two nodes."""
    to_nodes = np.empty_like(to_checks)
    starts = code.graph.check_starts
    for edge, check in enumerate(code.graph.edge_checks()):
        others = [other for other in range(starts[check], starts[check + 1]) if other != edge]
        to_nodes[:, edge] = check_output(to_checks[:, others], decoder)
    return to_nodes


def sum_nodes(code: Code, llr: F64, to_nodes: F64) -> F64:
    totals = llr.copy()
    np.add.at(totals.T, code.graph.edge_nodes, to_nodes.T)
    return totals


def decode(code: Code, llr: F64, decoder: Decoder) -> F64:
    """Posteriors (frames, n), without message noise."""
    iterate = {"flooding": _flooding_iteration, "layered": _layered_iteration}[decoder.schedule]
    posterior, totals, to_nodes = llr.copy(), llr, np.zeros((len(llr), code.edges))
    running = np.ones(len(llr), bool)
    for _ in range(decoder.iterations):
        totals, to_nodes = iterate(code, llr, totals, to_nodes, decoder)
        posterior[running] = totals[running]
        if decoder.early_stop:
            running &= code.syndrome(posterior < 0).any(axis=1)
    return posterior


def _flooding_iteration(
    code: Code, llr: F64, totals: F64, to_nodes: F64, decoder: Decoder
) -> tuple[F64, F64]:
    """Every check works from the sums of the iteration before."""
    to_nodes = update_checks(code, totals[:, code.graph.edge_nodes] - to_nodes, decoder)
    return sum_nodes(code, llr, to_nodes), to_nodes


def _layered_iteration(
    code: Code, llr: F64, totals: F64, to_nodes: F64, decoder: Decoder
) -> tuple[F64, F64]:
    """The checks take turns in row order, and each sees what those before it have just sent."""
    to_nodes = to_nodes.copy()
    for start, stop in pairwise(code.graph.check_starts):
        to_check = totals[:, code.graph.edge_nodes[start:stop]] - to_nodes[:, start:stop]
        for i in range(stop - start):
            to_nodes[:, start + i] = check_output(np.delete(to_check, i, axis=1), decoder)
        totals = sum_nodes(code, llr, to_nodes)
    return totals, to_nodes
