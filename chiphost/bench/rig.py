"""The seam between Bench and its devices, whether they are simulated in process or real."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from chiphost.arrays import U8, U32
from chiphost.link.stimulus import Frames, Stimulus

# (key, first frame, those frames as the host drew them) -> the word that the chip latched for each
Player: TypeAlias = Callable[[int, int, Frames], U32]


class SupplyReading(NamedTuple):
    volts: float
    amperes: float

    @property
    def watts(self) -> float:
        return self.volts * self.amperes


class Rig(Protocol):
    """Made from a BenchFile without touching a device. Failures are FaultError or InputError."""

    # True if players are picklable, thread-safe and keep the settings they were made under.
    parallel: bool

    @property
    def simulated(self) -> bool:
        """Known once open: the board says so itself."""

    @property
    def identities(self) -> dict[str, str]:
        """Each device's answer to who it is, for the record."""

    @property
    def retries(self) -> int:
        """Link requests sent again since the rig was made."""

    def open(self) -> None:
        """Power up: supply, then each bias to its `value`. Leaves all safe if it fails."""

    def close(self) -> None:
        """Rest the pins, make the biases safe, switch off and let go. Safe to call twice."""

    def set_bias(self, name: str, volts: float) -> None:
        """Ramp, settle and verify."""

    def read_bias(self, name: str) -> float | None:
        """The measured voltage, or None without read-back."""

    def set_decode_time(self, seconds: float) -> float:
        """Returns the decode time that the board achieves."""

    def select_die(self, seed: int | None, mismatch: float | None) -> None:
        """Swap the simulated die; None keeps the bench file's value. Real rigs refuse."""

    def read_supply(self) -> SupplyReading | None:
        """None without a meter. Raises on over-current, compliance or overload."""

    def check(self) -> None:
        """Raise if a bias has left its set point or the supply has tripped."""

    def decode(self, words: U8) -> U32:
        """Stream DAC words (frames, 32) in shift order; returns the latched words."""

    def player(self, stimulus: Stimulus) -> Player:
        """Plays frames of this stimulus in the bench file's feed mode."""
