"""One setting of every axis."""

from collections.abc import Collection
from typing import Any

from chiphost.bench.axes import axis_of, in_order
from chiphost.model.threefry import derive_key

# Values that agree to this many digits are one setting, however arithmetic has rounded them.
_DIGITS = 12
_ZERO = 1e-13


class Point:
    """The value that was asked of each axis, by its column. An axis that does not apply is None.

    Two points are the same if they have the same axes and their values agree to 12 digits.
    """

    __slots__ = ("_identity", "_values")

    def __init__(self, **values: float | None) -> None:
        given = {column: value for column, value in values.items() if value is not None}
        self._values = {column: given[column] for column in in_order(given)}
        self._identity = tuple((column, _rounded(at)) for column, at in self._values.items())

    def __getattr__(self, column: str) -> Any:
        if column.startswith("_"):
            raise AttributeError(column)
        return self._values.get(column)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Point) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Point({', '.join(f'{column}={at!r}' for column, at in self._values.items())})"

    def __str__(self) -> str:
        return self.describe(self._values)

    def get(self, column: str) -> float | None:
        return self._values.get(column)

    def values(self) -> dict[str, float]:
        """The axes that apply. They alone name the point."""
        return dict(self._values)

    def without(self, *columns: str) -> "Point":
        less = object.__new__(Point)  # a plot asks this of every point, so nothing is rounded again
        less._values = {key: at for key, at in self._values.items() if key not in columns}
        less._identity = tuple(each for each in self._identity if each[0] not in columns)
        return less

    def describe(self, also: Collection[str] = ()) -> str:
        """The main axes in words, and these others."""
        axes = ((axis_of(column), value) for column, value in self._values.items())
        return ", ".join(axis.describe(at) for axis, at in axes if axis.main or axis.column in also)

    def noise_key(self, seed: int, epoch: int) -> int:
        """Points that differ only in how the decoder is set share their noise.

        Differences between them are then far sharper than their own intervals. Dies do not
        share it, so that the share of good ones is made of independent samples.
        """
        return derive_key(seed, self.ebn0_db, self.die_seed, epoch)


def _rounded(value: float) -> float:
    if isinstance(value, int):
        return value
    return float(f"{value:.{_DIGITS}g}") if abs(value) > _ZERO else 0.0


def describe(column: str, value: float) -> str:
    return axis_of(column).describe(value)
