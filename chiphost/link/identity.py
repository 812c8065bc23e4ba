"""What a board says of itself."""

from typing import NamedTuple, Self

from chiphost.errors import FaultError
from chiphost.link.protocol import IDENTITY, MAGIC, PROTOCOL_VERSION, Feature

MIN_BUFFER_BYTES = 128
GATEWARE_REVISION = 2  # raise it with each change that a flashed board should get
# A build identity starts with this mark and the revision. Those of revision 1 are a bare hash.
_REVISION_MARK = bytes.fromhex("c0de")
BUILD_PREFIX = _REVISION_MARK + bytes([GATEWARE_REVISION])
_REFLASH = "flash it with `chiphost firmware`"


class Identity(NamedTuple):
    features: Feature
    clock_hz: int
    buffer_bytes: int
    board: str
    build: str

    @property
    def simulated(self) -> bool:
        return Feature.SIMULATED in self.features

    @property
    def revision(self) -> int:
        build = bytes.fromhex(self.build)
        return build[len(_REVISION_MARK)] if build.startswith(_REVISION_MARK) else 1

    def __str__(self) -> str:
        return (
            f"{self.board}{' (simulated)' if self.simulated else ''}, build {self.build}, "
            f"protocol {PROTOCOL_VERSION}, {self.clock_hz / 1e6:g} MHz"
        )

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        if not payload.startswith(MAGIC) or len(payload) == len(MAGIC):
            raise FaultError(f"the board does not run chiphost's firmware: {_REFLASH}")
        if (version := payload[len(MAGIC)]) != PROTOCOL_VERSION:
            raise FaultError(
                f"the board speaks protocol {version} and this chiphost speaks "
                f"{PROTOCOL_VERSION}: {_REFLASH}"
            )
        if len(payload) == IDENTITY.size:
            _, _, features, clock_hz, buffer_bytes, board, build = IDENTITY.unpack(payload)
            name = "".join(chr(byte) for byte in board if 32 <= byte < 127)
            if clock_hz and buffer_bytes >= MIN_BUFFER_BYTES:
                return cls(Feature(features), clock_hz, buffer_bytes, name, build.hex())
        raise FaultError(f"the board's identity makes no sense: {_REFLASH}")
