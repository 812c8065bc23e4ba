"""What a model of the analog core gives the simulated chip."""

from typing import NamedTuple, Protocol

from chiphost.arrays import U8, U32


class OperatingPoint(NamedTuple):
    v_gamma: float
    v_limit: float
    supply_volts: float
    hold_time_s: float  # how long the DACs have had a frame before its decode


class Comparators(Protocol):
    def __call__(self, dac_words: U8, key: int, first: int, /) -> U32:
        """The comparators' levels for each row but row 0, which is the frame played before.

        The noise of the frames follows from `key` and their numbers, which start at `first`.
        """


class Model(Protocol):
    # With its version, which rises whenever a count changes.
    name: str

    def gamma_lsb(self, point: OperatingPoint) -> float: ...

    def limit_lsb(self, point: OperatingPoint) -> float: ...

    def comparators(self, point: OperatingPoint, decode_time_s: float) -> Comparators:
        """Safe to pickle and to share between threads."""

    def idle_current(self, point: OperatingPoint) -> float: ...

    def typical_current(self, point: OperatingPoint) -> float: ...

    def decoding_current(
        self, point: OperatingPoint, dac_words: U8, decode_time_s: float
    ) -> float: ...
