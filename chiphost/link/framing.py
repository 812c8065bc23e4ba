"""Packets as bytes, and frames of DAC words as payloads."""

import zlib
from typing import NamedTuple

import numpy as np
from cobs import cobs

from chiphost.arrays import U8
from chiphost.link.protocol import CRC, DAC_BITS, HEADER, MAX_PAYLOAD, NODES

DELIMITER = b"\0"


class Packet(NamedTuple):
    code: int  # an Opcode or a Status
    sequence: int
    payload: bytes = b""


def encode(packet: Packet) -> bytes:
    body = HEADER.pack(packet.code, packet.sequence) + packet.payload
    return bytes(cobs.encode(body + CRC.pack(zlib.crc32(body)))) + DELIMITER


def wire_size(payload_bytes: int) -> int:
    """The most bytes that a packet with such a payload takes, delimiter included."""
    body = HEADER.size + payload_bytes + CRC.size
    return body + body // 254 + 2


class Parser:
    """Finds intact packets in a byte stream. Holds at most one packet's worth of bytes."""

    LIMIT = wire_size(MAX_PAYLOAD)

    def __init__(self) -> None:
        self._partial = b""
        self.rejected = 0

    @property
    def pending(self) -> int:
        """Bytes held since the last delimiter."""
        return len(self._partial)

    def feed(self, data: bytes) -> list[Packet]:
        *whole, rest = (self._partial + data).split(DELIMITER)
        # What reaches the limit is already too long to pass, so its tail need not be kept.
        self._partial = rest[: self.LIMIT]
        packets = [self._decode(chunk) for chunk in whole if chunk]
        self.rejected += packets.count(None)
        return [packet for packet in packets if packet]

    def _decode(self, chunk: bytes) -> Packet | None:
        if len(chunk) >= self.LIMIT:
            return None
        try:
            raw = cobs.decode(chunk)
        except cobs.DecodeError:
            return None
        body, check = raw[: -CRC.size], raw[-CRC.size :]
        if not 0 <= len(body) - HEADER.size <= MAX_PAYLOAD or check != CRC.pack(zlib.crc32(body)):
            return None
        code, sequence = HEADER.unpack_from(body)
        return Packet(code, sequence, body[HEADER.size :])


def pack_frames(words: U8) -> bytes:
    """24 bytes for each row of 32 six-bit words."""
    bits = np.unpackbits(words.ravel()).reshape(-1, 8)
    return np.packbits(bits[:, -DAC_BITS:]).tobytes()


def unpack_frames(payload: bytes) -> U8:
    bits = np.unpackbits(np.frombuffer(payload, np.uint8)).reshape(-1, DAC_BITS)
    words: U8 = np.packbits(bits, axis=1) >> np.uint8(8 - DAC_BITS)
    return words.reshape(-1, NODES)
