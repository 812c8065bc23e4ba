"""The calibration file: what was found out about one die, as JSON."""

import hashlib
import json
from typing import Annotated, Any

from pydantic import Field

from chiphost.bench.file import FullScale, Node
from chiphost.bench.wiring import MAX_VALUE, Wiring
from chiphost.errors import InputError
from chiphost.inputs.files import PathLike, write_text
from chiphost.inputs.settings import Seconds, SettingError, Settings, Volts
from chiphost.inputs.toml_file import check_version, read_settings_text
from chiphost.link.protocol import NODES
from chiphost.link.timing import Pulse, ShiftClock

CALIBRATION_VERSION = 2  # version 1 lacks some keys, and is read as it is
_FORMAT = "chiphost-calibration"

Trims = Annotated[
    tuple[Annotated[int, Field(ge=-MAX_VALUE, le=MAX_VALUE)], ...],
    Field(min_length=NODES, max_length=NODES),
]


class Calibration(Settings):
    """A value that is set takes the place of the bench file's."""

    chip_id: str
    simulated: bool
    wiring: Wiring | None = None
    checks: tuple[tuple[Node, ...], ...] | None = None  # the nodes of each parity check
    trims: Trims | None = None  # LSB added to each node's value
    full_scale: FullScale | None = None
    v_gamma: Volts | None = None
    decode_time: Seconds | None = None
    shift_clock: ShiftClock | None = None
    hold_time: Pulse | None = None  # in place of timing.hold
    stuck_outputs: tuple[Node, ...] = ()  # tolerated, like the bench file's known_stuck
    # Each procedure's evidence, by name. It is reported, never applied.
    findings: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @property
    def origin(self) -> str:
        return "simulated" if self.simulated else "measured"

    @property
    def fingerprint(self) -> str:
        """A short name for what this calibration applies."""
        applied = self.model_dump(mode="json", exclude={"findings"}, exclude_defaults=True)
        return hashlib.sha256(json.dumps(applied, sort_keys=True).encode()).hexdigest()[:8]

    def save(self, path: PathLike) -> None:
        values = {"format": _FORMAT, "version": CALIBRATION_VERSION} | self.model_dump(mode="json")
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in values.items())
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_calibration(source: PathLike | Calibration) -> Calibration:
    if isinstance(source, Calibration):
        return source
    text = read_settings_text(source)
    try:
        values = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is damaged, or is not a calibration file: {error}") from None
    if not isinstance(values, dict) or values.pop("format", None) != _FORMAT:
        raise InputError(f"{source} is not a chiphost calibration file")
    version = values.pop("version", None)
    check_version(version, source, kind="calibration", newest=CALIBRATION_VERSION)
    try:
        return Calibration(**values)
    except SettingError as error:
        raise InputError(f"{source}: {error}") from None
