"""What a campaign measures and when it stops. Keys are named as the command-line flags."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import tomli_w
from pydantic import BeforeValidator, Field, model_validator

from chiphost.bench.axes import AXES, Axis, bias_axis, find_axis
from chiphost.bench.built_in import BUILT_IN
from chiphost.errors import InputError
from chiphost.inputs.arguments import as_path
from chiphost.inputs.files import PathLike, write_text
from chiphost.inputs.quantities import parse_sweep
from chiphost.inputs.settings import Count, Number, Seconds, SettingError, Settings, suggest
from chiphost.inputs.toml_file import path_beside, read_settings_text, toml_table

PLAN_VERSION = 1
MAX_POINTS = 100_000

_DUST = 1e-13  # of a sweep's largest value: what a few additions can leave behind
_PATH_KEYS = ("bench", "calibration", "code", "out")
BENCH_KEYS = (
    *("bench", "calibration", "v_gamma", "decode_time"),
    *("die_seed", "mismatch", "importance", "sweep", "power", "mix_firmware"),
)
DECODER_KEYS = (
    *("code", "gamma", "iterations", "early_stop", "scale", "offset", "message_noise"),
    *("polynomials", "block_length", "tail_biting", "gamma2", "schedule"),
)


def sweep_of(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(_parse_values, unit=unit))


def _parse_values(value: object, unit: str) -> tuple[float, ...]:
    """numpy's 0.30000000000000004 is meant as 0.3, and must draw the same noise."""
    values = parse_sweep(value, unit)
    dust = _DUST * max(map(abs, values))

    def tidied(value: float) -> float:
        short = float(f"{value:.8g}") if abs(value) > dust else 0.0
        return short if abs(short - value) <= dust and not value.is_integer() else value

    return tuple(dict.fromkeys(map(tidied, values)))


def _swept_axis(name: str) -> Axis:
    """A name that is not in the table can only be a bias, which the bench will confirm."""
    return find_axis(name) or bias_axis(name.strip())


def sweep_keys(table: object) -> dict[str, Any]:
    """A [sweep] table as plan keys: a main axis goes to its own, and the rest stay in `sweep`."""
    if not isinstance(table, Mapping) or not all(isinstance(name, str) for name in table):
        raise SettingError(("sweep",), 'expected names with values, as in supply = "3.0, 3.3"')
    keys: dict[str, Any] = {}
    others: dict[str, tuple[float, ...]] = {}
    for name, given in table.items():
        axis = _swept_axis(name)
        if axis.name in keys | others:
            raise SettingError(("sweep", name), f"{axis.name} is swept twice")
        try:
            values = _parse_values(given, axis.unit)
            for value in values:
                axis.check_limits(value)
        except InputError as error:
            known = [each.name for each in AXES]
            hint = "" if axis in AXES else f". If this is not a bias: {suggest(name, known)}"
            raise SettingError(("sweep", name), f"{error}{hint}") from None
        (keys if axis.main else others)[axis.name] = values
    return keys | {"sweep": others or None}


