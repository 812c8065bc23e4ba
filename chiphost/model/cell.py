"""The current-mode MP cell as an equation: a capacitor, four rectifiers and a tail current."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from chiphost.arrays import F64


@dataclass(frozen=True, kw_only=True)
class Transistor:
    """A saturated NMOS: exponential in weak inversion, and a square law in strong inversion.

    The two laws meet, with one slope, at `knee_volts` above the threshold.
    """

    threshold_volts: float
    knee_volts: float  # 2 n kT/q
    knee_current: float  # in the caller's unit of current

    def drive(self, gate_volts: ArrayLike) -> F64:
        """The gate voltage above the threshold, in units of `knee_volts`."""
        return (np.asarray(gate_volts, np.float64) - self.threshold_volts) / self.knee_volts

    def current(self, gate_volts: ArrayLike) -> F64:
        drive = self.drive(gate_volts)
        root = np.maximum(drive, np.exp(np.minimum(drive, 1) - 1))
        return np.asarray(self.knee_current * root**2)


def charging_current(scores: ArrayLike, output: ArrayLike, gamma: float) -> F64:
    """C dV/dt of the cell's node K, for scores along the last axis. It is zero at M(s, γ)."""
    excess = np.asarray(scores, np.float64) - np.asarray(output)[..., None]
    return np.asarray(np.maximum(excess, 0).sum(axis=-1) - gamma)


def follow_scores(
    times: F64, scores: F64, *, gamma: float, transistor: Transistor, capacitance: float
) -> F64:
    """The cell's output from a reset at times[0], for scores (times, inputs).

    This is Heun's method on the given times, which must be close against C/gm.
    """
    volts = np.zeros(len(times))

    def slope(index: int, gate_volts: float) -> float:
        output = transistor.current(gate_volts)
        return float(charging_current(scores[index], output, gamma)) / capacitance

    for index, step in enumerate(np.diff(times)):
        first = slope(index, volts[index])
        second = slope(index + 1, volts[index] + step * first)
        volts[index + 1] = max(volts[index] + step * (first + second) / 2, 0)
    return transistor.current(volts)
