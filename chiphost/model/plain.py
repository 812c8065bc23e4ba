"""The decoders as their equations, in float64: slow, readable, and what the kernels are held to."""

from functools import reduce
from itertools import product

import numpy as np

from chiphost.arrays import F64
from chiphost.model.code import Code
from chiphost.model.decoder import Decoder
from chiphost.model.margin import margin_propagation


def check_output(inputs: F64, decoder: Decoder) -> F64:
    """A check's message to one node, from the other nodes' messages on the last axis."""
    columns = list(np.moveaxis(inputs, -1, 0))
    if decoder.rule == "mp":
        return _mp(inputs, decoder.gamma)
    if decoder.rule == "mp-pairwise":
        return reduce(lambda a, b: _mp(np.stack([a, b], axis=-1), decoder.gamma), columns)
    if decoder.rule == "sum-product":
        # 2 atanh(tanh(a/2) tanh(b/2)), in a form that large values do not saturate.
        return reduce(lambda a, b: np.logaddexp(a + b, 0) - np.logaddexp(a, b), columns)
    size = np.abs(inputs).min(axis=-1)
    if decoder.rule == "normalized-min-sum":
        size = size * decoder.scale
    elif decoder.rule == "offset-min-sum":
        size = np.maximum(size - decoder.offset, 0)
    return np.asarray(np.sign(inputs).prod(axis=-1) * size)


def _mp(inputs: F64, gamma: float) -> F64:
    signs = np.array(list(product((1, -1), repeat=inputs.shape[-1])))
    scores, even = inputs @ signs.T / 2, signs.prod(axis=1) > 0
    return margin_propagation(scores[..., even], gamma) - margin_propagation(
        scores[..., ~even], gamma
    )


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


def flood(code: Code, llr: F64, decoder: Decoder) -> F64:
    """Posteriors (frames, n), without message noise."""
    totals, to_nodes = llr.copy(), np.zeros((len(llr), code.edges))
    running = np.ones(len(llr), bool)
    for _ in range(decoder.iterations):
        to_nodes = update_checks(code, totals[:, code.graph.edge_nodes] - to_nodes, decoder)
        totals[running] = sum_nodes(code, llr, to_nodes)[running]
        if decoder.early_stop:
            running &= code.syndrome(totals < 0).any(axis=1)
    return totals
