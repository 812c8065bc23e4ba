"""What a rig measures of the chip's surroundings."""

from typing import NamedTuple


class SupplyReading(NamedTuple):
    volts: float
    amperes: float
    volts_measured: bool = True  # false where the bench file only states the voltage
    current_step: float = 0.0  # the resolution in amperes, where it is coarse enough to matter

    @property
    def watts(self) -> float:
        return self.volts * self.amperes


class Readings(NamedTuple):
    biases: dict[str, float]  # measured, so only those that have a read-back
    supply: SupplyReading | None
    sensors: dict[str, float]  # a sensor that failed is left out
