"""The seam between Bench and its devices, whether they are simulated in process or real."""

from collections.abc import Callable, Mapping
from typing import Protocol, TypeAlias

from chiphost.arrays import U8, U32
from chiphost.bench.readings import Readings, SupplyReading
from chiphost.link.stimulus import Frames, Stimulus

# (key, first frame, those frames as the host drew them) -> the word that the chip latched for each
Player: TypeAlias = Callable[[int, int, Frames], U32]
# (DAC words, key, first frame) -> the same. The key and the frame number seed a simulated chip.
Streamer: TypeAlias = Callable[[U8, int, int], U32]


class Rig(Protocol):
    """Made from a BenchFile without touching a device. Failures are FaultError or InputError.

    The rig holds the only copy of each set point, so an interrupted ramp leaves none stale.
    """

    # True if players are picklable, thread-safe and keep the settings they were made under.
    parallel: bool

    @property
    def simulated(self) -> bool:
        """Known once open: the board says so itself."""

    @property
    def identities(self) -> dict[str, str]:
        """Each device's answer to who it is, for the record."""

    @property
    def firmware(self) -> str | None:
        """The board and its build, if there is a board."""

    @property
    def retries(self) -> int:
        """Link requests sent again since the rig was made."""

    @property
    def biases(self) -> Mapping[str, float | None]:
        """The level last written to each bias; None if a write may not have arrived."""

    @property
    def supply_volts(self) -> float | None:
        """The same for the supply. None also if the bench file says nothing of it."""

    @property
    def decode_time(self) -> float:
        """In seconds, as the board's clock achieves it."""

    @property
    def shift_clock(self) -> float:
        """In hertz, as the board's clock achieves it."""

    @property
    def frame_time(self) -> float:
        """The seconds that the chip's pins need for one frame."""

    def open(self) -> None:
        """Power up: supply, then each bias to its `value`. Leaves all safe if it fails."""

    def close(self) -> None:
        """Rest the pins, make the biases safe, switch off and let go. Safe to call twice."""

    def set_bias(self, name: str, volts: float) -> None:
        """Ramp, settle and verify."""

    def read_bias(self, name: str) -> float | None:
        """The measured voltage, or None without read-back."""

    def set_supply(self, volts: float) -> None:
        """Ramp and verify."""

    def set_decode_time(self, seconds: float) -> float:
        """Returns the decode time that the board achieves."""

    def set_shift_clock(self, hertz: float, /) -> float:
        """Returns the rate that the board achieves."""

    def set_hold_time(self, seconds: float, /) -> None:
        """The width of each hold pulse, in place of the bench file's timing.hold."""

    def read_supply(self) -> SupplyReading | None:
        """None without a meter. Raises on over-current, compliance or overload.

        Another thread may call this while frames play.
        """

    def check(self) -> Readings:
        """Read everything back. Raises if a bias has left its set point or the supply tripped."""

    def decode(self, words: U8) -> U32:
        """Stream DAC words (frames, 32) in shift order; returns the latched words."""

    def player(self, stimulus: Stimulus) -> Player:
        """Plays frames of this stimulus in the bench file's feed mode."""


class SimulatedRig(Rig, Protocol):
    """A chip in process, which can be swapped for another and asked for its own currents."""

    @property
    def model(self) -> str:
        """The chip's model and that model's version."""

    @property
    def nominal_supply(self) -> float:
        """The supply's voltage at power-up."""

    @property
    def die_changes(self) -> Mapping[str, float]:
        """The keys of the [sim] table that `change_die` has overridden."""

    def check_die(self, key: str, value: float) -> None:
        """Raise if no die can have this value."""

    def change_die(self, key: str, value: float | None) -> None:
        """None returns to the bench file's value."""

    def streamer(self) -> Streamer:
        """Like `decode`, but picklable, thread-safe and fixed at the present settings."""

    def currents(self, words: U8) -> tuple[float, float]:
        """Amperes while the core decodes these frames, and while it is held in reset."""
