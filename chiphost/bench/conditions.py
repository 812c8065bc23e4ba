"""The conditions that a bench really had while it made a number."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Literal, TypeAlias

CountedBits: TypeAlias = Literal["codeword", "info"]
GraphOrigin: TypeAlias = Literal["stand-in", "stated", "calibrated"]

UNCALIBRATED = "none"
_MIXED = " + "


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """A fact is None where it does not apply, or was not recorded.

    `calibration` is a fingerprint or UNCALIBRATED. `firmware` names the board and its build, or
    several if they were mixed. `model` is a simulated chip's, with its version.
    """

    achieved: Mapping[str, float] = field(default_factory=dict)  # each axis, by its column
    count: CountedBits | None = field(default=None, metadata={"phrase": "{} bits"})
    graph: GraphOrigin | None = field(default=None, metadata={"phrase": "{} graph"})
    calibration: str | None = field(default=None, metadata={"phrase": "calibration: {}"})
    firmware: str | None = field(default=None, metadata={"phrase": "firmware {}"})
    model: str | None = field(default=None, metadata={"phrase": "model: {}"})

    def facts(self) -> dict[str, str | None]:
        """All but the axes, by export column."""
        return {name: getattr(self, name) for name in _PHRASES}

    def phrases(self) -> dict[str, str]:
        """The same in words, without those that do not apply."""
        return {name: _PHRASES[name].format(fact) for name, fact in self.facts().items() if fact}

    @property
    def builds(self) -> list[str]:
        return self.firmware.split(_MIXED) if self.firmware else []


_PHRASES = {each.name: each.metadata["phrase"] for each in fields(Conditions) if each.metadata}


def mixed_firmware(builds: list[str]) -> str | None:
    return _MIXED.join(dict.fromkeys(builds)) or None
