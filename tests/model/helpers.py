"""Codes, outside data and statistics that the model's tests share."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

from chiphost.model.code import Code
from chiphost.model.simulate import simulate_frames


def reference_folder():
    if not (folder := os.environ.get("CHIPHOST_REFERENCE_DATA")):
        pytest.skip("CHIPHOST_REFERENCE_DATA is not set")
    return Path(folder)


def reference_table(name):
    with (reference_folder() / name).open(newline="") as file:
        return list(csv.DictReader(file))


def irregular_code():
    """An odd length, an unchecked bit, and checks of each degree from 2 to 8."""
    rng = np.random.default_rng(4)
    degrees = [*range(2, 9), 3, 4, 5, 6]
    return Code.from_checks(21, [rng.choice(20, degree, replace=False) for degree in degrees])


def run(code, decoder, ebn0_db, frames, **changes):
    settings = {"count": "codeword", "key": 2**63 + 5, "first": 0, "keep": 0} | changes
    return simulate_frames(code, decoder, ebn0_db=ebn0_db, frames=frames, **settings)


def assert_rates(counts, bits, *, ber, fer, their_errors):
    """Within four standard errors of both runs together, plus 1 % for the figures' rounding."""
    fer_error = np.sqrt(1 / counts.frame_errors + 1 / their_errors)
    burstiness = np.sqrt(counts.weighted_bits.squares * counts.frame_errors) / counts.bit_errors
    assert counts.frame_errors / counts.frames == pytest.approx(fer, rel=4 * fer_error + 0.01)
    assert counts.bit_errors / (counts.frames * bits) == pytest.approx(
        ber, rel=4 * fer_error * burstiness + 0.01
    )
