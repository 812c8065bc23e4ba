"""The simulated chip: a seeded die that settles in continuous time."""

from hil_mock.chip.settings import DieSettings
from hil_mock.chip.simulated import SimulatedChip

__all__ = ["DieSettings", "SimulatedChip"]
