"""The part that stand-in SCPI instruments share: a loopback socket, an error queue and faults."""

import select
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

from chiphost.instruments.scpi import SIMULATED_MARK
from hil_mock.transports import LOOPBACK

Command: TypeAlias = Callable[[str], object]  # takes the argument; a query returns its answer
_MAX_LINE = 4096


class Refused(Exception):
    """Carries the entry for the error queue."""


class ScpiInstrument:
    """Knows commands by their short form only. A new client displaces the one before."""

    MAKE_AND_MODEL: str
    READING = "READ?"  # the query that `late_replies` holds back
    NO_ERROR = '+0,"No error"'

    def __init__(self) -> None:
        self.identity = f"{self.MAKE_AND_MODEL},0,{SIMULATED_MARK}"
        self.received: deque[str] = deque(maxlen=10_000)
        self.silent = False  # hears nothing and says nothing
        self.overload = False
        # These many readings come only before the next reply, even after a reconnection, as from
        # a serial instrument that the host gave up on.
        self.late_replies = 0
        self._held = ""
        self._errors: deque[str] = deque(maxlen=20)
        self._commands = self._common_commands() | self.commands()
        self._listener = socket.create_server((LOOPBACK, 0))
        self.resource = f"TCPIP0::{LOOPBACK}::{self._listener.getsockname()[1]}::SOCKET"
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="mock SCPI", daemon=True)
        self._thread.start()

    def commands(self) -> dict[str, Command]:
        raise NotImplementedError

    def stop(self) -> None:
        """Hang up and refuse connections, as if switched off."""
        self._stop.set()
        self._thread.join()

    def answer(self, line: str) -> str:
        """What goes back for one line, which may be nothing."""
        if self.silent:
            return ""
        self.received.append(line)
        answers = []
        for part in filter(None, map(str.strip, line.upper().split(";"))):
            header, _, argument = part.lstrip(":").partition(" ")
            try:
                if header not in self._commands:
                    raise Refused('-113,"Undefined header"')
                result = self._commands[header](argument.strip())
            except (Refused, ValueError) as error:
                known = isinstance(error, Refused)
                self._errors.append(str(error) if known else '-104,"Data type error"')
                break
            if header.endswith("?"):
                answers.append(f"{result:+.9E}" if isinstance(result, float) else str(result))
        if not answers:
            return ""
        reply, self._held = self._held + ";".join(answers) + "\n", ""
        if self.late_replies and line.upper().endswith(self.READING):
            self.late_replies -= 1
            reply, self._held = "", reply
        return reply

    def _common_commands(self) -> dict[str, Command]:
        return {
            "*IDN?": lambda _: self.identity,
            "*OPC?": lambda _: 1,
            "*CLS": lambda _: self._errors.clear(),
            "SYST:ERR?": lambda _: self._errors.popleft() if self._errors else self.NO_ERROR,
        }

    def _serve(self) -> None:
        clients: list[socket.socket] = []
        partial = b""
        while not self._stop.is_set():
            ready, _, _ = select.select([*clients, self._listener], [], [], 0.01)
            if not ready:
                continue
            data = b""
            if ready[0] is not self._listener:
                with suppress(OSError):
                    data = ready[0].recv(_MAX_LINE)
                    _acknowledge_now(ready[0])
                    *lines, partial = (partial[-_MAX_LINE:] + data).split(b"\n")
                    replies = "".join(self.answer(line.decode("latin-1").strip()) for line in lines)
                    ready[0].sendall(replies.encode("latin-1"))
            if not data:
                for client in clients:
                    client.close()
                clients, partial = [self._accept()] if ready[0] is self._listener else [], b""
        for each in *clients, self._listener:
            each.close()

    def _accept(self) -> socket.socket:
        client, _ = self._listener.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(1)
        return client


def _acknowledge_now(client: socket.socket) -> None:
    """pyvisa-py holds each line until the last is acknowledged, which Linux delays by 40 ms."""
    if sys.platform == "linux":
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
