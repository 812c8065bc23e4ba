"""The flooding and the layered schedule, around any check rule."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from chiphost.arrays import F32, I32, I64, U32
from chiphost.model.check_rule import CheckKernel
from chiphost.model.graph import Graph
from chiphost.model.kernels.bits import signs_of
from chiphost.model.kernels.elementary import SIGN, lanes_of
from chiphost.model.kernels.jit import inlined, kernel, unrolled
from chiphost.model.kernels.lanes import (
    HAS_AVX512,
    LOCAL_ROWS,
    PARTS,
    WIDTH,
    Words,
    as_floats,
    as_words,
    counting_from,
    deal_into,
    item,
    lane_bits,
    load,
    load_part,
    local_rows,
    lowest_lane,
    ones_where,
    prefetch,
    set_item,
    store,
    store_part,
    words,
)
from chiphost.model.kernels.noise import gaussians, threefry

MAX_UNROLLED = LOCAL_ROWS // 4  # three rows of work and one of output for each edge
STATE_ROWS = 4
_FRAME, _ITERATION, _ZEROS, _KEPT = range(STATE_ROWS)
_CACHED_EDGES = 10_000  # beyond this, a random row is likely a cache miss
_LOOK_AHEAD = 48
_TILE = 64  # rows that stay in the fastest cache while each lane takes its turn


class Options(NamedTuple):
    setting: float  # the check rule's
    iterations: int
    early_stop: bool
    noise: float
    key0: int
    key1: int
    first: int  # the number of frame 0, for its noise
    count_zeros: bool
    signs_only: bool  # give each posterior's sign, packed, in place of its value


class Scratch(NamedTuple):
    """Rows of lanes. They must start finite, because idle lanes compute too."""

    channel: F32  # (n,)
    totals: F32  # (n,)
    signs: F32  # (words,) of the totals, packed
    messages: F32  # (edges,) from check to node
    work: F32  # the check rule's, then one row for each edge of a check
    state: U32  # (STATE_ROWS,)
    tally: I64  # check messages sent, and those that were zero


@inlined
def _look_ahead(rows: F32, order: I32, start: int, stop: int) -> None:
    """For a long code, ask early for the rows that a later node or check will read."""
    if len(order) > _CACHED_EDGES:
        for place in range(start + _LOOK_AHEAD, min(stop + _LOOK_AHEAD, len(order))):
            prefetch(rows, item(order, place))


@inlined
def _move_frames(blocks: F32, rows: F32, state: U32, lanes: int, inward: bool) -> None:
    """Copy the frames of these lanes between `rows` and their places in (blocks, n, WIDTH)."""
    n = len(rows)
    for first in range(0, n, _TILE):
        size, waiting = min(_TILE, n - first), lanes
        while waiting:
            lane = lowest_lane(waiting)
            waiting &= waiting - 1
            frame = item(state, _FRAME * WIDTH + lane)
            home = frame & (WIDTH - 1)
            inside, outside = first * WIDTH + lane, (frame - home) * n + first * WIDTH + home
            for node in range(size):
                if inward:
                    set_item(rows, inside + node * WIDTH, item(blocks, outside + node * WIDTH))
                else:
                    set_item(blocks, outside + node * WIDTH, item(rows, inside + node * WIDTH))


@inlined
def _take_frames(blocks: F32, rows: F32, state: U32, lanes: int) -> None:
    """Copy in the frames that these lanes have just started, which are consecutive."""
    if not HAS_AVX512:
        _move_frames(blocks, rows, state, lanes, True)
        return
    while lanes:
        frame = item(state, _FRAME * WIDTH + lowest_lane(lanes))
        home, later = frame & (WIDTH - 1), lanes
        for _ in range(WIDTH - home):  # the rest of this block
            later &= later - 1
        first = (frame - home) * len(rows) + home
        for node in range(len(rows)):
            deal_into(rows, node, lanes ^ later, blocks, first + node * WIDTH)
        lanes = later


@inlined
def _sum_nodes(graph: Graph, scratch: Scratch) -> None:
    for node in range(len(scratch.totals)):
        start, stop = item(graph.node_starts, node), item(graph.node_starts, node + 1)
        _look_ahead(scratch.messages, graph.node_edges, start, stop)
        total = load(scratch.channel, node)
        for place in range(start, stop):
            total += load(scratch.messages, item(graph.node_edges, place))
        store(scratch.totals, node, total)


@unrolled
def _parity(graph: Graph, totals: F32, start: int, degree: int) -> Words:
    parity = words(0)
    for i in range(degree):
        parity ^= as_words(load(totals, item(graph.edge_nodes, start + i)))
    return parity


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
def _add_inward_noise(options: Options, scratch: Scratch, start: int, degree: int) -> None:
    """Each draw gives two values. The second waits at the end of `work` for the way out."""
    work, state = scratch.work, scratch.state
    key1, frame = load(state, _ITERATION) + options.key1, load(state, _FRAME) + options.first
    for i in range(degree):
        word0, word1 = threefry(options.key0, key1, frame, start + i)
        inward, outward = gaussians(word0, word1)
        store(work, i, load(work, i) + inward * options.noise)
        store(work, len(work) - 1 - i, outward * options.noise)


@inlined
def _add_outward_noise(scratch: Scratch, start: int, degree: int) -> None:
    for i in range(degree):
        noise = load(scratch.work, len(scratch.work) - 1 - i)
        store(scratch.messages, start + i, load(scratch.messages, start + i) + noise)


@cache
def decoding_kernel(
    rule: CheckKernel, *, layered: bool, noisy: bool, degrees: tuple[int, int]
) -> Callable[[Graph, Options, Scratch, F32, F32, int], None]:
    """A kernel from LLRs to posteriors, both (blocks, n, WIDTH), for a number of frames.

    Checks of these two `degrees` get copies of the code with no loops and no noise; 0 is for none.
    Without AVX-512, those take eight lanes at a time, so that a whole check fits the registers.
    """
    usual, second = degrees

    @unrolled
    def update_part(
        graph: Graph, setting: float, scratch: Scratch, start: int, degree: int, part: int
    ) -> None:
        totals, messages, work = scratch.totals, scratch.messages, local_rows()
        kept = load_part(scratch.state, _KEPT, part)
        for i in range(degree):
            own = as_floats(as_words(load_part(messages, start + i, part)) & kept)
            store(work, i, load_part(totals, item(graph.edge_nodes, start + i), part) - own)
        rule(work, degree, work, 3 * MAX_UNROLLED, setting)
        for i in range(degree):
            message = load(work, 3 * MAX_UNROLLED + i)
            store_part(messages, start + i, part, message)
            if layered:
                store_part(totals, item(graph.edge_nodes, start + i), part, load(work, i) + message)

    @inlined
    def update_check(
        graph: Graph, options: Options, scratch: Scratch, kept: Words, start: int, degree: int
    ) -> None:
        totals, work, messages = scratch.totals, scratch.work, scratch.messages
        for i in range(degree):
            node = item(graph.edge_nodes, start + i)
            others = load(totals, node) - as_floats(as_words(load(messages, start + i)) & kept)
            store(work, i, others)
            if layered and noisy:  # noise on the way to a check is no part of the node's sum
                store(totals, node, others)
        if noisy:
            _add_inward_noise(options, scratch, start, degree)
        rule(work, degree, messages, start, options.setting)
        if noisy:
            _add_outward_noise(scratch, start, degree)
        if layered:
            for i in range(degree):
                node = item(graph.edge_nodes, start + i)
                others = load(totals, node) if noisy else load(work, i)
                store(totals, node, others + load(messages, start + i))

    @inlined
    def update_checks(graph: Graph, options: Options, scratch: Scratch, started: int) -> None:
        # A lane that has just started still holds the last frame's messages, which count as 0.
        kept = ones_where(lanes_of(started, counting_from(0))) - 1
        store(scratch.state, _KEPT, kept)
        for check in range(len(graph.check_starts) - 1):
            start, stop = item(graph.check_starts, check), item(graph.check_starts, check + 1)
            _look_ahead(scratch.totals, graph.edge_nodes, start, stop)
            if usual and stop - start == usual:
                for part in range(PARTS):
                    update_part(graph, options.setting, scratch, start, usual, part)
            elif second and stop - start == second:
                for part in range(PARTS):
                    update_part(graph, options.setting, scratch, start, second, part)
            else:
                update_check(graph, options, scratch, kept, start, stop - start)

    @inlined
    def satisfied(graph: Graph, totals: F32, busy: int) -> int:
        """The busy lanes whose signs form a codeword."""
        failed = words(0)
        for check in range(len(graph.check_starts) - 1):
            start, stop = item(graph.check_starts, check), item(graph.check_starts, check + 1)
            if usual and stop - start == usual:
                failed |= _parity(graph, totals, start, usual)
            elif second and stop - start == second:
                failed |= _parity(graph, totals, start, second)
            else:
                failed |= _parity(graph, totals, start, stop - start)
            if check & 31 == 31 and not lane_bits(failed < SIGN) & busy:
                break
        return int(lane_bits(failed < SIGN) & busy)

    def iterate(
        graph: Graph, options: Options, scratch: Scratch, llr: F32, posterior: F32, frames: int
    ) -> None:
        """A lane takes the next frame as soon as its own is done."""
        totals, signs, state = scratch.totals, scratch.signs, scratch.state
        taken, busy, idle = 0, 0, (1 << WIDTH) - 1
        while True:
            started = 0
            while idle and taken < frames:
                lane = lowest_lane(idle)
                idle &= idle - 1
                started |= 1 << lane
                state[_FRAME, lane], state[_ITERATION, lane] = taken, 0
                taken += 1
            busy |= started
            if not busy:
                return
            _take_frames(llr, totals, state, started)
            if not layered:
                _take_frames(llr, scratch.channel, state, started)
            iteration = load(state, _ITERATION) + 1
            store(state, _ITERATION, iteration)
            update_checks(graph, options, scratch, started)
            if options.count_zeros:
                _tally_zeros(scratch, busy)
            if not layered:
                _sum_nodes(graph, scratch)
            done = lane_bits(iteration >= options.iterations) & busy
            if options.early_stop:
                done |= satisfied(graph, totals, busy)
            busy ^= done
            idle |= done
            if done and options.signs_only:
                for word in range(len(signs)):
                    store(signs, word, as_floats(signs_of(totals, 32 * word, len(totals))))
            _move_frames(posterior, signs if options.signs_only else totals, state, done, False)

    return kernel(iterate)
