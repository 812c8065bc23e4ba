"""The circuit's equations, integrated for sixteen frames at a time.

Currents are in LSB. Rows come in pairs, the + side and then the − side. Variable nodes and cells
advance in turn, half a step apart, which makes the method second order.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from chiphost.arrays import F32, I32, U8, U32
from chiphost.link.protocol import NODES
from chiphost.model.graph import Graph
from chiphost.model.kernels.elementary import flip, lanes_of
from chiphost.model.kernels.jit import inlined, kernel
from chiphost.model.kernels.lanes import (
    FLOATS,
    WIDTH,
    Floats,
    Mask,
    Words,
    as_words,
    counting_from,
    floats,
    lane_bits,
    lanewise,
    load,
    lowest_lane,
    magnitude,
    maximum,
    minimum,
    ones_where,
    store,
    where,
    words,
)
from chiphost.model.kernels.noise import gaussians, threefry
from hil_mock.chip.circuit.mirrors import Mirrors
from hil_mock.chip.die import Die

STRIDE = 4  # steps between looks at whether a frame has ended
SPARE_CELLS = 16  # a power of two, and at least the cells of one check
PATIENT = -4.0  # leaves no hop that four conducting branches could keep up
_SHORT = 32  # steps; a decode of no more is over before looking would pay
_AT_REST = 1e-4  # in a time constant, the most that a gate (in knees) or a node (in LSB) then moves
_ON = 2.0**-10  # LSB; a branch that carries this much counts as conducting
# Stands for 0 in a maximum, which is then one instruction, and keeps decays clear of denormals.
_NIL = 1e-12
_SATURATED = 0.9  # of the current limit
_NOISE_REACH = 20.0  # standard deviations
_FIRST_NOISE_BLOCK = 2**31  # the stimulus may share the key, and takes the lowest blocks
_FRAME, _STEPS, _LEVELS = range(3)  # of Rows.lanes


class Setup(NamedTuple):
    """One decode, in units of the step. All are float but the counts of steps."""

    steps: int  # a multiple of STRIDE
    start_up_steps: int
    gamma: float
    limit: float
    knee_current: float
    grounded: float  # the drive of a gate at 0 V
    cell_rate: float  # drive gained in a step, for each LSB into the capacitor
    node_share: float  # of its distance from its target that a variable node covers in a step
    noise: float  # standard deviation
    noise_kick: float  # the standard deviation that a step adds
    memory: float  # the share of the last frame that is left in the DACs


class Rows(NamedTuple):
    sources: F32  # z of each edge, then each DAC
    gates: F32  # each cell's drive: (V − threshold) / knee
    less_midway: F32  # minus each z as it is expected half a step on
    messages: F32  # L of each edge
    earlier: F32  # gates and messages, a stride ago
    noise: F32  # on z⁺ − z⁻ of each edge
    noisy_sources: F32
    sums: F32  # at each comparator
    lanes: U32
    charge: F32  # the supply current summed over the steps, and its latest value
    patience: F32  # one row: 0 during start-up, where waiting would cost accuracy, then PATIENT
    spare: F32  # the net current and conducting branches of one check's cells


def _emit_fused(builder: Any, *operands: Any) -> Any:
    prototype = ir.FunctionType(operands[0].type, [each.type for each in operands])
    name = f"llvm.fma.v{WIDTH}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), operands)


# a × b + c with one rounding, which is the same on every processor.
_fused = lanewise(FLOATS, FLOATS, FLOATS, FLOATS)(_emit_fused)


def _define_flat(_typing: Any, array: Any, _index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.load(builder.gep(data, [values[1]]))

    return (array.dtype(array, types.intp), lower) if array.layout == "C" else None


# array.flat[index], without the test for a negative index, which costs as much as the arithmetic.
_flat: Any = intrinsic(_define_flat)


@inlined
def _sum_taps(sources: F32, taps: I32, gains: F32, row: int, count: int) -> tuple[Floats, Floats]:
    first = row * count
    source = 2 * _flat(taps, first)
    plus = load(sources, source) * _flat(gains, 2 * first)
    minus = load(sources, source + 1) * _flat(gains, 2 * first + 1)
    for tap in range(1, count):
        source, at = 2 * _flat(taps, first + tap), 2 * (first + tap)
        plus = _fused(load(sources, source), _flat(gains, at), plus)
        minus = _fused(load(sources, source + 1), _flat(gains, at + 1), minus)
    return plus, minus


@inlined
def _lag(messages: F32, row: int, difference: Floats, limit: float, share: Floats) -> None:
    now = load(messages, row)
    store(messages, row, _fused(minimum(maximum(difference, _NIL), limit) - now, share, now))


@inlined
def _advance_nodes(
    mirrors: Mirrors, sources: F32, messages: F32, limit: float, share: Floats, taps: int
) -> None:
    gains = mirrors.difference_gains
    for edge in range(len(gains)):
        plus, minus = _sum_taps(sources, mirrors.node_sources, mirrors.node_gains, edge, taps)
        up = _fused(plus, _flat(gains, 4 * edge), minus * _flat(gains, 4 * edge + 1))
        down = _fused(minus, _flat(gains, 4 * edge + 2), plus * _flat(gains, 4 * edge + 3))
        _lag(messages, 2 * edge, up, limit, share)
        _lag(messages, 2 * edge + 1, down, limit, share)


@inlined
def _charge_cell(rows: Rows, setup: Setup, cell: int) -> None:
    """Move a gate by the net current into its capacitor.

    Below the threshold the gate moves freely. Above it, z feeds back through each conducting
    branch: x' = c − b (x² − x₀²). The step is c / (b x₀ + d). With d = 1 + b c / 3 it is second
    order, and follows a ramp with the true lag. With 2 d ≥ 1 + (b x₀)² + b c it cannot
    overshoot, which matters because a cell with a small γ could not come back.
    """
    row = 2 * (cell & SPARE_CELLS - 1)
    gate, net, conducting = load(rows.gates, cell), load(rows.spare, row), load(rows.spare, row + 1)
    free_end = _fused(net, setup.cell_rate, gate)
    start = maximum(gate, minimum(free_end, _NIL))
    change, b = free_end - start, conducting * (setup.cell_rate * setup.knee_current / _ON)
    pull, push = b * maximum(start, _NIL), b * maximum(change, _NIL)
    least = _fused(_fused(pull, pull, push), 0.5, 0.5)
    damping = pull + maximum(_fused(push, 1 / 3, 1.0), least)
    store(rows.gates, cell, maximum(start + change / damping, setup.grounded))


@inlined
def _drain_current(gate: Floats, setup: Setup) -> Floats:
    """Below the knee a fourth power stands for exp(gate − 1), to 4 % of the knee current."""
    weak = minimum(maximum(_fused(gate, 0.25, 0.75), _NIL**0.25), 1.0)
    weak = weak * weak
    root = maximum(gate, weak * weak)
    return root * root * setup.knee_current


@inlined
def _excess(gains: F32, at: int, a: Floats, b: Floats, c: Floats, less_z: Floats) -> Floats:
    excess = _fused(b, _flat(gains, at + 1), _fused(a, _flat(gains, at), less_z))
    return maximum(_fused(c, _flat(gains, at + 2), excess), _NIL)


@inlined
def _count(e0: Floats, e1: Floats, e2: Floats, e3: Floats) -> Floats:
    return (minimum(e0, _ON) + minimum(e1, _ON)) + (minimum(e2, _ON) + minimum(e3, _ON))


@inlined
def _feed_cell(rows: Rows, cell: int, tail: Floats, net: Floats, conducting: Floats) -> None:
    """The branches were judged at mid-step. Their tangent gives the current at the step's start.

    With patience, a cell that was expected to rise past its scores waits a step. If it fell
    instead, it would rise again by as much, and never come to rest. `tail` is negative.
    """
    behind = load(rows.less_midway, cell) + load(rows.sources, cell)
    net = _fused(conducting * (-1 / _ON), behind, net)
    row = 2 * (cell & SPARE_CELLS - 1)
    store(
        rows.spare, row, maximum(net, minimum(_fused(behind, load(rows.patience, 0), tail), _NIL))
    )
    store(rows.spare, row + 1, conducting)


@inlined
def _feed_from_three(mirrors: Mirrors, rows: Rows, gamma: Floats, cell: int, at: int) -> None:
    """`_feed_from_any` unrolled for the chip's own degree, whose scores share their six inputs."""
    gains, messages, z = mirrors.score_gains, rows.messages, load(rows.less_midway, cell)
    sides = mirrors.score_sides
    a, b, c = _flat(sides, at), _flat(sides, at + 1), _flat(sides, at + 2)
    a0, b0, c0 = load(messages, a), load(messages, b), load(messages, c)
    a1, b1, c1 = load(messages, a + 1), load(messages, b + 1), load(messages, c ^ 1)
    e0, e1 = _excess(gains, at, a0, b0, c0, z), _excess(gains, at + 4, a0, b1, c1, z)
    e2, e3 = _excess(gains, at + 8, a1, b0, c1, z), _excess(gains, at + 12, a1, b1, c0, z)
    tail = gamma * _flat(mirrors.tail_gains, cell)
    net = _fused(e0, _flat(gains, at + 3), tail)
    net = _fused(e2, _flat(gains, at + 11), _fused(e1, _flat(gains, at + 7), net))
    _feed_cell(rows, cell, tail, _fused(e3, _flat(gains, at + 15), net), _count(e0, e1, e2, e3))


