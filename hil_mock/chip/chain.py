"""What a die's input chain does to the bits on their way to the DACs."""

from dataclasses import dataclass

import numpy as np

from chiphost.arrays import I64, U8
from chiphost.link.protocol import DAC_BITS, NODES
from chiphost.model.threefry import derive_key
from hil_mock.chip.settings import DieSettings

_BITS = NODES * DAC_BITS


@dataclass(frozen=True, eq=False)
class InputChain:
    """For each DAC bit, the bit of the stream that reaches it; below 0 is the frame before."""

    sources: I64

    @classmethod
    def of(cls, settings: DieSettings, shift_clock_hz: float) -> "InputChain | None":
        """None for a chain that delivers every bit to its place."""
        places = np.arange(_BITS)
        # Where the chain is too short, the last DAC bits all see the level that D_in ends at.
        sources = np.minimum(places - settings.extra_input_stages, _BITS - 1)
        if settings.max_shift_clock:
            late = shift_clock_hz > (1 + 1e-9) * _stage_limits(settings, settings.max_shift_clock)
            sources[late] -= 1  # a stage that is too slow still holds the bit before its own
        return None if np.array_equal(sources, places) else cls(sources)

    def __call__(self, words: U8) -> U8:
        """The words that the DACs hold for each row but row 0, which was shifted before them."""
        bits = np.unpackbits(words[:, :, None], axis=2)[:, :, -DAC_BITS:].reshape(-1, _BITS)
        held = np.hstack([bits[:-1], bits[1:]])[:, _BITS + self.sources]
        packed = np.packbits(held.reshape(-1, NODES, DAC_BITS), axis=2)[:, :, 0]
        return np.ascontiguousarray(packed >> (8 - DAC_BITS))


def _stage_limits(settings: DieSettings, slowest: float) -> np.typing.NDArray[np.floating]:
    """The stages' delays are spread evenly between none and that of the slowest."""
    draws = np.random.PCG64(derive_key("chain", settings.seed)).random_raw(_BITS)
    return slowest / (1 - np.argsort(draws) / _BITS)
