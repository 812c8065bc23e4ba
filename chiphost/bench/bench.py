"""Bench: the one object through which campaigns, calibration and scripts reach a chip."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Self, TypeAlias, cast

import numpy as np

from chiphost.arrays import I64, U8, U32
from chiphost.bench.axes import AXES, SHIFT_CLOCK, SUPPLY, Axis, axis_of, bias_axis, in_order
from chiphost.bench.calibration_file import Calibration, load_calibration
from chiphost.bench.conditions import UNCALIBRATED, Conditions, CountedBits
from chiphost.bench.core_power import CorePower, measure_by_duty_cycle
from chiphost.bench.dropouts import Watch
from chiphost.bench.file import SIM, V_GAMMA, BenchFile, load_bench_file
from chiphost.bench.noise_law import Tilt, threshold_table
from chiphost.bench.profile import Profile
from chiphost.bench.readings import SupplyReading
from chiphost.bench.rig import Rig, SimulatedRig, Streamer
from chiphost.bench.trial import Trial
from chiphost.bench.wiring import MAX_VALUE, unpack_words
from chiphost.errors import FaultError, InputError
from chiphost.inputs.arguments import expect, expect_function
from chiphost.inputs.files import PathLike
from chiphost.inputs.quantities import parse_count, parse_quantity
from chiphost.inputs.settings import suggest
from chiphost.instruments.config import check_rail
from chiphost.link.protocol import LEVELS, NODES
from chiphost.link.timing import MIN_DECODE_TIME, check_decode_time
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.counts import FRAMES_PER_KEY, Counts
from chiphost.model.threefry import derive_key

if TYPE_CHECKING:
    from chiphost.bench.hardware import HardwareRig

Confirm: TypeAlias = Callable[[str], bool]
AxisValues: TypeAlias = Mapping[str, float | None]  # by column

_MODEL_POWER_FRAMES = 1024
_MAX_SIMULATED_SUPPLY = 5.5  # the most that a 0.5 µm process is rated for
_log = logging.getLogger(__name__)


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
        expect(file, BenchFile, "file", "a bench's settings (open_bench takes a file's name)")
        expect(calibration, str | os.PathLike | Calibration | None, "calibration", "a file's name")
        expect_function(confirm, "confirm")
        self.file: BenchFile = file
        self._sim = None if file.link else _simulated_rig(file)
        self.rig: Rig = self._sim or _hardware_rig(file, confirm)
        self.is_open = False
        # What was asked for names a point. None while it is not known to have reached the rig.
        self.requested_decode_time: float | None = None
        self.requested_shift_clock: float | None = None
        self.apply(calibration or file.calibration)

    def __enter__(self) -> Self:
        self.rig.open()
        self.is_open = True
        try:
            self.set_shift_clock(self.profile.timing.shift_clock)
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

    @property
    def model(self) -> str | None:
        """A simulated chip's model and that model's version."""
        return self._sim.model if self._sim else self.file.chip.model

    @property
    def biases(self) -> Mapping[str, float | None]:
        """The level on each bias; None if a write was cut short and may not have arrived."""
        return self.rig.biases

    @property
    def supply_volts(self) -> float | None:
        return self.rig.supply_volts

    @property
    def nominal_supply(self) -> float | None:
        """The supply's voltage at power-up, if the bench file tells it."""
        if self._sim:
            return self._sim.nominal_supply
        table = self.file.supply or self.file.meter
        return table.volts if table else None

    @property
    def has_meter(self) -> bool:
        return self.nominal_supply is not None

    @property
    def decode_time(self) -> float:
        """As achieved, in seconds."""
        return self.rig.decode_time

    @property
    def shift_clock(self) -> float:
        """As achieved, in hertz."""
        return self.rig.shift_clock

    @property
    def die_changes(self) -> Mapping[str, float]:
        return self._sim.die_changes if self._sim else {}

    @property
    def axes(self) -> list[Axis]:
        """All that this bench may be asked to set."""
        own = {axis.column: axis for axis in AXES if axis.control}
        own |= {axis.column: axis for axis in map(bias_axis, self.file.biases)}
        return [own[column] for column in in_order(own)]

    def start_settings(self) -> dict[str, float | None]:
        """Each axis at power-up, by column. The chip is taken to work there."""
        return {axis.column: axis.control.start(self) for axis in self.axes if axis.control}

    def settings(self) -> dict[str, float | None]:
        """Each axis's present set point, by column; while closed, its value at power-up."""
        if not self.is_open:
            return self.start_settings()
        return {axis.column: axis.control.get(self) for axis in self.axes if axis.control}

    def check_settings(self, values: AxisValues) -> None:
        """Raise unless the bench may take these values together. Touches no device."""
        for column, value in values.items():
            axis = axis_of(column)
            if axis.control and value is not None:
                axis.check_limits(value)
                axis.control.check(self, value)
        then = self.settings() | {column: at for column, at in values.items() if at is not None}
        supply = then[SUPPLY.column]
        # A [sim] table's biases answer to their own limits alone, until its supply is moved.
        if not (self._sim and supply == self.nominal_supply):
            biases = {name: then[bias_axis(name).column] for name in self.file.biases}
            check_rail({name: at for name, at in biases.items() if at is not None}, supply)

    def move_to(self, values: AxisValues) -> None:
        """Set these axes, in an order that keeps every bias under the supply."""
        self.check_settings(values)
        present = self.settings()
        moves = [column for column, value in values.items() if value != present[column]]
        falling = (values.get(SUPPLY.column) or 0) < (present[SUPPLY.column] or 0)
        moves.sort(key=lambda column: (column == SUPPLY.column) == falling)
        for column in moves:
            control = axis_of(column).control
            # None means "the bench file's own", which only a swapped die needs to be told.
            if control and (values[column] is not None or control.start(self) is None):
                control.set(self, values[column])

    @contextmanager
    def visiting(self, values: AxisValues) -> Iterator[None]:
        """Go to these settings for the block, and back after it unless it raises."""
        before = self.settings()
        self.move_to(values)
        yield
        self.move_to(before)

    def conditions(self, count: CountedBits = "codeword") -> Conditions:
        """What the bench has now. Every stored number carries this."""
        controls = {axis.column: axis.control for axis in self.axes if axis.control}
        with self.devices() as rig:
            found = {column: (each.achieved or each.get)(self) for column, each in controls.items()}
            return Conditions(
                achieved={column: value for column, value in found.items() if value is not None},
                count=count,
                graph=self.profile.graph,
                calibration=self.calibration.fingerprint if self.calibration else UNCALIBRATED,
                firmware=rig.firmware,
                model=self.model,
            )

    def apply(self, calibration: PathLike | Calibration | None) -> None:
        """Use this calibration, or none, and go to its V_γ, decode time and pin timing."""
        found = None if calibration is None else load_calibration(calibration)
        if found and found.chip_id != self.chip_id:
            raise InputError(f"the calibration is for chip {found.chip_id!r}, not {self.chip_id!r}")
        if found and self.is_open and found.simulated != self.simulated:
            raise InputError("of this calibration and this bench, one is simulated and one is not")
        profile = Profile.of(self.file, found)
        # A clock that was set by hand stays, unless this calibration or the last has its own.
        reclock = self.is_open and any(c and c.shift_clock for c in (found, self.calibration))
        self.profile: Profile = profile
        self.calibration: Calibration | None = found
        if self.is_open:
            with self.devices() as rig:
                rig.set_hold_time(profile.timing.hold)
            if reclock:
                self.set_shift_clock(profile.timing.shift_clock)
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
        self.check_settings({bias_axis(name).column: value})
        with self.devices() as rig:
            rig.set_bias(name, value)

    def read_bias(self, name: str) -> float | None:
        """The measured voltage, or None if that bias has no read-back."""
        with self.devices() as rig:
            return rig.read_bias(self._bias_name(name))

    def check_supply(self, volts: float | str) -> float:
        """The value in volts, if the supply can be given it. Touches no device."""
        value = parse_quantity(volts, "V")
        if self.file.supply:
            self.file.supply.check(value)
        elif self._sim and not 0 < value <= _MAX_SIMULATED_SUPPLY:
            limits = f"above 0 V and up to {_MAX_SIMULATED_SUPPLY:g} V"
            raise InputError(f"supply = {value:g} V is outside its limits, {limits}")
        elif not self._sim and value != self.nominal_supply:
            raise InputError("chiphost cannot set the supply: the bench file has no [supply] table")
        return value

    def set_supply(self, volts: float | str) -> None:
        """Ramp the supply. No bias may be left above it."""
        value = self.check_supply(volts)
        self.check_settings({SUPPLY.column: value})
        with self.devices() as rig:
            rig.set_supply(value)

    def check_decode_time(self, seconds: float | str) -> float:
        value = parse_quantity(seconds, "s")
        check_decode_time(value)
        return value

    def set_decode_time(self, seconds: float | str) -> float:
        """Returns the time achieved: a whole number of the board's clock cycles."""
        with self.devices() as rig:
            # The shortest time that may be asked for is achieved as one that may not.
            asked = parse_quantity(seconds, "s")
            if self.requested_decode_time and asked == rig.decode_time < MIN_DECODE_TIME:
                return rig.decode_time
            value = self.check_decode_time(seconds)
            self.requested_decode_time = None
            achieved = rig.set_decode_time(value)
        self.requested_decode_time = value
        return achieved

    def set_shift_clock(self, hertz: float | str) -> float:
        """Returns the rate achieved, which is never faster than the one asked for."""
        value = parse_quantity(hertz, "Hz")
        SHIFT_CLOCK.check_limits(value)
        with self.devices() as rig:
            self.requested_shift_clock = None
            achieved = rig.set_shift_clock(value)
        self.requested_shift_clock = value
        return achieved

    def check_die(self, key: str, value: float) -> None:
        self._swappable().check_die(key, value)

    def change_die(self, key: str, value: float | None) -> None:
        """Internal: override a key of the [sim] table, or with None cease to."""
        self._swappable().change_die(key, value)

    def read_supply(self) -> SupplyReading | None:
        """Volts, amperes and watts now, or None if the bench has no meter.

        No frame plays during this call. For the power of decoding, see `measure_power`.
        """
        with self.devices() as rig:
            return rig.read_supply()

    def measure_power(
        self, *, ebn0_db: float, seed: int = 1, poll: Callable[[], None] = lambda: None
    ) -> CorePower | None:
        """The core's power while it decodes such frames, or None if the bench has no meter.

        `poll` is called a few times a second, and may raise to end the measurement.
        """
        expect_function(poll, "poll")
        stimulus = self.trial(ebn0_db=parse_quantity(ebn0_db, "dB")).stimulus
        key = derive_key("power", parse_count(seed))
        with self.devices() as rig:
            if self._sim:
                decoding, idle = self._sim.currents(
                    stimulus.draw(key, 0, _MODEL_POWER_FRAMES).words
                )
                volts = rig.supply_volts or 0.0
                return CorePower("model", volts * decoding, None, volts * idle)
            if not self.has_meter:
                return None
            player = rig.player(stimulus)

            def prepare(frames: int) -> Callable[[], object]:
                poll()
                return partial(player, key, 0, stimulus.draw(key, 0, frames))

            decode_time = self.requested_decode_time or self.profile.decode_time
            power = measure_by_duty_cycle(rig, cast("HardwareRig", rig).link, prepare, decode_time)
            rig.check()
        return power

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
        if trial.watch and trial.watch.corner:
            _log.warning(f"the chip works, but not at these settings: {trial.watch.corner}")
        return counts

    def trial(
        self,
        *,
        ebn0_db: float,
        counted: Sequence[int] = range(NODES),
        tilt: Tilt | None = None,
        full_scale: float | None = None,
        allow_stuck: Sequence[int] = (),
    ) -> Trial:
        """Internal: frames for the present settings. Call the result inside `devices()`.

        `counted` holds the nodes whose errors count.
        """
        full_scale = full_scale or self.profile.full_scale
        sigma = noise_sigma(ebn0_db, self.code.rate)
        thresholds, log_weights = threshold_table(sigma, full_scale, tilt)
        stimulus = self.profile.stimulus(thresholds)
        order = self.profile.wiring.output_order
        with self.devices() as rig:
            return Trial(
                stimulus=stimulus,
                player=rig.player(stimulus),
                wiring=self.profile.wiring,
                full_scale=full_scale,
                counted=sum(1 << order.index(node) for node in counted),
                watch=self.watch(allow_stuck),
                log_weights=log_weights,
            )

    def streamer(self) -> Streamer:
        """Internal: the simulated chip in process, fixed at the present settings."""
        return self._swappable().streamer()

    def watch(self, allow_stuck: Sequence[int] = ()) -> Watch | None:
        """Internal: a guard against dropouts at the present settings."""
        if self._sim:  # there is no wire to fail, so a stuck output is the die's own
            return None
        order = self.profile.wiring.output_order
        watched = set(range(NODES)) - {*self.profile.stuck, *allow_stuck}
        mask = sum(1 << order.index(node) for node in watched)
        return Watch(self._ask_at_good_settings, watched=mask, output_order=order)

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

    def _ask_at_good_settings(self, frames: int) -> tuple[U32, U32]:
        messages = np.random.default_rng(0).integers(0, 2, (frames, self.code.k), np.uint8)
        sent = self.code.encode(messages)
        with self.visiting(self.start_settings()), self.devices() as rig:
            latched = rig.decode(self.profile.to_words(np.where(sent, -MAX_VALUE, MAX_VALUE)))
        return latched, self.profile.wiring.to_latched(sent)

    def _swappable(self) -> SimulatedRig:
        if self._sim is None:
            raise InputError("only the simulated chip in process can change its die")
        return self._sim

    def _bias_name(self, name: str) -> str:
        expect(name, str, "a bias's name", "text")
        if name not in self.file.biases:
            raise InputError(f"no bias is called {name!r}; {suggest(name, self.file.biases)}")
        return name


def _hardware_rig(file: BenchFile, confirm: Confirm | None) -> Rig:
    from chiphost.bench.hardware import HardwareRig

    return HardwareRig(file, confirm=confirm)


def _simulated_rig(file: BenchFile) -> SimulatedRig:
    for entry in entry_points(group="chiphost.rigs", name=SIM):
        rig: SimulatedRig = entry.load()(file)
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
