"""The bench file: which chip, which devices, and their limits."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from chiphost.bench.built_in import BUILT_IN
from chiphost.bench.built_in import SIM as SIM
from chiphost.bench.wiring import Wiring
from chiphost.inputs.files import PathLike
from chiphost.inputs.settings import Number, SettingError, Settings
from chiphost.inputs.toml_file import path_beside, read_settings_text, toml_table
from chiphost.instruments.config import (
    BiasChannel,
    MeterConfig,
    NiConfig,
    SensorConfig,
    SupplyConfig,
)
from chiphost.link.config import LinkConfig
from chiphost.link.protocol import NODES
from chiphost.link.timing import PinTiming

BENCH_VERSION = 1
V_GAMMA = "v_gamma"

Node = Annotated[int, Field(ge=0, lt=NODES)]
FullScale = Annotated[Number, Field(ge=0.1, le=100)]

_NO_INSTRUMENTS = "the simulated chip in process takes no instruments"
_SIM_BIASES = {
    V_GAMMA: BiasChannel(min=0, max=1.2, safe=0, value=0.74),
    "v_limit": BiasChannel(min=0, max=3.3, safe=0, value=2.0),
}


class ChipProfile(Wiring):
    id: str = ""  # ties results and calibrations to one die
    code: str | None = None  # matrix file; without one, the stand-in graph
    full_scale: FullScale = 3.0  # the channel output, in signal amplitudes, that maps to 31 LSB
    model: str | None = None  # of a simulated chip behind a link; the mock bench writes it
    known_stuck: tuple[Node, ...] = ()  # outputs that may stay constant without stopping a run


class BenchFile(Settings):
    """With a [link] table it describes devices; with a [sim] table, a chip in process."""

    chip: ChipProfile = ChipProfile()
    calibration: str | None = None
    timing: PinTiming = PinTiming()
    link: LinkConfig | None = None
    bias: dict[str, BiasChannel] = Field(default_factory=dict)
    ni: NiConfig = NiConfig()
    supply: SupplyConfig | None = None
    meter: MeterConfig | None = None
    sensor: dict[str, SensorConfig] = Field(default_factory=dict)
    sim: dict[str, Any] | None = None  # checked by the simulator, which owns its keys

    _path: Path | None = PrivateAttr(None)
    _text: str = PrivateAttr("")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        # Falling back to the simulator silently would mislabel a result.
        if (self.link is None) == (self.sim is None):
            raise SettingError((), "a bench needs either a [link] table or a [sim] table")
        if self.link and V_GAMMA not in self.bias:
            raise SettingError(("bias", V_GAMMA), "this table is required")
        if self.link and not self.chip.id:
            raise SettingError(("chip", "id"), "name the die, so that its results stay apart")
        return self

    @model_validator(mode="after")
    def _devices_agree(self) -> Self:
        users: dict[str, str] = {}  # of each channel or instrument

        def claim(keys: tuple[str, ...], place: str | None) -> None:
            user = ".".join(keys)
            if place and users.setdefault(place.lower(), user) != user:
                raise SettingError(keys, f"{place} is already used by {users[place.lower()]}")

        for name, bias in self.bias.items():
            if self.link and not bias.source:
                raise SettingError(("bias", name, "source"), 'choose "ni", "scpi" or "manual"')
            if bias.source and not self.link:
                raise SettingError(("bias", name, "source"), _NO_INSTRUMENTS)
            claim(("bias", name, "channel"), bias.channel)
            claim(("bias", name, "read_back"), bias.ni_input)
            if bias.instrument:
                output = f"{bias.instrument.resource} {bias.command}"
                claim(("bias", name, "command"), output)
                users[bias.instrument.resource.lower()] = f"bias.{name}"
        for key, meter in ("supply", self.supply), ("meter", self.meter):
            if meter and not self.link:
                raise SettingError((key,), _NO_INSTRUMENTS)
            claim((key, "resource"), meter.resource if meter else None)
        for name, sensor in self.sensor.items():
            if not self.link:
                raise SettingError(("sensor", name), _NO_INSTRUMENTS)
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                raise SettingError(("sensor", name), "use lower-case letters, digits and _")
            claim(("sensor", name, "input"), sensor.input)
            # A query can change a meter's function, which would break the chip's supply line.
            user = users.get(sensor.instrument.resource.lower(), "") if sensor.instrument else ""
            if user in ("supply.resource", "meter.resource"):
                raise SettingError(("sensor", name, "instrument"), f"is already used by {user}")
        if self.supply and self.meter and self.supply.volts != self.meter.volts:
            raise SettingError(("meter", "volts"), "differs from supply.volts")
        return self

    @property
    def biases(self) -> dict[str, BiasChannel]:
        return self.bias if self.link else _SIM_BIASES | self.bias

    @property
    def path(self) -> Path | None:
        return self._path

    @property
    def text(self) -> str:
        """The file as it was read; empty for a bench made in Python."""
        return self._text


def load_bench_file(source: PathLike | BenchFile) -> BenchFile:
    """The bench for a built-in name, such as "sim", or for the path of a bench file."""
    if isinstance(source, BenchFile):
        return source
    if isinstance(source, str) and source in BUILT_IN:
        return BenchFile(sim=dict(BUILT_IN[source]))
    return parse_bench_file(read_settings_text(source), source)


def parse_bench_file(text: str, path: PathLike) -> BenchFile:
    with toml_table(text, path, kind="bench", version=BENCH_VERSION) as table:
        places = (table, "calibration"), (table.get("chip"), "code"), (table.get("sim"), "code")
        for holder, key in places:
            if isinstance(holder, dict) and isinstance(holder.get(key), str):
                holder[key] = str(path_beside(path, holder[key]))
        bench = BenchFile(**table)
    bench._path, bench._text = Path(path).absolute(), text
    return bench
