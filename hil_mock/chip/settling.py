"""The fast model: every check message relaxes toward its update, τ dm/dt = f(m) - m."""

from dataclasses import dataclass

import numpy as np

from chiphost.arrays import F32, U8, U32
from chiphost.link.protocol import NODES
from chiphost.model.code import Code
from chiphost.model.graph import Graph
from chiphost.model.kernels.checks import MAX_LLR, mp, work_rows
from chiphost.model.kernels.elementary import clamp, lanes_of
from chiphost.model.kernels.jit import inlined, kernel
from chiphost.model.kernels.lanes import (
    WIDTH,
    Floats,
    Words,
    counting_from,
    empty_rows,
    floats,
    lane_bits,
    load,
    lowest_lane,
    magnitude,
    maximum,
    minimum,
    ones_where,
    square_root,
    store,
    to_floats,
    where,
    words,
)
from chiphost.model.kernels.noise import gaussians, split_key, threefry
from hil_mock.chip import response
from hil_mock.chip.die import Die
from hil_mock.chip.model import OperatingPoint
from hil_mock.chip.settings import DieSettings

STEP = 0.25  # of Euler's method, in time constants
SETTLED_LSB = 1e-3  # a frame stops once no message is further than this from its update
# Noise never rests. A noisy frame stops once its messages only jitter and every node's sum is
# out of the noise's reach. Both are in standard deviations.
_JITTER = 5.0
_SAFE_MARGIN = 20.0
# The stimulus may share the key. Its Threefry blocks are the lowest ones.
_FIRST_NOISE_BLOCK = 2**31


@dataclass(frozen=True, kw_only=True, eq=False)
class Relaxation:
    """The fast model frozen at its biases and decode time."""

    graph: Graph
    die: Die
    work_rows: int
    duration: float  # in time constants
    gamma_lsb: float
    limit_lsb: float
    noise_lsb: float

    def __call__(self, dac_words: U8, key: int, first: int) -> U32:
        dac_words = dac_words[1:]  # this model remembers no frame
        edges = len(self.graph.edge_nodes)
        rows = empty_rows(2 * NODES + 2 * edges + self.work_rows)
        rows.fill(0)
        latched = np.empty(len(dac_words), np.uint32)
        _settle(
            self.graph,
            self.die,
            dac_words,
            latched,
            rows[:NODES],
            rows[NODES : 2 * NODES],
            rows[2 * NODES :][:edges],
            rows[2 * NODES + edges :][:edges],
            rows[2 * NODES + 2 * edges :],
            np.zeros((3, WIDTH), np.uint32),
            (self.duration, self.gamma_lsb, self.limit_lsb, self.noise_lsb),
            (*split_key(key), int(first)),
        )
        return latched


class FastModel:
    name = "fast 1"

    def __init__(self, settings: DieSettings, code: Code, die: Die) -> None:
        self._settings, self._code, self._die = settings, code, die

    def gamma_lsb(self, point: OperatingPoint) -> float:
        return response.gamma_lsb(point.v_gamma)

    def limit_lsb(self, point: OperatingPoint) -> float:
        return response.limit_lsb(point.v_limit)

    def comparators(self, point: OperatingPoint, decode_time_s: float) -> Relaxation:
        return Relaxation(
            graph=self._code.graph,
            die=self._die,
            work_rows=work_rows(self._code.max_check_degree, exact_mp=True),
            duration=float(decode_time_s) / response.TIME_CONSTANT,
            gamma_lsb=float(self.gamma_lsb(point)),
            limit_lsb=float(self.limit_lsb(point)),
            noise_lsb=float(self._settings.message_noise),
        )

    def idle_current(self, point: OperatingPoint) -> float:
        return response.IDLE_AMPERES

    def typical_current(self, point: OperatingPoint) -> float:
        return response.core_current(v_gamma=point.v_gamma, v_limit=point.v_limit)

    def decoding_current(self, point: OperatingPoint, dac_words: U8, decode_time_s: float) -> float:
        return self.typical_current(point)


