"""Checks on the arguments of the public functions, which scripts may give in any type."""

import numbers
import os
import reprlib
from collections.abc import Iterable
from pathlib import Path
from types import UnionType
from typing import TypeVar

from chiphost.errors import InputError

Item = TypeVar("Item")


def expect(value: object, kind: type | UnionType, name: str, what: str) -> None:
    """`what` completes "NAME must be ...". True and False do not pass for numbers."""
    is_number = isinstance(kind, type) and issubclass(kind, numbers.Number)
    if not isinstance(value, kind) or (is_number and isinstance(value, bool)):
        raise wrong_type(value, name, what)


def expect_list(values: Iterable[Item], name: str, what: str) -> list[Item]:
    try:
        items = iter(values)
    except TypeError:  # also from a 0-d array, which passes for an Iterable
        raise wrong_type(values, name, what) from None
    return list(items)


def wrong_type(value: object, name: str, what: str) -> InputError:
    simple = value is None or isinstance(value, str | numbers.Number)
    given = reprlib.repr(value) if simple else f"an object of type {type(value).__name__}"
    return InputError(f"{name} must be {what}, not {given}")


def expect_whole(value: object, name: str) -> None:
    expect(value, numbers.Integral, name, "a whole number")


def expect_number(value: object, name: str) -> None:
    expect(value, numbers.Real, name, "a number")


def expect_flag(value: object, name: str) -> None:
    """Text is refused, because "false" would count as true."""
    if str(value) not in ("True", "False", "0", "1") or isinstance(value, str):
        raise wrong_type(value, name, "True or False")


def expect_function(value: object, name: str) -> None:
    if not (value is None or callable(value)):
        raise wrong_type(value, name, "a function or None")


def as_path(value: object, name: str = "a file's name") -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        raise wrong_type(value, name, "text or a Path")
    return Path(text)