@inlined
def _feed_from_any(
    mirrors: Mirrors, rows: Rows, gamma: Floats, cell: int, first: int, degree: int
) -> None:
    """Σ max(score − z, 0) − γ, and _ON for each branch that conducts."""
    tail = gamma * mirrors.tail_gains[cell]
    net, conducting = tail, floats(0.0)
    for at in range(first, first + (degree << (degree - 2)), degree):
        excess = load(rows.less_midway, cell)
        for tap in range(at, at + degree - 1):
            side = load(rows.messages, mirrors.score_sides[tap])
            excess = _fused(side, mirrors.score_gains[tap], excess)
        excess = maximum(excess, _NIL)
        net = _fused(excess, mirrors.score_gains[at + degree - 1], net)
        conducting += minimum(excess, _ON)
    _feed_cell(rows, cell, tail, net, conducting)


@kernel
def advance_checks(graph: Graph, mirrors: Mirrors, rows: Rows, setup: Setup) -> None:
    """One step of every cell. Each inner loop is short enough for the processor to overlap."""
    at, gamma = 0, floats(-setup.gamma)
    for check in range(len(graph.check_starts) - 1):
        first, stop = 2 * graph.check_starts[check], 2 * graph.check_starts[check + 1]
        degree = (stop - first) // 2
        if degree == 4:
            for cell in range(first, stop):
                _feed_from_three(mirrors, rows, gamma, cell, at)
                at += 16
        else:
            for cell in range(first, stop):
                _feed_from_any(mirrors, rows, gamma, cell, at, degree)
                at += degree << (degree - 2)
        for cell in range(first, stop, 2):
            _charge_cell(rows, setup, cell)
            _charge_cell(rows, setup, cell + 1)
    for cell in range(len(rows.gates)):
        z = _drain_current(load(rows.gates, cell), setup)
        store(rows.less_midway, cell, _fused(z, -1.5, load(rows.sources, cell) * 0.5))
        store(rows.sources, cell, z)


