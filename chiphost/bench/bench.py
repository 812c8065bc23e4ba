"""Bench: the one object through which campaigns, calibration and scripts reach a chip."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import entry_points
from typing import Literal, Self, TypeAlias

import numpy as np

from chiphost.arrays import I64, U8
from chiphost.bench.calibration_file import Calibration, load_calibration
from chiphost.bench.file import SIM, V_GAMMA, BenchFile, load_bench_file
from chiphost.bench.noise_law import Tilt, threshold_table
from chiphost.bench.profile import Profile
from chiphost.bench.rig import Rig, SupplyReading
from chiphost.bench.trial import Trial
from chiphost.bench.wiring import MAX_VALUE, unpack_words
from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import PathLike
from chiphost.inputs.quantities import parse_count, parse_quantity
from chiphost.inputs.settings import suggest
from chiphost.link.protocol import LEVELS, NODES
from chiphost.link.timing import check_decode_time
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.counts import FRAMES_PER_KEY, Counts
from chiphost.model.threefry import derive_key

Confirm: TypeAlias = Callable[[str], bool]
CountedBits: TypeAlias = Literal["codeword", "info"]


def open_bench(
    source: PathLike | BenchFile = SIM,
    *,
    calibration: PathLike | Calibration | None = None,
    confirm: Confirm | None = None,
) -> "Bench":
    """A bench for a `with` block: "sim", or the path of a bench file.

    `confirm` asks the operator to set a manual bias. No device is touched before the block starts.
    """
    return Bench(load_bench_file(source), calibration=calibration, confirm=confirm)


class Bench:
    """Powers the chip on entry. Makes it safe on exit, and at once on any fault."""

    def __init__(
        self,
        file: BenchFile,
        *,
        calibration: PathLike | Calibration | None = None,
        confirm: Confirm | None = None,
    ) -> None:
        self.file = file
        self.rig = _make_rig(file, confirm)
        self.is_open = False
        self.biases: dict[str, float] = {}  # set points
        self.decode_time = 0.0  # as achieved, in seconds
        self.apply(calibration or file.calibration)

    def __enter__(self) -> Self:
        self.rig.open()
        self.is_open = True
        try:
            self.biases = {name: channel.value for name, channel in self.file.biases.items()}
            self.apply(self.calibration)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.is_open = False
        self.rig.close()

    @property
    def chip_id(self) -> str:
        return self.file.chip.id or self.rig.identities["die"]

    @property
    def code(self) -> Code:
        return self.profile.code

    @property
    def simulated(self) -> bool:
        return self.rig.simulated

    @property
    def origin(self) -> str:
        return "simulated" if self.simulated else "measured"

    def apply(self, calibration: PathLike | Calibration | None) -> None:
        """Use this calibration, or none, and go to its V_γ and decode time."""
        found = None if calibration is None else load_calibration(calibration)
        if found and found.chip_id != self.chip_id:
            raise InputError(f"the calibration is for chip {found.chip_id!r}, not {self.chip_id!r}")
        if found and self.is_open and found.simulated != self.simulated:
            raise InputError("of this calibration and this bench, one is simulated and one is not")
        self.profile = Profile.of(self.file, found)
        self.calibration = found
        if self.is_open:
            if self.biases[V_GAMMA] != self.profile.v_gamma:
                self.set_bias(V_GAMMA, self.profile.v_gamma)
            self.set_decode_time(self.profile.decode_time)

    def check_bias(self, name: str, volts: float | str) -> float:
        """The value in volts, if it is within that bias's limits. Touches no device."""
        value = parse_quantity(volts, "V")
        self.file.biases[self._bias_name(name)].check(name, value)
        return value

    def set_bias(self, name: str, volts: float | str) -> None:
        value = self.check_bias(name, volts)
        with self.devices() as rig:
            rig.set_bias(name, value)
        self.biases[name] = value

    def read_bias(self, name: str) -> float | None:
        """The measured voltage, or None if that bias has no read-back."""
        with self.devices() as rig:
            return rig.read_bias(self._bias_name(name))

    def set_decode_time(self, seconds: float | str) -> float:
        """Returns the time achieved: a whole number of the board's clock cycles."""
        value = parse_quantity(seconds, "s")
        check_decode_time(value)
        with self.devices() as rig:
            self.decode_time = rig.set_decode_time(value)
        return self.decode_time

    def read_supply(self) -> SupplyReading | None:
        """Volts, amperes and watts, or None if the bench has no meter."""
        with self.devices() as rig:
            return rig.read_supply()

    def decode(self, values: np.typing.ArrayLike) -> U8:
        """Bits (frames, 32) for DAC values from -31 to 31, both in the matrix's order.

        A positive value favours bit 0. The profile's wiring and trims apply.
        """
        words = self.profile.to_words(_frames_of(values, -MAX_VALUE, MAX_VALUE))
        with self.devices() as rig:
            return self.profile.wiring.to_bits(rig.decode(words))

    def decode_words(self, words: np.typing.ArrayLike) -> U8:
        """Q_out levels (frames, 32) for six-bit words, both as shifted. No profile applies."""
        checked = np.ascontiguousarray(_frames_of(words, 0, LEVELS - 1), np.uint8)
        with self.devices() as rig:
            return unpack_words(rig.decode(checked))

    def measure(self, *, ebn0_db: float, frames: int, seed: int = 1, first: int = 0) -> Counts:
        """Count errors in noisy random codewords. One seed gives one noise at any bias."""
        first, frames = parse_count(first), parse_count(frames)
        if not 0 <= first < first + frames <= FRAMES_PER_KEY:
            raise InputError(f"frames and first must select from frames 0 to {FRAMES_PER_KEY:,}")
        with self.devices() as rig:
            key = derive_key("measure", parse_count(seed))
            trial = self.trial(ebn0_db=parse_quantity(ebn0_db, "dB"))
            counts = trial(key=key, first=first, frames=frames, keep=0)
            rig.check()
        return counts

    def trial(
        self,
        *,
        ebn0_db: float,
        count: CountedBits = "codeword",
        tilt: Tilt | None = None,
        full_scale: float | None = None,
        allow_stuck: Sequence[int] = (),
    ) -> Trial:
        """Internal: frames for the present settings. Call the result inside `devices()`."""
        full_scale = full_scale or self.profile.full_scale
        sigma = noise_sigma(ebn0_db, self.code.rate)
        thresholds, log_weights = threshold_table(sigma, full_scale, tilt)
        stimulus = self.profile.stimulus(thresholds)
        order = self.profile.wiring.output_order
        counted = set(range(NODES) if count == "codeword" else map(int, self.code.info_positions))
        # In process there is no wire to fail: a stuck output there is the die's own.
        watched = set(range(NODES)) - {*self.file.chip.known_stuck, *allow_stuck}
        watched = watched if self.file.link else set()
        with self.devices() as rig:
            return Trial(
                stimulus=stimulus,
                player=rig.player(stimulus),
                wiring=self.profile.wiring,
                full_scale=full_scale,
                counted=sum(1 << order.index(node) for node in counted),
                watched=sum(1 << order.index(node) for node in watched),
                log_weights=log_weights,
            )

    @contextmanager
    def devices(self) -> Iterator[Rig]:
        """Internal: the open rig. A fault inside makes the bench safe before it is raised."""
        if not self.is_open:
            raise InputError("the bench is closed: use it inside `with open_bench(...) as bench:`")
        try:
            yield self.rig
        except FaultError:
            self.close()
            raise

    def _bias_name(self, name: str) -> str:
        if name not in self.file.biases:
            raise InputError(f"no bias is called {name!r}; {suggest(name, self.file.biases)}")
        return name


def _make_rig(file: BenchFile, confirm: Confirm | None) -> Rig:
    if file.link:
        from chiphost.bench.hardware import HardwareRig

        return HardwareRig(file, confirm=confirm)
    for entry in entry_points(group="chiphost.rigs", name=SIM):
        rig: Rig = entry.load()(file)
        return rig
    raise InputError("the simulated chip is not registered: install chiphost with pip")


def _frames_of(frames: np.typing.ArrayLike, low: int, high: int) -> I64:
    wanted = f"frames must be a (frames, {NODES}) array of whole numbers from {low} to {high}"
    try:
        array = np.atleast_2d(frames)
    except ValueError:
        raise InputError(wanted) from None
    if array.dtype.kind not in "iuf" or array.shape[1:] != (NODES,):
        raise InputError(f"{wanted}, not {array.dtype} of shape {array.shape}")
    bad = (array < low) | (array > high)
    if array.dtype.kind == "f":
        bad |= array != np.rint(array)
    if bad.any():
        raise InputError(f"{wanted}; found {array[bad][0]}")
    return array.astype(np.int64)
