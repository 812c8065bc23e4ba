"""One setting of every swept quantity."""

from dataclasses import dataclass

from chiphost.inputs.quantities import format_quantity
from chiphost.model.threefry import derive_key

# Every axis that a plan can sweep, with the title that tables and plots give it.
AXES = {
    "ebn0_db": "Eb/N0 (dB)",
    "v_gamma": "Vγ (V)",
    "decode_time_s": "decode time (s)",
    "gamma": "γ (LLR)",
    "message_noise": "message noise (LLR)",
    "mismatch": "mismatch",
    "die_seed": "die seed",
}
_TEMPLATES = {
    "ebn0_db": "{:g} dB",
    "v_gamma": "Vγ = {:g} V",
    "gamma": "γ = {:g}",
    "message_noise": "message noise {:g}",
    "mismatch": "mismatch ×{:g}",
    "die_seed": "die {}",
}


@dataclass(frozen=True, kw_only=True)
class Point:
    """An axis that does not apply is None."""

    ebn0_db: float
    v_gamma: float | None = None
    decode_time_s: float | None = None
    gamma: float | None = None
    message_noise: float | None = None
    mismatch: float | None = None
    die_seed: int | None = None

    def values(self) -> dict[str, float]:
        """The axes that apply. They alone name the point."""
        return {axis: value for axis, value in vars(self).items() if value is not None}

    def noise_key(self, seed: int, epoch: int) -> int:
        """Points that differ only in how the decoder is set share their noise.

        Differences between them are then far sharper than their own intervals. Dies do not
        share it, so that the share of good ones is made of independent samples.
        """
        return derive_key(seed, self.ebn0_db, self.die_seed, epoch)

    def __str__(self) -> str:
        return ", ".join(describe(axis, value) for axis, value in self.values().items())


def describe(axis: str, value: float) -> str:
    if axis == "decode_time_s":
        return format_quantity(value, "s")
    return _TEMPLATES[axis].format(value)