@inlined
def _advance_noise(rows: Rows, setup: Setup, keys: tuple[int, int, int], step: Words) -> None:
    """Noise on each z⁺ − z⁻, which forgets as fast as a variable node does."""
    frame, edges = load(rows.lanes, _FRAME) + keys[2], len(rows.gates) // 2
    for row in range(len(rows.sources)):
        store(rows.noisy_sources, row, load(rows.sources, row))
    for first in range(0, edges, 2):
        word0, word1 = threefry(keys[0], step + keys[1], frame, _FIRST_NOISE_BLOCK + first)
        kicks = gaussians(word0, word1)
        for edge in range(first, min(first + 2, edges)):
            kick = kicks[0] if edge == first else kicks[1]
            noise = load(rows.noise, edge) * (1 - setup.node_share) + kick * setup.noise_kick
            store(rows.noise, edge, noise)
            store(rows.noisy_sources, 2 * edge, load(rows.sources, 2 * edge) + noise)


@inlined
def _start_frame(die: Die, rows: Rows, setup: Setup, dac_words: U8, frame: int, lane: int) -> None:
    """Row 0 of `dac_words` is the frame before the first."""
    for position in range(NODES):
        node = die.input_order[position]
        value = die.dac_lsb[node, dac_words[frame + 1, position]]
        value += setup.memory * (die.dac_lsb[node, dac_words[frame, position]] - value)
        row = len(rows.gates) + 2 * node
        rows.sources[row, lane], rows.sources[row + 1, lane] = max(value, 0.0), max(-value, 0.0)
    rows.lanes[_FRAME, lane], rows.lanes[_STEPS, lane], rows.charge[0, lane] = frame, 0, 0.0


