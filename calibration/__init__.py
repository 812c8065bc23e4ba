"""Procedures that measure a chip through Bench alone. `calibrate` is the public name."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calibration.procedures import calibrate

__all__ = ["calibrate"]


def __getattr__(name: str) -> object:
    if name != "calibrate":
        raise AttributeError(f"module 'calibration' has no attribute {name!r}")
    from calibration.procedures import calibrate  # only now, so that the command line is quick

    return calibrate
