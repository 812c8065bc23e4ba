"""How values map to a chip's pins: DAC coding, bit order, chain orders and polarities."""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from chiphost.arrays import F64, I64, U8, U32
from chiphost.errors import InputError
from chiphost.inputs.settings import Number, SettingError, Settings
from chiphost.link.protocol import DAC_BITS, LEVELS, NODES

MAX_VALUE = LEVELS // 2 - 1  # DAC values run from -31 to 31 LSB; positive favours bit 0

Coding = Literal["sign-magnitude", "offset-binary", "twos-complement", "table"]
BitOrder = Literal["msb-first", "lsb-first"]
CodeBit = Annotated[int, Field(ge=0, lt=DAC_BITS)]  # 0 is the least significant; 5 is the sign

NAMED_ORDERS: dict[BitOrder, tuple[int, ...]] = {
    "msb-first": tuple(reversed(range(DAC_BITS))),
    "lsb-first": tuple(range(DAC_BITS)),
}
_SIGN = LEVELS // 2
_WRITTEN_ONLY_IF_SET = ("inverted_bits", "dac_table")


class Wiring(Settings):
    """A node is a column of the matrix, from 0. A position counts from the first to be shifted."""

    coding: Coding = "sign-magnitude"
    bit_order: BitOrder | tuple[CodeBit, ...] = "msb-first"  # or the code's bits, as shifted
    inverted_bits: tuple[CodeBit, ...] = ()  # those that are active low
    # With coding = "table": the value in LSB of each word, whose high bit is shifted first.
    dac_table: tuple[Annotated[Number, Field(ge=-LEVELS, le=LEVELS)], ...] = ()
    input_order: tuple[int, ...] = tuple(range(NODES))  # the node at each input position
    output_order: tuple[int, ...] = tuple(range(NODES))  # the node at each output position
    output_high: Literal[0, 1] = 0  # the bit that a high Q_out stands for

    @field_validator("input_order", "output_order")
    @classmethod
    def _permutation(cls, order: tuple[int, ...]) -> tuple[int, ...]:
        if sorted(order) != list(range(NODES)):
            raise InputError(f"must list each node from 0 to {NODES - 1} once")
        return order

    @field_validator("bit_order", mode="before")
    @classmethod
    def _named_if_possible(cls, order: object) -> object:
        """One order has one spelling, so that equal wirings compare equal."""
        if isinstance(order, str) and order in NAMED_ORDERS:
            return order
        bits = tuple(order) if isinstance(order, list | tuple | range) else ()
        if len(bits) != DAC_BITS or any(bit not in bits for bit in range(DAC_BITS)):
            raise InputError(
                "should be 'msb-first', 'lsb-first', or the bits 0 to 5 in the order in which they "
                f"are shifted, such as [4, 3, 2, 1, 0, 5], not {repr(order)[:60]}"
            )
        return next((name for name, named in NAMED_ORDERS.items() if named == bits), bits)

    @field_validator("inverted_bits")
    @classmethod
    def _ascending(cls, bits: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(bits)))

    @model_validator(mode="after")
    def _table_is_whole(self) -> Self:
        if self.coding != "table":
            if self.dac_table:
                raise SettingError(("dac_table",), 'needs coding = "table"')
        elif len(self.dac_table) != LEVELS:
            raise SettingError(("dac_table",), f"must hold the value of each of the {LEVELS} words")
        elif not min(self.dac_table) < 0 < max(self.dac_table):
            raise SettingError(("dac_table",), "must hold both negative and positive values")
        elif self.inverted_bits or self.bit_order != "msb-first":
            problem = "is indexed by the word as shifted, so leave out bit_order and inverted_bits"
            raise SettingError(("dac_table",), problem)
        return self

    @model_serializer(mode="wrap")
    def _as_stored_files_have_it(self, dump: SerializerFunctionWrapHandler) -> Any:
        """Result files of format 1 are resumed only if their wiring compares equal."""
        values = dump(self).items()
        return {key: each for key, each in values if each or key not in _WRITTEN_ONLY_IF_SET}

    @property
    def shifted_bits(self) -> tuple[int, ...]:
        """The code's bits in the order in which they are shifted."""
        order = self.bit_order
        return NAMED_ORDERS[order] if isinstance(order, str) else order

    def to_words(self, values: np.typing.ArrayLike) -> U8:
        """The six-bit word, as shifted with its high bit first, for each value in LSB."""
        value = np.asarray(values, np.int64)
        if self.coding == "table":
            return np.asarray(_nearest_words(self.dac_table).take(value + _SIGN, mode="clip"))
        if self.coding == "sign-magnitude":
            codes = np.abs(value) + _SIGN * (value < 0)
        else:
            codes = value + _SIGN if self.coding == "offset-binary" else value % LEVELS
        words: U8 = _word_of_each_code(self.shifted_bits, self.inverted_bits)[codes]
        return words

    def to_values(self, words: np.typing.ArrayLike) -> I64:
        """The value in whole LSB that an ideal DAC makes of each word."""
        return np.rint(self.levels()[np.asarray(words, np.uint8)]).astype(np.int64)

    def levels(self) -> F64:
        """The value in LSB of each word, from 0 to 63."""
        if self.coding == "table":
            return np.array(self.dac_table)
        code = np.argsort(_word_of_each_code(self.shifted_bits, self.inverted_bits))
        if self.coding == "sign-magnitude":
            return np.where(code >= _SIGN, _SIGN - code, code).astype(np.float64)
        return (code if self.coding == "offset-binary" else code ^ _SIGN) - np.float64(_SIGN)

    def to_bits(self, latched: U32) -> U8:
        """Decoded bits (frames, 32) in node order."""
        levels = unpack_words(latched)[:, np.argsort(self.output_order)]
        return levels if self.output_high else levels ^ np.uint8(1)

    def to_latched(self, bits: U8) -> U32:
        """The latched words that stand for these decoded bits."""
        ordered = bits[:, self.output_order]
        return pack_words(ordered if self.output_high else ordered ^ np.uint8(1))


@lru_cache(64)
def _word_of_each_code(shifted_bits: tuple[int, ...], inverted_bits: tuple[int, ...]) -> U8:
    levels = np.arange(LEVELS) ^ sum(1 << bit for bit in inverted_bits)
    words = np.zeros(LEVELS, np.uint8)
    for bit in shifted_bits:
        words = words << 1 | (levels >> bit & 1).astype(np.uint8)
    return words


@lru_cache(64)
def _nearest_words(table: tuple[float, ...]) -> U8:
    """For each value from -32 to 32."""
    distances = np.abs(np.arange(-_SIGN, _SIGN + 1)[:, None] - np.array(table))
    words: U8 = distances.argmin(axis=1).astype(np.uint8)
    return words


def pack_words(bits: U8) -> U32:
    """One word for each row of 32 bits, with the first in the lowest place."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little"))
    return packed.view("<u4")[:, 0]


def unpack_words(words: U32) -> U8:
    octets = np.ascontiguousarray(words, "<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(octets, axis=1, bitorder="little")