@inlined
def _reset(rows: Rows, setup: Setup, fresh: Mask) -> None:
    """What RST low does."""
    for cell in range(len(rows.gates)):
        store(rows.gates, cell, where(fresh, setup.grounded, load(rows.gates, cell)))
        store(rows.sources, cell, where(fresh, 0.0, load(rows.sources, cell)))
        store(rows.less_midway, cell, where(fresh, 0.0, load(rows.less_midway, cell)))
        store(rows.messages, cell, where(fresh, 0.0, load(rows.messages, cell)))
    if setup.noise:
        for edge in range(len(rows.noise)):
            store(rows.noise, edge, where(fresh, 0.0, load(rows.noise, edge)))
        for row in range(len(rows.sources)):
            clean = load(rows.sources, row)
            store(rows.noisy_sources, row, where(fresh, clean, load(rows.noisy_sources, row)))


@inlined
def _supply_current(rows: Rows, copies: F32) -> Floats:
    total = floats(0.0)
    for row in range(len(rows.sources)):
        total = _fused(load(rows.sources, row), copies[row], total)
    for row in range(len(rows.messages)):
        total = _fused(load(rows.messages, row), copies[len(rows.sources) + row], total)
    return total


@inlined
def _movement(now: F32, earlier: F32, first: int) -> Floats:
    most = floats(0.0)
    for row in range(len(now)):
        most = maximum(most, magnitude(load(now, row) - load(earlier, first + row)))
        store(earlier, first + row, load(now, row))
    return most


@inlined
def _compare(die: Die, mirrors: Mirrors, sources: F32, sums: F32) -> Words:
    taps, gains = mirrors.comparator_sources, mirrors.comparator_gains
    levels = words(0)
    for position in range(NODES):
        node = die.output_order[position]
        plus, minus = _sum_taps(sources, taps, gains, node, taps.shape[1])
        total = plus - minus + die.comparator_offsets[node]
        store(sums, node, total)
        levels |= ones_where(total >= 0.0) << position
    return levels


@inlined
def _decided(graph: Graph, rows: Rows, setup: Setup) -> Mask:
    """The comparators show a codeword, and every variable node backs it near the current limit."""
    weakest_sum, weakest_message, odd = floats(1e30), floats(1e30), words(0)
    for check in range(len(graph.check_starts) - 1):
        parity = words(0)
        for edge in range(graph.check_starts[check], graph.check_starts[check + 1]):
            total = load(rows.sums, graph.edge_nodes[edge])
            message = load(rows.messages, 2 * edge) - load(rows.messages, 2 * edge + 1)
            parity ^= as_words(total)
            weakest_sum = minimum(weakest_sum, magnitude(total))
            weakest_message = minimum(weakest_message, flip(message, as_words(total)))
        odd |= parity
    safe = weakest_sum >= setup.limit / 2 + _NOISE_REACH * setup.noise
    return safe & (weakest_message >= _SATURATED * setup.limit) & (odd >> 31 == 0)


