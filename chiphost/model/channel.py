"""BPSK over additive white Gaussian noise. Bit 0 is sent as +1."""

import math


def noise_sigma(ebn0_db: float, rate: float) -> float:
    """The noise's standard deviation, for a code of this rate k/n."""
    return math.sqrt(1 / (2 * rate * 10 ** (ebn0_db / 10)))


def uncoded_ber(ebn0_db: float) -> float:
    return math.erfc(10 ** (ebn0_db / 20)) / 2
