"""A serial line that drops, flips, repeats and delays bytes, from a seed."""

import random
import time
from collections import Counter

from chiphost.errors import InputError

KINDS = ("drop", "flip", "repeat", "late")


class NoisyLine:
    def __init__(self, *, rate: float = 0.0, seed: int = 0) -> None:
        if not 0 <= rate <= 1:
            raise InputError(f"a link fault rate runs from 0 to 1, not {rate}")
        self.rate = rate  # the chance of a fault in each packet, either way
        self.late_time = 0.03
        self.injected: Counter[str] = Counter()
        self._random = random.Random(seed)
        self._late = {"request": b"", "reply": b""}
        self._due = dict.fromkeys(self._late, 0.0)

    def carry(self, direction: str, data: bytes) -> bytes:
        """What comes out now. Call it with no data too, so that late bytes arrive."""
        out = b""
        while data:
            packet, end, data = data.partition(b"\0")
            now, late = self._damage(packet + end)
            if self._late[direction]:  # a line keeps its order
                self._late[direction] += now + late
            else:
                out, self._late[direction] = out + now, late
                self._due[direction] = time.monotonic() + self.late_time
        if time.monotonic() >= self._due[direction]:
            out, self._late[direction] = out + self._late[direction], b""
        return out

    def _damage(self, packet: bytes) -> tuple[bytes, bytes]:
        chance = self._random
        if len(packet) < 2 or chance.random() >= self.rate:
            return packet, b""
        kind, at = chance.choice(KINDS), chance.randrange(len(packet))
        self.injected[kind] += 1
        head, tail = packet[:at], packet[at:]
        if kind == "late":
            return head, tail
        if kind == "drop":
            return head + tail[chance.choice((1, 2, 40)) :], b""
        if kind == "flip":
            return head + bytes([tail[0] ^ 1 << chance.randrange(8)]) + tail[1:], b""
        return chance.choice((head + tail[:1] + tail, packet + packet)), b""
