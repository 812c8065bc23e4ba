"""What a campaign measures and when it stops. Keys are named as the command-line flags."""

import math
import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import tomli_w
from pydantic import BeforeValidator, Field, model_validator

from chiphost.bench.file import SIM
from chiphost.inputs.files import PathLike, write_text
from chiphost.inputs.quantities import parse_sweep
from chiphost.inputs.settings import Count, Number, Seconds, SettingError, Settings
from chiphost.inputs.toml_file import path_beside, read_settings_text, toml_table

PLAN_VERSION = 1
MAX_POINTS = 100_000

_PATH_KEYS = ("bench", "calibration", "code", "out")
_SWEEP_KEYS = ("ebn0", "v_gamma", "decode_time", "die_seed", "mismatch", "gamma", "message_noise")
BENCH_KEYS = (
    *("bench", "calibration", "v_gamma", "decode_time"),
    *("die_seed", "mismatch", "importance"),
)
DECODER_KEYS = (
    *("code", "gamma", "iterations", "early_stop", "scale", "offset", "message_noise"),
    *("polynomials", "block_length", "tail_biting", "gamma2"),
)


def sweep_of(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_sweep, unit=unit))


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
    importance: bool = False

    decoder: str | None = None
    code: PathText | None = None
    gamma: NonNegatives | None = None
    message_noise: NonNegatives | None = None
    iterations: Positive | None = None
    early_stop: bool | None = None
    scale: Number | None = None
    offset: Number | None = None
    polynomials: Annotated[str, BeforeValidator(_as_polynomials)] | None = None
    block_length: Positive | None = None
    tail_biting: bool | None = None
    gamma2: Number | None = None

    min_frame_errors: Annotated[Count, Field(ge=0)] = 150
    relative_error: Annotated[Number, Field(gt=0, lt=1)] | None = None
    max_frames: Positive | None = None
    max_time: Annotated[Seconds, Field(gt=0)] | None = None

    keep_failed: Annotated[Count, Field(ge=0, le=10_000)] = 20
    workers: Annotated[Count, Field(ge=1, le=1024)] = 1
    scheduler: str | None = None

    if TYPE_CHECKING:  # the keys also take text, lists and paths

        def __init__(self, **values: Any) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.decoder is None:
            self.refuse(DECODER_KEYS, "applies to a reference decoder, but no decoder is named")
        else:
            self.refuse(BENCH_KEYS, "applies to a bench, not to a reference decoder")
        points = math.prod(len(getattr(self, key) or [None]) for key in _SWEEP_KEYS)
        if points > MAX_POINTS:
            raise SettingError((), f"the plan has {points:,} points; the limit is {MAX_POINTS:,}")
        return self

    def refuse(self, keys: tuple[str, ...], problem: str) -> None:
        """A setting that would be ignored is an error: its result would be mislabelled."""
        for key in keys:
            if getattr(self, key) is not type(self).model_fields[key].default:
                raise SettingError((key,), problem)

    def save(self, path: PathLike) -> None:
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
    return [key for key in given if (key, values[key]) != ("bench", SIM)]
