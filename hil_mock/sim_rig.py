"""The `sim` bench: the simulated chip in process, with no link and no instruments."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from chiphost.arrays import U8, U32
from chiphost.bench.file import BenchFile
from chiphost.bench.readings import Readings, SupplyReading
from chiphost.bench.rig import Player, Streamer
from chiphost.bench.trial import frame_before
from chiphost.errors import InputError
from chiphost.inputs.settings import SettingError
from chiphost.link.stimulus import Frames, Stimulus
from chiphost.link.timing import DEFAULT_CLOCK_HZ, PinTiming, decode_cycles
from chiphost.model.matrix_files import load_code
from chiphost.model.threefry import derive_key
from hil_mock.chip import DieSettings, SimulatedChip
from hil_mock.chip.core import Core
from hil_mock.chip.response import SUPPLY_VOLTS
from hil_mock.chip.simulated import hold_time


class SimRig:
    """See SimulatedRig. Its times are those of the mock board's clock, so counts agree."""

    parallel = True
    simulated = True
    retries = 0
    firmware = None
    nominal_supply = SUPPLY_VOLTS

    def __init__(self, file: BenchFile) -> None:
        try:
            self._die = DieSettings(**(file.sim or {}))
        except SettingError as error:
            raise InputError(f"{file.path or 'bench'}: sim.{error}") from None
        self._file, self._timing = file, file.timing
        self._chip = SimulatedChip(self._die)
        self.die_changes: dict[str, float] = {}
        self.decode_time = 0.0
        self.identities = {"die": die_name(self._die), "model": self._die.model_dump_json()}

    @property
    def model(self) -> str:
        return self._chip.model_name

    @property
    def biases(self) -> Mapping[str, float]:
        return {name: self._chip.biases.get(name, 0.0) for name in self._file.biases}

    @property
    def supply_volts(self) -> float:
        return self._chip.supply_volts

    @property
    def shift_clock(self) -> float:
        return self._timing.achieved_shift_clock(DEFAULT_CLOCK_HZ)

    @property
    def frame_time(self) -> float:
        return self._timing.frame_time(DEFAULT_CLOCK_HZ, self.decode_time)

    def open(self) -> None:
        self._fit_die({})
        self._set_timing(self._file.timing)
        self.set_supply(self.nominal_supply)
        for name, channel in self._file.biases.items():
            self.set_bias(name, channel.value)

    def close(self) -> None:
        for name, channel in self._file.biases.items():
            self.set_bias(name, channel.safe)

    def set_bias(self, name: str, volts: float) -> None:
        self._chip.set_bias(name, volts)

    def read_bias(self, name: str) -> float | None:
        return self._chip.biases[name]

    def set_supply(self, volts: float) -> None:
        self._chip.supply_volts = volts

    def set_decode_time(self, seconds: float) -> float:
        self.decode_time = decode_cycles(seconds, DEFAULT_CLOCK_HZ) / DEFAULT_CLOCK_HZ
        return self.decode_time

    def set_shift_clock(self, hertz: float) -> float:
        self._set_timing(self._timing.replace(shift_clock=hertz))
        return self.shift_clock

    def set_hold_time(self, seconds: float) -> None:
        self._set_timing(self._timing.replace(hold=seconds))

    def check_die(self, key: str, value: float) -> None:
        self._die.replace(**{key: value})

    def change_die(self, key: str, value: float | None) -> None:
        others = {name: each for name, each in self.die_changes.items() if name != key}
        self._fit_die(others if value is None else others | {key: value})

    def read_supply(self) -> SupplyReading | None:
        return SupplyReading(self.supply_volts, self._chip.supply_current())

    def currents(self, words: U8) -> tuple[float, float]:
        return self._chip.decoding_current(words, self.decode_time), self._chip.idle_current()

    def check(self) -> Readings:
        """Nothing in process can drift or trip, so there is nothing to read back."""
        return Readings({}, None, {})

    def decode(self, words: U8) -> U32:
        return self._chip.decode(words, self.decode_time)

    def player(self, stimulus: Stimulus) -> Player:
        return partial(_play, self._chip.core(self.decode_time), stimulus)

    def streamer(self) -> Streamer:
        return self._chip.core(self.decode_time)

    def _set_timing(self, timing: PinTiming) -> None:
        self._timing = timing
        self._chip.hold_time_s, self._chip.shift_clock_hz = hold_time(timing), self.shift_clock

    def _fit_die(self, changes: dict[str, float]) -> None:
        die, old = self._die.replace(**changes), self._chip
        if die != old.settings:
            chip = SimulatedChip(die)
            chip.biases, chip.supply_volts = old.biases, old.supply_volts
            self._chip = chip
            self._set_timing(self._timing)
        self.die_changes = changes


def die_name(die: DieSettings) -> str:
    """A chip ID that differs whenever the die does, wherever its matrix file lies."""
    changed = die.model_dump(mode="json", exclude_defaults=True, exclude={"seed", "model"})
    if die.code:
        changed["code"] = load_code(die.code).to_alist()
    name = f"die-{die.seed}" + ("" if die.model == "fast" else f"-{die.model}")
    return name + (f"-{derive_key(changed) % 2**32:08x}" if changed else "")


def _play(core: Core, stimulus: Stimulus, key: int, first: int, frames: Frames) -> U32:
    # A frame follows the same one wherever a batch starts, so batching changes no count.
    if not core.remembers:
        return core(frames.words, key, first)
    last = frame_before(first)
    before = [stimulus.draw(key, number, 1).words for number in (frame_before(last), last)]
    return core(frames.words, key, first, np.vstack(before))
