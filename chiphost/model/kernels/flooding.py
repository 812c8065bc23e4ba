"""The flooding schedule, around any check rule."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

from chiphost.arrays import F32, I32, I64, U32
from chiphost.model.graph import Graph
from chiphost.model.kernels.elementary import SIGN, lanes_of
from chiphost.model.kernels.jit import inlined, kernel
from chiphost.model.kernels.lanes import (
    WIDTH,
    as_words,
    counting_from,
    lane_bits,
    load,
    lowest_lane,
    ones_where,
    prefetch,
    store,
    where,
    words,
)
from chiphost.model.kernels.noise import gaussians, threefry

CheckRule: TypeAlias = Callable[[F32, int, F32, int, float, float], None]

STATE_ROWS = 3
_FRAME, _ITERATION, _ZEROS = range(STATE_ROWS)
_CACHED_EDGES = 10_000  # beyond this, a random row is likely a cache miss
_LOOK_AHEAD = 48


class Schedule(NamedTuple):
    rule_a: float  # the check rule's two parameters
    rule_b: float
    iterations: int
    early_stop: bool
    noise: float
    key0: int
    key1: int
    first: int  # the number of frame 0, for its noise
    count_zeros: bool


class Scratch(NamedTuple):
    """Rows of lanes. They must start finite, because idle lanes compute too."""

    channel: F32  # (n,)
    totals: F32  # (n,)
    messages: F32  # (edges,) from check to node
    work: F32  # the check rule's, then one row for each edge of a check
    state: U32  # (STATE_ROWS,)
    tally: I64  # check messages sent, and those that were zero


@inlined
def _look_ahead(rows: F32, order: I32, starts: I32, group: int) -> None:
    """For a long code, ask early for the rows that a later node or check will read."""
    if len(order) > _CACHED_EDGES:
        stop = min(starts[group + 1] + _LOOK_AHEAD, len(order))
        for place in range(starts[group] + _LOOK_AHEAD, stop):
            prefetch(rows, order[place])


@inlined
def _sum_nodes(graph: Graph, scratch: Scratch) -> None:
    for node in range(len(scratch.totals)):
        _look_ahead(scratch.messages, graph.node_edges, graph.node_starts, node)
        total = load(scratch.channel, node)
        for place in range(graph.node_starts[node], graph.node_starts[node + 1]):
            total += load(scratch.messages, graph.node_edges[place])
        store(scratch.totals, node, total)


@inlined
def _satisfied(graph: Graph, totals: F32, busy: int) -> int:
    """The busy lanes whose signs form a codeword."""
    failed = words(0)
    for check in range(len(graph.check_starts) - 1):
        parity = words(0)
        for edge in range(graph.check_starts[check], graph.check_starts[check + 1]):
            parity ^= as_words(load(totals, graph.edge_nodes[edge]))
        failed |= parity
        if check % 32 == 31 and not lane_bits(failed < SIGN) & busy:
            break
    return int(lane_bits(failed < SIGN) & busy)


@inlined
def _tally_zeros(scratch: Scratch, busy: int) -> None:
    zeros = words(0)
    for edge in range(len(scratch.messages)):
        zeros += ones_where(load(scratch.messages, edge) == 0.0)
    store(scratch.state, _ZEROS, zeros)
    for lane in range(WIDTH):
        if busy >> lane & 1:
            scratch.tally[0] += len(scratch.messages)
            scratch.tally[1] += scratch.state[_ZEROS, lane]


@inlined
def _add_inward_noise(plan: Schedule, scratch: Scratch, start: int, degree: int) -> None:
    """Each draw gives two values. The second waits at the end of `work` for the way out."""
    work, state = scratch.work, scratch.state
    key1, frame = load(state, _ITERATION) + plan.key1, load(state, _FRAME) + plan.first
    for i in range(degree):
        word0, word1 = threefry(plan.key0, key1, frame, start + i)
        inward, outward = gaussians(word0, word1)
        store(work, i, load(work, i) + inward * plan.noise)
        store(work, len(work) - 1 - i, outward * plan.noise)


@inlined
def _add_outward_noise(scratch: Scratch, start: int, degree: int) -> None:
    for i in range(degree):
        noise = load(scratch.work, len(scratch.work) - 1 - i)
        store(scratch.messages, start + i, load(scratch.messages, start + i) + noise)


@cache
def flooding(rule: CheckRule) -> Callable[[Graph, Schedule, Scratch, F32, F32, int], None]:
    """A kernel from LLRs to posteriors, both (blocks, n, WIDTH), for a number of frames."""

    def flood(
        graph: Graph, plan: Schedule, scratch: Scratch, llr: F32, posterior: F32, frames: int
    ) -> None:
        """A lane takes the next frame as soon as its own is done."""
        channel, totals, state = scratch.channel, scratch.totals, scratch.state
        work, messages = scratch.work, scratch.messages
        taken, busy, idle = 0, 0, (1 << WIDTH) - 1
        while True:
            started = 0
            while idle and taken < frames:
                lane = lowest_lane(idle)
                idle &= idle - 1
                started |= 1 << lane
                for node in range(len(totals)):
                    value = llr[taken // WIDTH, node, taken % WIDTH]
                    channel[node, lane] = totals[node, lane] = value
                state[_FRAME, lane], state[_ITERATION, lane] = taken, 0
                taken += 1
            busy |= started
            if not busy:
                return
            iteration = load(state, _ITERATION) + 1
            store(state, _ITERATION, iteration)
            fresh = lanes_of(started, counting_from(0))
            for check in range(len(graph.check_starts) - 1):
                _look_ahead(totals, graph.edge_nodes, graph.check_starts, check)
                start = graph.check_starts[check]
                degree = graph.check_starts[check + 1] - start
                for i in range(degree):
                    own = where(fresh, 0.0, load(messages, start + i))
                    store(work, i, load(totals, graph.edge_nodes[start + i]) - own)
                if plan.noise:
                    _add_inward_noise(plan, scratch, start, degree)
                rule(work, degree, messages, start, plan.rule_a, plan.rule_b)
                if plan.noise:
                    _add_outward_noise(scratch, start, degree)
            if plan.count_zeros:
                _tally_zeros(scratch, busy)
            _sum_nodes(graph, scratch)
            done = lane_bits(iteration >= plan.iterations) & busy
            if plan.early_stop:
                done |= _satisfied(graph, totals, busy)
            busy ^= done
            idle |= done
            while done:
                lane = lowest_lane(done)
                done &= done - 1
                frame = state[_FRAME, lane]
                for node in range(len(totals)):
                    posterior[frame // WIDTH, node, frame % WIDTH] = totals[node, lane]

    flood.__name__ = f"flood_{rule.__name__}"
    return kernel(flood)
