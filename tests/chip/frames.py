"""Noisy frames, and a simulated chip's answers to them."""

from functools import cache

import numpy as np

from chiphost.model.channel import noise_sigma
from chiphost.model.matrix_files import stand_in_code
from hil_mock.chip import DieSettings, SimulatedChip

CODE = stand_in_code()
DECODE_TIME = 2.5e-6


@cache
def channel(ebn0_db, frames):
    """Codewords, and the values in LSB that the host makes of them at full scale 3."""
    rng = np.random.default_rng(frames)
    sent = CODE.encode(rng.integers(0, 2, (frames, CODE.k)))
    received = rng.standard_normal(sent.shape, np.float32) * noise_sigma(ebn0_db, CODE.rate)
    received += 1 - 2 * sent.astype(np.int8)
    return sent, np.rint(received * 31 / 3).clip(-31, 31).astype(np.int8)


def to_words(chip, values):
    table = chip.settings.to_words(np.arange(-31, 32))
    return table[np.asarray(values)[:, chip.settings.input_order] + 31]


def answers(chip, values, seconds=DECODE_TIME):
    return chip.settings.to_bits(chip.decode(to_words(chip, values), seconds))


def ber(ebn0_db, frames, *, seconds=DECODE_TIME, die=None, **biases):
    chip = SimulatedChip(die or DieSettings())
    for name, volts in biases.items():
        chip.set_bias(name, volts)
    sent, values = channel(ebn0_db, frames)
    return (answers(chip, values, seconds) != sent).mean()