@inlined
def _add_noise(
    messages: F32, size: Floats, keys: tuple[int, ...], frame: Words, step: Words
) -> None:
    for edge in range(0, len(messages), 2):
        word0, word1 = threefry(keys[0], step + keys[1], frame + keys[2], _FIRST_NOISE_BLOCK + edge)
        this, following = gaussians(word0, word1)
        store(messages, edge, load(messages, edge) + size * this)
        if edge + 1 < len(messages):
            store(messages, edge + 1, load(messages, edge + 1) + size * following)


@inlined
def _sum_nodes(graph: Graph, inputs: F32, messages: F32, sums: F32) -> Floats:
    """Returns the size of the smallest sum."""
    weakest = floats(MAX_LLR)
    for node in range(NODES):
        total = load(inputs, node)
        for place in range(graph.node_starts[node], graph.node_starts[node + 1]):
            total += load(messages, graph.node_edges[place])
        store(sums, node, total)
        weakest = minimum(weakest, magnitude(total))
    return weakest


@inlined
def _compare(die: Die, sums: F32) -> Words:
    levels = words(0)
    for position in range(NODES):
        node = die.output_order[position]
        levels |= ones_where(load(sums, node) + die.comparator_offsets[node] >= 0.0) << position
    return levels


@kernel
def _settle(
    graph: Graph,
    die: Die,
    dac_words: U8,
    latched: U32,
    inputs: F32,
    sums: F32,
    messages: F32,
    updates: F32,
    work: F32,
    state: U32,
    settings: tuple[float, float, float, float],
    keys: tuple[int, int, int],
) -> None:
    """A lane takes the next frame as soon as its own has settled or run out of time."""
    duration, gamma, limit, noise = settings
    frame_row, steps_row, levels_row = 0, 1, 2  # of `state`
    safe_sum = limit / 2 + _SAFE_MARGIN * noise if noise else 0.0
    taken, busy, idle = 0, 0, (1 << WIDTH) - 1
    while True:
        started = 0
        while idle and taken < len(latched):
            lane = lowest_lane(idle)
            idle &= idle - 1
            started |= 1 << lane
            for position in range(NODES):
                node = die.input_order[position]
                inputs[node, lane] = sums[node, lane] = die.dac_lsb[
                    node, dac_words[taken, position]
                ]
            state[frame_row, lane], state[steps_row, lane] = taken, 0
            taken += 1
        busy |= started
        if not busy:
            return
        if started:
            fresh = lanes_of(started, counting_from(0))
            for edge in range(len(messages)):
                store(messages, edge, where(fresh, 0.0, load(messages, edge)))

        for check in range(len(die.gamma_gains)):
            start = graph.check_starts[check]
            degree = graph.check_starts[check + 1] - start
            for i in range(degree):
                others = load(sums, graph.edge_nodes[start + i]) - load(messages, start + i)
                store(work, i, clamp(others, limit) * die.to_check_gains[start + i])
            mp(work, degree, updates, start, gamma * die.gamma_gains[check], 0.0)

        steps = load(state, steps_row)
        time_left = duration - to_floats(steps) * STEP
        step = maximum(minimum(time_left, STEP), 0.0)
        unrest = floats(0.0)
        for edge in range(len(messages)):
            message = load(messages, edge)
            change = clamp(load(updates, edge), limit) * die.to_node_gains[edge] - message
            unrest = maximum(unrest, magnitude(change))
            store(messages, edge, message + step * change)
        if noise:
            # This much a step keeps a message's standard deviation at `noise`.
            size = square_root(step * (2.0 - step)) * noise
            _add_noise(messages, size, keys, load(state, frame_row), steps)
        weakest = _sum_nodes(graph, inputs, messages, sums)
        store(state, steps_row, steps + 1)

        settled = (unrest <= SETTLED_LSB + _JITTER * noise) & (weakest >= safe_sum)
        done = lane_bits(settled | (time_left <= STEP)) & busy
        busy ^= done
        idle |= done
        if done:
            store(state, levels_row, _compare(die, sums))
        while done:
            lane = lowest_lane(done)
            done &= done - 1
            latched[state[frame_row, lane]] = state[levels_row, lane]