@kernel
def settle(
    graph: Graph,
    die: Die,
    mirrors: Mirrors,
    rows: Rows,
    setup: Setup,
    keys: tuple[int, int, int],
    dac_words: U8,
    latched: U32,
    copies: F32,
    currents: F32,
) -> None:
    """Fill `latched` and, unless it is empty, `currents` (frame, 3) with each frame's supply
    current: at the start, on average, and at the end. `copies` says how often the supply carries
    each source, and then each message. A lane takes the next frame as soon as its own has ended.
    """
    metered = len(currents) > 0
    sources = rows.noisy_sources if setup.noise else rows.sources
    taken, busy, idle = 0, 0, (1 << WIDTH) - 1
    while True:
        started = 0
        while idle and taken < len(latched):
            lane = lowest_lane(idle)
            idle &= idle - 1
            started |= 1 << lane
            _start_frame(die, rows, setup, dac_words, taken, lane)
            taken += 1
        busy |= started
        if not busy:
            return
        fresh = lanes_of(started, counting_from(0))
        if started:
            _reset(rows, setup, fresh)

        steps = load(rows.lanes, _STEPS)
        store(rows.patience, 0, where(steps >= setup.start_up_steps, PATIENT, 0.0))
        # The variable nodes have settled while RST was low.
        share = where(fresh, 1.0, setup.node_share)
        for step in range(STRIDE):
            if mirrors.node_sources.shape[1] == 3:  # the chip's own degree, unrolled
                _advance_nodes(mirrors, sources, rows.messages, setup.limit, share, 3)
            else:
                taps = mirrors.node_sources.shape[1]
                _advance_nodes(mirrors, sources, rows.messages, setup.limit, share, taps)
            share = floats(setup.node_share)
            if metered:
                store(rows.charge, 1, _supply_current(rows, copies))
                while started:
                    lane = lowest_lane(started)
                    started &= started - 1
                    currents[rows.lanes[_FRAME, lane], 0] = rows.charge[1, lane]
            advance_checks(graph, mirrors, rows, setup)
            if metered:
                middle = (load(rows.charge, 1) + _supply_current(rows, copies)) * 0.5
                store(rows.charge, 0, load(rows.charge, 0) + middle)
            if setup.noise:
                _advance_noise(rows, setup, keys, steps + step)
        steps += STRIDE
        store(rows.lanes, _STEPS, steps)

        ended = steps >= setup.steps
        if setup.steps > _SHORT or lane_bits(ended) & busy:
            store(rows.lanes, _LEVELS, _compare(die, mirrors, sources, rows.sums))
        if setup.steps > _SHORT:
            if not metered:  # the currents go on changing after the answer has stopped
                ended |= _decided(graph, rows, setup)
            if not setup.noise:
                gates = _movement(rows.gates, rows.earlier, 0)
                moved = maximum(gates, _movement(rows.messages, rows.earlier, len(rows.gates)))
                ended |= (moved <= _AT_REST * STRIDE * setup.node_share) & (steps > STRIDE)
        done = lane_bits(ended) & busy
        busy ^= done
        idle |= done
        while done:
            lane = lowest_lane(done)
            done &= done - 1
            frame = rows.lanes[_FRAME, lane]
            latched[frame] = rows.lanes[_LEVELS, lane]
            if metered:
                last, left = rows.charge[1, lane], setup.steps - rows.lanes[_STEPS, lane]
                currents[frame, 1] = (rows.charge[0, lane] + last * left) / setup.steps
                currents[frame, 2] = last
