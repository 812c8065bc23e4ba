"""The `sim` bench: the simulated chip in process, with no link and no instruments."""

from functools import partial

from chiphost.arrays import U8, U32
from chiphost.bench.file import BenchFile
from chiphost.bench.rig import Player, SupplyReading
from chiphost.errors import InputError
from chiphost.inputs.settings import SettingError
from chiphost.link.stimulus import Frames, Stimulus
from chiphost.link.timing import DEFAULT_CLOCK_HZ, decode_cycles
from chiphost.model.matrix_files import load_code
from chiphost.model.threefry import derive_key
from hil_mock.chip import DieSettings, SimulatedChip
from hil_mock.chip.core import Core
from hil_mock.chip.simulated import hold_time


class SimRig:
    parallel = True
    simulated = True
    retries = 0

    def __init__(self, file: BenchFile) -> None:
        try:
            self._die = DieSettings(**(file.sim or {}))
        except SettingError as error:
            raise InputError(f"{file.path or 'bench'}: sim.{error}") from None
        self._file = file
        self._chip = self._make_chip(self._die)
        self._decode_time = 0.0
        self.identities = {"die": die_name(self._die), "model": self._die.model_dump_json()}

    def open(self) -> None:
        self.select_die(None, None)
        for name, channel in self._file.biases.items():
            self.set_bias(name, channel.value)

    def close(self) -> None:
        for name, channel in self._file.biases.items():
            self.set_bias(name, channel.safe)

    def set_bias(self, name: str, volts: float) -> None:
        self._chip.set_bias(name, volts)

    def read_bias(self, name: str) -> float | None:
        return self._chip.biases[name]

    def set_decode_time(self, seconds: float) -> float:
        # The mock board's clock, so that the two give the same counts.
        self._decode_time = decode_cycles(seconds, DEFAULT_CLOCK_HZ) / DEFAULT_CLOCK_HZ
        return self._decode_time

    def select_die(self, seed: int | None, mismatch: float | None) -> None:
        chosen = {"seed": seed, "mismatch": mismatch}
        die = self._die.replace(**{key: each for key, each in chosen.items() if each is not None})
        if die != self._chip.settings:
            biases = dict(self._chip.biases)
            self._chip = self._make_chip(die)
            for name, volts in biases.items():
                self.set_bias(name, volts)

    def read_supply(self) -> SupplyReading | None:
        return SupplyReading(self._chip.supply_volts, self._chip.supply_current())

    def check(self) -> None:
        """A bias in process cannot drift, and there is no supply to trip."""

    def decode(self, words: U8) -> U32:
        return self._chip.decode(words, self._decode_time)

    def player(self, stimulus: Stimulus) -> Player:
        return partial(_play, self._chip.core(self._decode_time), stimulus)

    def _make_chip(self, die: DieSettings) -> SimulatedChip:
        chip = SimulatedChip(die)
        chip.hold_time_s = hold_time(self._file.timing)
        return chip


def die_name(die: DieSettings) -> str:
    """A chip ID that differs whenever the die does, wherever its matrix file lies."""
    changed = die.model_dump(mode="json", exclude_defaults=True, exclude={"seed", "model"})
    if die.code:
        changed["code"] = load_code(die.code).to_alist()
    name = f"die-{die.seed}" + ("" if die.model == "fast" else f"-{die.model}")
    return name + (f"-{derive_key(changed) % 2**32:08x}" if changed else "")


def _play(core: Core, stimulus: Stimulus, key: int, first: int, frames: Frames) -> U32:
    # Frame i follows frame i − 1 wherever a batch starts, so batching changes no count.
    before = stimulus.draw(key, first - 1, 1).words if core.remembers and first else None
    return core(frames.words, key, first, before)