def _as_text(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_polynomials(value: object) -> object:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


PathText = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
NonNegatives = Annotated[tuple[Annotated[float, Field(ge=0)], ...], sweep_of("")]
Seed = Annotated[Count, Field(ge=0, lt=2**53)]
Positive = Annotated[Count, Field(ge=1, le=10**18)]


class Plan(Settings):
    """A campaign on a bench or, if `decoder` is set, on a reference decoder.

    A sweep is a number, a list, or text such as "0:7:1". None leaves the choice to the bench or
    the decoder.
    """

    label: str | None = None
    out: PathText | None = None
    seed: Seed = 1
    count: Literal["codeword", "info"] | None = None
    ebn0: Annotated[tuple[Annotated[float, Field(ge=-30, le=40)], ...], sweep_of("dB")] = tuple(
        map(float, range(8))
    )

    bench: PathText | None = None
    calibration: PathText | None = None
    v_gamma: Annotated[tuple[float, ...], sweep_of("V")] | None = None
    decode_time: Annotated[tuple[float, ...], sweep_of("s")] | None = None
    die_seed: Annotated[tuple[Seed, ...], sweep_of("count")] | None = None
    mismatch: NonNegatives | None = None
    sweep: dict[str, tuple[float, ...]] | None = None  # any other axes; the first varies slowest
    importance: bool = False
    power: bool = True
    mix_firmware: bool = False

    decoder: str | None = None
    code: PathText | None = None
    gamma: NonNegatives | None = None
    message_noise: NonNegatives | None = None
    iterations: Positive | None = None
    schedule: Literal["flooding", "layered"] | None = None
    early_stop: bool | None = None
    scale: Number | None = None
    offset: Number | None = None
    polynomials: Annotated[str, BeforeValidator(_as_polynomials)] | None = None
    block_length: Positive | None = None
    tail_biting: bool | None = None
    gamma2: Number | None = None

    deep: bool = False
    min_frame_errors: Annotated[Count, Field(ge=0)] = 150
    relative_error: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_frames: Positive | None = None
    max_time: Annotated[Seconds, Field(gt=0)] | None = None

    interleave: bool = False
    keep_failed: Annotated[Count, Field(ge=0, le=10_000)] = 20
    workers: Annotated[Count, Field(ge=1, le=1024)] = 1
    scheduler: str | None = None

    if TYPE_CHECKING:  # the keys also take text, lists and paths

        def __init__(self, **values: Any) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _read_sweeps(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("sweep") is None:
            return values
        swept = sweep_keys(values["sweep"])
        for key in swept.keys() - {"sweep"}:
            if values.get(key) is not None:
                raise SettingError(("sweep", key), f"{key} is also given outside the sweep")
        return values | swept

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.decoder is None:
            self.refuse(DECODER_KEYS, "applies to a reference decoder, but no decoder is named")
        else:
            self.refuse(BENCH_KEYS, "applies to a bench, not to a reference decoder")
        if self.deep and self.importance:
            raise SettingError(("deep",), "choose either deep or importance")
        points = math.prod(map(len, self.sweeps().values()))
        if points > MAX_POINTS:
            raise SettingError((), f"the plan has {points:,} points; the limit is {MAX_POINTS:,}")
        return self

    def __hash__(self) -> int:
        return hash((self.ebn0, self.seed, self.out))  # the sweep table itself has no hash

    def replace(self, **changes: Any) -> Self:
        if changes.get("sweep") is not None:  # a main axis in it replaces that axis's own key
            changes = dict.fromkeys(sweep_keys(changes["sweep"])) | changes
        return super().replace(**changes)

    def sweeps(self) -> dict[Axis, tuple[float, ...]]:
        """The values of each axis that the plan sets."""
        main = {axis: getattr(self, axis.name) for axis in AXES if axis.main}
        others = {_swept_axis(name): values for name, values in (self.sweep or {}).items()}
        return others | {axis: values for axis, values in main.items() if values}

    def refuse(self, keys: tuple[str, ...], problem: str) -> None:
        """A setting that would be ignored is an error: its result would be mislabelled."""
        for key in keys:
            if getattr(self, key) is not type(self).model_fields[key].default:
                raise SettingError((key,), problem)

    def save(self, path: PathLike) -> None:
        as_path(path)
        values = self.model_dump(mode="json", exclude_none=True)
        for key in _path_keys(values):
            values[key] = Path(values[key]).absolute().as_posix()
            with suppress(ValueError):  # files beside the plan move with it
                folder = Path(path).absolute().parent
                values[key] = "./" + Path(values[key]).relative_to(folder).as_posix()
        write_text(path, tomli_w.dumps({"version": PLAN_VERSION} | values))


def load_plan(path: PathLike) -> Plan:
    """Read a TOML plan. Paths in it are relative to the plan file."""
    with toml_table(read_settings_text(path), path, kind="plan", version=PLAN_VERSION) as table:
        for key in _path_keys(table):
            table[key] = str(path_beside(path, table[key]))
        return Plan(**table)


def _path_keys(values: dict[str, object]) -> list[str]:
    given = [key for key in _PATH_KEYS if isinstance(values.get(key), str)]
    return [key for key in given if not (key == "bench" and values[key] in BUILT_IN)]
