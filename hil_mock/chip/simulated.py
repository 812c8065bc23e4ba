"""The simulated chip as its pins see it."""

import math

from chiphost.arrays import F32, U8, U32
from chiphost.errors import InputError
from chiphost.link.protocol import NODES
from chiphost.model.code import Code
from chiphost.model.decoder import Decoder
from chiphost.model.kernels.checks import work_rows
from chiphost.model.matrix_files import load_code, stand_in_code
from chiphost.model.threefry import derive_key
from hil_mock.chip import response
from hil_mock.chip.die import draw_die
from hil_mock.chip.settings import DieSettings
from hil_mock.chip.settling import Core

_ALL_OUTPUTS = 2**NODES - 1
_MAX_DECODE_TIME = 1.0  # float32 counts steps exactly up to here
_DEFAULT_DIE = DieSettings()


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
        self.biases = dict(response.DEFAULT_BIASES)
        self.supply_volts = response.SUPPLY_VOLTS
        self._noise_key = derive_key("chip noise", settings.seed)
        self._frames_decoded = 0

    @property
    def powered(self) -> bool:
        return self.supply_volts >= response.POWERED_VOLTS

    @property
    def gamma_lsb(self) -> float:
        return response.gamma_lsb(self.biases["v_gamma"])

    @property
    def limit_lsb(self) -> float:
        return response.limit_lsb(self.biases["v_limit"])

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
        """The core's mean current in amperes."""
        if not self.powered:
            return 0.0
        return response.core_current(v_gamma=self.biases["v_gamma"], v_limit=self.biases["v_limit"])

    def decode(self, words: U8, decode_time_s: float) -> U32:
        """The latched word for each row of 32 DAC words, given in shift order."""
        era, first = divmod(self._frames_decoded, 2**31)
        latched = self.core(decode_time_s)(words, self._noise_key ^ era, first)
        self._frames_decoded += len(latched)
        return latched

    def core(self, decode_time_s: float) -> Core:
        """The chip as it is now; later changes of bias or supply do not reach the copy."""
        if not 0 <= decode_time_s <= _MAX_DECODE_TIME:
            raise InputError(f"the simulated chip cannot decode for {decode_time_s} s")
        settings, powered = self.settings, self.powered
        return Core(
            graph=self.code.graph,
            die=self.die,
            work_rows=work_rows(self.code.max_check_degree, exact_mp=True),
            duration=float(decode_time_s) / response.TIME_CONSTANT if powered else 0.0,
            gamma_lsb=float(self.gamma_lsb),
            limit_lsb=float(self.limit_lsb),
            noise_lsb=float(settings.message_noise),
            inverted=_ALL_OUTPUTS * settings.output_high,
            forced_high=self._output_mask(settings.stuck_high),
            forced_low=self._output_mask(settings.stuck_low) if powered else _ALL_OUTPUTS,
        )

    def _output_mask(self, nodes: tuple[int, ...]) -> int:
        return sum(1 << self.settings.output_order.index(node) for node in set(nodes))
