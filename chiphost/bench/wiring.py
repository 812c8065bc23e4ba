"""How values map to a chip's pins: DAC coding, bit order, chain orders and output polarity."""

from typing import Literal

import numpy as np
from pydantic import field_validator

from chiphost.arrays import I64, U8, U32
from chiphost.errors import InputError
from chiphost.inputs.settings import Settings
from chiphost.link.protocol import DAC_BITS, LEVELS, NODES

MAX_VALUE = LEVELS // 2 - 1  # DAC values run from -31 to 31 LSB; positive favours bit 0

Coding = Literal["sign-magnitude", "offset-binary", "twos-complement"]
BitOrder = Literal["msb-first", "lsb-first"]

_SIGN = LEVELS // 2
_REVERSED = np.array([int(f"{word:0{DAC_BITS}b}"[::-1], 2) for word in range(LEVELS)], np.uint8)


class Wiring(Settings):
    """A node is a column of the matrix, from 0. A position counts from the first to be shifted."""

    coding: Coding = "sign-magnitude"
    bit_order: BitOrder = "msb-first"
    input_order: tuple[int, ...] = tuple(range(NODES))  # the node at each input position
    output_order: tuple[int, ...] = tuple(range(NODES))  # the node at each output position
    output_high: Literal[0, 1] = 0  # the bit that a high Q_out stands for

    @field_validator("input_order", "output_order")
    @classmethod
    def _permutation(cls, order: tuple[int, ...]) -> tuple[int, ...]:
        if sorted(order) != list(range(NODES)):
            raise InputError(f"must list each node from 0 to {NODES - 1} once")
        return order

    def to_words(self, values: np.typing.ArrayLike) -> U8:
        """The six-bit word, as shifted with its high bit first, for each value in LSB."""
        value = np.asarray(values, np.int64)
        if self.coding == "sign-magnitude":
            codes = np.abs(value) + _SIGN * (value < 0)
        else:
            codes = value + _SIGN if self.coding == "offset-binary" else value % LEVELS
        return self.reorder_bits(codes.astype(np.uint8))

    def to_values(self, words: np.typing.ArrayLike) -> I64:
        """The value in LSB that an ideal DAC makes of each word."""
        code = self.reorder_bits(np.asarray(words, np.uint8)).astype(np.int64)
        if self.coding == "sign-magnitude":
            return np.where(code >= _SIGN, _SIGN - code, code)
        values: I64 = (code if self.coding == "offset-binary" else code ^ _SIGN) - _SIGN
        return values

    def reorder_bits(self, words: U8) -> U8:
        """Between a DAC code and the word that is shifted; its own inverse."""
        return _REVERSED[words] if self.bit_order == "lsb-first" else words

    def to_bits(self, latched: U32) -> U8:
        """Decoded bits (frames, 32) in node order."""
        levels = unpack_words(latched)[:, np.argsort(self.output_order)]
        return levels if self.output_high else levels ^ np.uint8(1)

    def to_latched(self, bits: U8) -> U32:
        """The latched words that stand for these decoded bits."""
        ordered = bits[:, self.output_order]
        return pack_words(ordered if self.output_high else ordered ^ np.uint8(1))


def pack_words(bits: U8) -> U32:
    """One word for each row of 32 bits, with the first in the lowest place."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little"))
    return packed.view("<u4")[:, 0]


def unpack_words(words: U32) -> U8:
    octets = np.ascontiguousarray(words, "<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(octets, axis=1, bitorder="little")
