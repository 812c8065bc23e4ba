"""The simulated chip as its pins see it."""

import math

import numpy as np

from chiphost.arrays import F32, U8, U32
from chiphost.errors import InputError
from chiphost.link.protocol import NODES, Register
from chiphost.link.timing import DEFAULT_CLOCK_HZ, PinTiming
from chiphost.model.code import Code
from chiphost.model.decoder import Decoder
from chiphost.model.matrix_files import load_code, stand_in_code
from chiphost.model.threefry import derive_key
from hil_mock.chip import response
from hil_mock.chip.chain import InputChain
from hil_mock.chip.circuit.model import CircuitModel
from hil_mock.chip.core import HISTORY, Core, checked_words
from hil_mock.chip.die import draw_die
from hil_mock.chip.model import Model, OperatingPoint
from hil_mock.chip.settings import DieSettings
from hil_mock.chip.settling import FastModel

_ALL_OUTPUTS = 2**NODES - 1
_MAX_DECODE_TIME = 1.0  # float32 counts steps exactly up to here
_DEFAULT_DIE = DieSettings()


def hold_time(timing: PinTiming) -> float:
    """`timing.hold` as the mock board's clock makes it."""
    return timing.registers(DEFAULT_CLOCK_HZ)[Register.HOLD_CYCLES] / DEFAULT_CLOCK_HZ


class SimulatedChip:
    """One die. `code`, if given, takes the place of the settings' matrix file."""

    def __init__(self, settings: DieSettings = _DEFAULT_DIE, *, code: Code | None = None) -> None:
        self.settings = settings
        self.code = code or (load_code(settings.code) if settings.code else stand_in_code())
        if self.code.n != NODES:
            raise InputError(
                f"the chip has {NODES} nodes, but its matrix has {self.code.n} columns"
            )
        Decoder(rule="mp").check(self.code)
        self.die = draw_die(settings, self.code)
        kind = CircuitModel if settings.model == "circuit" else FastModel
        self._model: Model = kind(settings, self.code, self.die)
        self.biases = dict(response.DEFAULT_BIASES)
        self.supply_volts = response.SUPPLY_VOLTS
        self.hold_time_s = hold_time(PinTiming())  # the wait in which the last frame fades
        self.shift_clock_hz = PinTiming().shift_clock
        self._noise_key = derive_key("chip noise", settings.seed)
        self._frames_decoded = 0
        self._blank = self._last_frames = settings.to_words(np.zeros((HISTORY, NODES), np.int8))

    @property
    def model_name(self) -> str:
        """The model and its version, which rises whenever a count changes."""
        return self._model.name

    @property
    def powered(self) -> bool:
        return self.supply_volts >= response.POWERED_VOLTS

    @property
    def gamma_lsb(self) -> float:
        return self._model.gamma_lsb(self._point)

    @property
    def limit_lsb(self) -> float:
        return self._model.limit_lsb(self._point)

    @property
    def effective_offsets(self) -> F32:
        """By node, in LSB: an output with no messages flips at an input of minus this."""
        return self.die.input_offsets + self.die.comparator_offsets

    def set_bias(self, name: str, volts: float) -> None:
        """Only v_gamma and v_limit have an effect."""
        if not math.isfinite(volts):
            raise InputError(f"bias {name} cannot be {volts} V")
        self.biases[name] = float(volts)

    def supply_current(self) -> float:
        """A typical decoding current in amperes: that of noisy frames at 5 dB and 2.5 µs."""
        return self._model.typical_current(self._point) if self.powered else 0.0

    def idle_current(self) -> float:
        """The current in amperes while RST is low."""
        if not self.powered:
            return 0.0
        stated = self.settings.idle_current
        return self._model.idle_current(self._point) if stated is None else stated

    def decoding_current(self, words: U8, decode_time_s: float) -> float:
        """The mean current in amperes while RST is high, over these frames. It changes no state."""
        words = checked_words(words)
        _check_decode_time(decode_time_s)
        if not len(words):
            raise InputError("a decoding current needs at least one frame")
        if not self.powered:
            return 0.0
        return self._model.decoding_current(self._point, words, decode_time_s)

    def decode(self, words: U8, decode_time_s: float) -> U32:
        """The latched word for each row of 32 DAC words, given in shift order."""
        era, first = divmod(self._frames_decoded, 2**31)
        latched = self.core(decode_time_s)(words, self._noise_key ^ era, first, self._last_frames)
        self._frames_decoded += len(latched)
        played = [self._last_frames, np.asarray(words[-HISTORY:], np.uint8)]
        self._last_frames = np.vstack(played)[-HISTORY:]
        return latched

    def core(self, decode_time_s: float) -> Core:
        """The chip as it is now; later changes of bias or supply do not reach the copy."""
        _check_decode_time(decode_time_s)
        settings, powered = self.settings, self.powered
        chain = InputChain.of(settings, self.shift_clock_hz)
        return Core(
            comparators=self._model.comparators(self._point, decode_time_s if powered else 0.0),
            chain=chain,
            remembers=settings.frame_memory > 0 or chain is not None,
            blank=self._blank,
            inverted=_ALL_OUTPUTS * settings.output_high,
            forced_high=self._output_mask(settings.stuck_high),
            forced_low=self._output_mask(settings.stuck_low) if powered else _ALL_OUTPUTS,
            extra_output_stages=settings.extra_output_stages,
        )

    @property
    def _point(self) -> OperatingPoint:
        v_gamma, v_limit = self.biases["v_gamma"], self.biases["v_limit"]
        return OperatingPoint(v_gamma, v_limit, self.supply_volts, self.hold_time_s)

    def _output_mask(self, nodes: tuple[int, ...]) -> int:
        return sum(1 << self.settings.output_order.index(node) for node in set(nodes))


def _check_decode_time(seconds: float) -> None:
    if not 0 <= seconds <= _MAX_DECODE_TIME:
        raise InputError(f"the simulated chip cannot decode for {seconds} s")
