"""Validated, immutable settings whose errors name the key in one line."""

import difflib
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from chiphost.errors import InputError
from chiphost.inputs.quantities import parse_count, parse_quantity

Count = Annotated[int, BeforeValidator(parse_count)]
Number = Annotated[float, BeforeValidator(partial(parse_quantity, unit=""))]
Decibels = Annotated[float, BeforeValidator(partial(parse_quantity, unit="dB"))]
Seconds = Annotated[float, BeforeValidator(partial(parse_quantity, unit="s"))]
Volts = Annotated[float, BeforeValidator(partial(parse_quantity, unit="V"))]
VoltsPerSecond = Annotated[float, BeforeValidator(partial(parse_quantity, unit="V/s"))]
Amperes = Annotated[float, BeforeValidator(partial(parse_quantity, unit="A"))]
Hertz = Annotated[float, BeforeValidator(partial(parse_quantity, unit="Hz"))]


class SettingError(InputError):
    """A bad value, with the path of keys that leads to it."""

    def __init__(self, keys: tuple[str, ...], problem: str) -> None:
        super().__init__(keys, problem)
        self.keys = keys
        self.problem = problem

    def __str__(self) -> str:
        return f"{'.'.join(self.keys)}: {self.problem}" if self.keys else self.problem


class Settings(BaseModel):
    """Base of every table in a plan, bench or calibration file. Raises SettingError."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    if not TYPE_CHECKING:  # type checkers should see the fields as the arguments

        def __init__(self, /, **values: Any) -> None:
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise _explain(error, type(self).model_fields) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**given | changes)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest choice, or else all of them."""
    names = list(choices)
    word = word.lower()
    near = difflib.get_close_matches(word, names, n=1)
    near = near or [name for name in names if len(word) > 2 and word in name]
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(names)}"


def _explain(error: ValidationError, fields: Iterable[str]) -> SettingError:
    # A misspelt key also leaves the right one missing; the misspelling is the cause.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    keys = tuple(str(key) for key in first["loc"])
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return SettingError(keys + cause.keys, cause.problem)
    if cause is not None:
        return SettingError(keys, str(cause))
    if first["type"] == "extra_forbidden":
        return SettingError(keys, f"unknown key; {suggest(keys[-1], fields)}")
    if first["type"] == "missing":
        return SettingError(keys, "this key is required")
    problem = first["msg"].removeprefix("Input ")
    return SettingError(keys, f"{problem}, not {repr(first['input'])[:60]}")
