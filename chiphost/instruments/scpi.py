"""An SCPI session that never takes a late reply for the answer to a newer question."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from chiphost.errors import FaultError
from chiphost.inputs.files import reason
from chiphost.instruments.config import Connection
from chiphost.instruments.lines import Lines, open_lines

OVERLOAD = 9.9e37  # and above: SCPI's infinity and not-a-number
SIMULATED_MARK = "SIMULATED"  # in a stand-in's identity
_MAX_STALE_LINES = 8

Answer = TypeVar("Answer")


class Scpi:
    def __init__(self, connection: Connection, *, integration_s: float = 0.0) -> None:
        self.connection = connection
        self.name = connection.resource
        self._timeout = connection.timeout + integration_s
        self._lines: Lines | None = None
        self._identity = self._backend = ""

    @property
    def identity(self) -> str:
        return f"{self._identity} (back end {self._backend})"

    @property
    def simulated(self) -> bool:
        return SIMULATED_MARK in self._identity

    def open(self) -> None:
        """Connected means that *IDN? was answered: opening a dead socket seems to succeed."""
        self._exchange(lambda lines: None)

    def close(self) -> None:
        lines, self._lines = self._lines, None
        if lines:
            lines.close()

    def send(self, *commands: str) -> None:
        """Send commands that may be repeated, and raise if the instrument refuses one."""
        for command in commands:
            code, text = self._ask(":SYST:ERR?", _parse_error, after=command)
            if code:
                self.close()  # opening again empties the error queue
                raise FaultError(f"{self.name} refused {command!r}: error {code}, {text}")

    def text(self, query: str) -> str:
        return self._ask(query, lambda reply: reply.strip('"').upper())

    def flag(self, query: str) -> bool:
        def parse(reply: str) -> bool:
            return reply.upper() == "ON" if reply.upper() in ("ON", "OFF") else bool(int(reply))

        return self._ask(query, parse)

    def numbers(self, query: str, count: int) -> list[float]:
        """Overload and not-a-number come back as infinity."""

        def parse(reply: str) -> list[float]:
            values = [float(field) for field in reply.split(",")]
            if len(values) != count:
                raise ValueError
            return [value if abs(value) < OVERLOAD else math.inf for value in values]

        return self._ask(query, parse)

    def number(self, query: str) -> float:
        return self.numbers(query, 1)[0]

    def _ask(self, query: str, parse: Callable[[str], Answer], *, after: str = "") -> Answer:
        def ask(lines: Lines) -> Answer:
            if after:
                lines.write(after)
            lines.write(query)
            reply = lines.read()
            try:
                return parse(reply)
            except ValueError:
                raise OSError(f"it answered {query!r} with {reply[:40]!r}") from None

        return self._exchange(ask)

    def _exchange(self, action: Callable[[Lines], Answer]) -> Answer:
        for _ in range(2):
            try:
                return action(self._lines or self._connect())
            except BaseException as error:
                self.close()  # even after Ctrl-C, a reply may still be on its way
                if not isinstance(error, OSError):
                    raise
                problem = reason(error)
        raise FaultError(
            f"no answer from {self.name}: {problem}. "
            "Check its power, its cable, the resource name and the termination."
        )

    def _connect(self) -> Lines:
        self._lines = lines = open_lines(self.connection, self._timeout)
        # A serial or GPIB instrument keeps its late replies across a reopen. They come first.
        identity = _read_past_stale(lines, "*IDN?", r"[A-Za-z][^,]*(,[^,]*){3,}")
        _read_past_stale(lines, "*CLS;*OPC?", r"\+?1")
        if self._identity not in ("", identity):
            raise FaultError(f"{self.name} changed from {self._identity} to {identity}")
        self._identity, self._backend = identity, lines.backend
        return lines


def _read_past_stale(lines: Lines, query: str, pattern: str) -> str:
    lines.write(query)
    for _ in range(_MAX_STALE_LINES):
        if re.fullmatch(pattern, reply := lines.read()):
            return reply
    raise OSError(f"it answered {query!r} with {reply[:40]!r}")


def _parse_error(reply: str) -> tuple[int, str]:
    code, text = reply.split(",", 1)
    return int(code), text.strip()
