"""The circuit model's constants, and how its biases and supply set its currents.

docs/circuit-model.md says which constants are fitted.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chiphost.arrays import F32, U8, U32
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import NODES
from chiphost.model.cell import Transistor
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.graph import Graph
from chiphost.model.kernels.lanes import WIDTH, empty_rows
from chiphost.model.kernels.noise import split_key
from hil_mock.chip import response
from hil_mock.chip.circuit.kernel import PATIENT, SPARE_CELLS, STRIDE, Rows, Setup, settle
from hil_mock.chip.circuit.mirrors import Mirrors, draw_mirrors
from hil_mock.chip.die import Die, RandomErrors
from hil_mock.chip.model import OperatingPoint
from hil_mock.chip.settings import DieSettings

# The four fitted constants: a threshold, a knee current in LSB, the LSB and a time constant.
# The tail and the cell's mirrors are the same transistor.
NMOS = Transistor(threshold_volts=0.66, knee_volts=0.07, knee_current=1.4)
LSB_AMPERES = 4e-9
TIME_CONSTANT = 0.24e-6  # a variable node's lag, and a cell's C/gm at a noiseless symbol's current
SYMBOL_LSB = 10.0
# In time constants. A decode that ends within start-up takes a fixed number of steps. A longer
# one has time to amplify an error, so its steps are shorter.
_START_UP, _START_UP_STEPS = 10.5, 5 * STRIDE
_STEP = 0.4

_MIRROR_GAIN_PER_VOLT = 0.02  # from channel-length modulation
_HEADROOM_VOLTS = 1.6  # between a cell's gate and the supply: a diode and a saturated mirror
_TYPICAL_DB, _TYPICAL_FRAMES, _TYPICAL_DECODE_TIME = 5.0, 64, 2.5e-6
_METERED_TIME = 100 * TIME_CONSTANT  # the current is taken to stay as it is after this


@dataclass(frozen=True, kw_only=True, eq=False)
class Circuit:
    """The circuit frozen at its operating point and decode time."""

    graph: Graph
    die: Die
    mirrors: Mirrors
    setup: Setup

    def __call__(self, dac_words: U8, key: int, first: int) -> U32:
        return self._run(dac_words, key, first, np.empty(0, np.float32), metered=False)[0]

    def currents(self, dac_words: U8, copies: F32) -> F32:
        """For each row but row 0, the supply current at the start, on average and at the end."""
        return self._run(dac_words, 0, 0, copies, metered=True)[1]

    def rows(self) -> Rows:
        cells = 2 * len(self.graph.edge_nodes)
        sources = cells + 2 * NODES

        def zeros(count: int) -> F32:
            rows: F32 = empty_rows(count)
            rows.fill(0)
            return rows

        return Rows(
            sources=zeros(sources),
            gates=zeros(cells),
            less_midway=zeros(cells),
            messages=zeros(cells),
            earlier=zeros(2 * cells),
            noise=zeros(cells // 2),
            noisy_sources=zeros(sources),
            sums=zeros(NODES),
            lanes=zeros(3).view(np.uint32),
            charge=zeros(2),
            patience=np.full((1, WIDTH), PATIENT, np.float32),
            spare=zeros(2 * SPARE_CELLS),
        )

    def _run(
        self, dac_words: U8, key: int, first: int, copies: F32, *, metered: bool
    ) -> tuple[U32, F32]:
        latched = np.empty(len(dac_words) - 1, np.uint32)
        currents = np.empty((len(latched) if metered else 0, 3), np.float32)
        circuit = self.graph, self.die, self.mirrors, self.rows(), self.setup
        settle(*circuit, (*split_key(key), int(first)), dac_words, latched, copies, currents)
        return latched, currents


class CircuitModel:
    name = "circuit 1"

    def __init__(self, settings: DieSettings, code: Code, die: Die) -> None:
        self._settings, self._code, self._die = settings, code, die
        self._mirrors = {1.0: draw_mirrors(settings, code)}

    def gamma_lsb(self, point: OperatingPoint) -> float:
        return float(NMOS.current(point.v_gamma))

    def limit_lsb(self, point: OperatingPoint) -> float:
        """The bias sets it, unless the supply is too low for a cell to carry three such inputs."""
        limit = response.limit_lsb(point.v_limit)
        if not self._settings.supply_dependence:
            return limit
        gate_volts = response.SUPPLY_VOLTS + self._supply_change(point) - _HEADROOM_VOLTS
        return min(limit, float(NMOS.current(gate_volts)) / 3)

    def comparators(self, point: OperatingPoint, decode_time_s: float) -> Circuit:
        return self._circuit(point, decode_time_s, self._settings.message_noise)

    def idle_current(self, point: OperatingPoint) -> float:
        """The DACs and variable nodes stay on while RST is low."""
        return self._currents(point, self._typical_words, 0.0)[0]

    def typical_current(self, point: OperatingPoint) -> float:
        return self.decoding_current(point, self._typical_words, _TYPICAL_DECODE_TIME)

    def decoding_current(self, point: OperatingPoint, dac_words: U8, decode_time_s: float) -> float:
        _, mean, last = self._currents(point, dac_words, min(decode_time_s, _METERED_TIME))
        if decode_time_s <= _METERED_TIME:
            return mean
        return last + (mean - last) * _METERED_TIME / decode_time_s

    def _currents(self, point: OperatingPoint, dac_words: U8, seconds: float) -> list[float]:
        circuit = self._circuit(point, seconds, noise=0.0)
        each = circuit.currents(np.concatenate([dac_words[-1:], dac_words]), self._copies)
        amperes = each.mean(axis=0, dtype=np.float64) * LSB_AMPERES * self._mirror_gain(point)
        return [float(each) for each in amperes]

    def _circuit(self, point: OperatingPoint, seconds: float, noise: float) -> Circuit:
        settings, gain = self._settings, self._mirror_gain(point)
        mirrors = self._mirrors.get(gain) or draw_mirrors(settings, self._code, mean_gain=gain)
        self._mirrors = {gain: mirrors}
        duration = seconds / TIME_CONSTANT
        steps = _START_UP_STEPS
        if duration > _START_UP:
            steps = STRIDE * math.ceil(duration / (_STEP * STRIDE))
        steps *= settings.substeps
        step = duration / steps
        # In strong inversion dz/d(drive) is 2 √(z × knee current).
        rate = step / (2 * math.sqrt(SYMBOL_LSB * NMOS.knee_current))
        share = step / (1 + step / 2)  # the trapezoidal rule
        setup = Setup(
            steps=steps,
            start_up_steps=math.ceil(steps * _START_UP / max(duration, _START_UP)),
            gamma=self.gamma_lsb(point),
            limit=float(self.limit_lsb(point)),
            knee_current=NMOS.knee_current,
            grounded=float(NMOS.drive(0.0)),
            cell_rate=rate,
            node_share=share,
            noise=float(noise),
            noise_kick=noise * math.sqrt(share * (2 - share)),
            memory=settings.frame_memory * math.exp(-point.hold_time_s / settings.memory_time),
        )
        return Circuit(graph=self._code.graph, die=self._die, mirrors=mirrors, setup=setup)

    def _supply_change(self, point: OperatingPoint) -> float:
        return self._settings.supply_dependence * (point.supply_volts - response.SUPPLY_VOLTS)

    def _mirror_gain(self, point: OperatingPoint) -> float:
        return math.exp(_MIRROR_GAIN_PER_VOLT * self._supply_change(point))

    @cached_property
    def _copies(self) -> F32:
        """How many branches from the supply carry each source, and then each message.

        A source flows once itself and once into its comparator. In each variable node that sums
        it, it flows in the summing diode and in both subtractors. A message flows once itself
        and once in each score that takes it. A cell's sinks and tail live on its scores.
        """
        graph = self._code.graph
        node_degrees = np.diff(graph.node_starts)
        check_degrees = np.diff(graph.check_starts)[graph.edge_checks()]
        summed = np.concatenate([node_degrees[graph.edge_nodes] - 1, node_degrees])
        scores = (check_degrees - 1) * 2 ** (check_degrees - 2)
        return np.repeat(np.concatenate([2 + 3 * summed, 1 + scores]), 2).astype(np.float32)

    @cached_property
    def _typical_words(self) -> U8:
        """Noisy frames of the all-zero codeword."""
        sigma = noise_sigma(_TYPICAL_DB, max(self._code.k, 1) / NODES)
        noise = RandomErrors(0, 1.0).errors(sigma, _TYPICAL_FRAMES * NODES).reshape(-1, NODES)
        values = np.rint(SYMBOL_LSB * (1 + noise)).clip(-MAX_VALUE, MAX_VALUE).astype(np.int8)
        return self._settings.to_words(values)
