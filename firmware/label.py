"""A comment in a bitstream that says which build it is, so that `flash` knows what to expect."""

import re
from typing import NamedTuple, Self

from chiphost.errors import FaultError

HEAD_BYTES = 256
# Both families' files open with this, then zero-terminated comments that the FPGA passes over.
_COMMENTS_START = b"\xff\x00"
# openFPGALoader reads each comment of an ECP5 file as "key: value".
_COMMENT = re.compile(rb"chiphost: build ([0-9a-f]{16}), ([1-9]\d{3,7}) baud\x00")


class Label(NamedTuple):
    build: str
    baud: int

    @classmethod
    def of(cls, bitstream: bytes) -> Self | None:
        found = _COMMENT.search(bitstream[:HEAD_BYTES])
        return cls(found[1].decode(), int(found[2])) if found else None

    def added_to(self, bitstream: bytes) -> bytes:
        if not bitstream.startswith(_COMMENTS_START):
            raise FaultError("the packer wrote a bitstream with no room for comments")
        comment = f"chiphost: build {self.build}, {self.baud} baud\0".encode()
        return _COMMENTS_START + comment + bitstream.removeprefix(_COMMENTS_START)
