"""The fixed errors of one die, drawn from its seed."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from chiphost.arrays import F32, F64, I32
from chiphost.link.protocol import DAC_BITS, LEVELS, NODES
from chiphost.model.code import Code
from hil_mock.chip.settings import DieSettings

# Standard deviations at mismatch = 1. Offsets are in LSB; the others are relative.
DAC_UNIT_ERROR = 0.02  # of one unit current source; a bit of weight w averages w of them
DAC_GAIN_ERROR = 0.02
INPUT_OFFSET = 0.3
MIRROR_GAIN_ERROR = 0.02
GAMMA_ERROR = 0.03
COMPARATOR_OFFSET = 0.15


class Die(NamedTuple):
    dac_lsb: F32  # (node, word as shifted): the input current, offset included
    input_offsets: F32  # (node,)
    to_check_gains: F32  # (edge,)
    to_node_gains: F32  # (edge,)
    gamma_gains: F32  # (check,)
    comparator_offsets: F32  # (node,) added to the node's sum; positive favours bit 0
    input_order: I32
    output_order: I32


class RandomErrors:
    """Gaussian errors from a seed, scaled by `mismatch`."""

    def __init__(self, seed: int, mismatch: float) -> None:
        # numpy promises never to change a bit generator's raw stream, unlike its distributions.
        self._source, self._mismatch = np.random.PCG64(seed), mismatch

    def errors(self, deviation: float, count: int) -> F64:
        uniform = ((self._source.random_raw(count) >> np.uint64(12)) + 0.5) / 2**52
        return np.asarray(self._mismatch * deviation * ndtri(uniform))

    def gains(self, deviation: float, count: int) -> F64:
        return np.exp(self.errors(deviation, count))


def draw_die(settings: DieSettings, code: Code) -> Die:
    source = RandomErrors(settings.seed, settings.mismatch)
    errors, gains = source.errors, source.gains
    weights = 2.0 ** np.arange(DAC_BITS)
    bit_errors = errors(DAC_UNIT_ERROR, NODES * DAC_BITS).reshape(NODES, -1) * np.sqrt(weights)
    for node, bit, error in settings.source_errors:
        bit_errors[node, bit] += error
    dac = _dac_levels(settings, weights + bit_errors) * gains(DAC_GAIN_ERROR, NODES)[:, None]
    dac *= np.reshape(settings.input_gains or 1.0, (-1, 1))
    offsets = errors(INPUT_OFFSET, NODES) + (settings.input_offsets or 0.0)
    dac += offsets[:, None]
    dac[list(settings.dead_inputs)] = 0
    comparator_offsets = errors(COMPARATOR_OFFSET, NODES)
    return Die(
        dac_lsb=np.ascontiguousarray(dac, np.float32),
        input_offsets=offsets.astype(np.float32),
        to_check_gains=gains(MIRROR_GAIN_ERROR, code.edges).astype(np.float32),
        to_node_gains=gains(MIRROR_GAIN_ERROR, code.edges).astype(np.float32),
        gamma_gains=gains(GAMMA_ERROR, code.m).astype(np.float32),
        comparator_offsets=comparator_offsets.astype(np.float32),
        input_order=np.array(settings.input_order, np.int32),
        output_order=np.array(settings.output_order, np.int32),
    )


def _dac_levels(settings: DieSettings, weights: F64) -> F64:
    """Each node's output for each word, from its binary-weighted sources (node, bit)."""
    if settings.coding == "table":
        return np.tile(settings.levels(), (NODES, 1))
    values = settings.to_values(np.arange(LEVELS))

    def sources(codes: np.typing.ArrayLike) -> F64:
        switched = (np.asarray(codes)[..., None] >> np.arange(DAC_BITS)) & 1
        return np.asarray((weights[:, None, :] * switched).sum(axis=-1))

    if settings.coding == "sign-magnitude":
        return np.asarray(np.sign(values) * sources(np.abs(values)))
    return sources(values + LEVELS // 2) - sources([LEVELS // 2])
