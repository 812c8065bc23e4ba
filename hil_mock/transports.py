"""A pty or a loopback socket with a device behind it, which can be unplugged and plugged in."""

import os
import select
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from chiphost.errors import InputError

LOOPBACK = "127.0.0.1"
_POLL_TIME = 0.01

Device: TypeAlias = Callable[[bytes], Iterable[bytes]]


class Cable:
    """Serves `device` from a thread. `port` is what pyserial opens."""

    port: str

    def __init__(self, device: Device) -> None:
        self._device = device
        self._back_at = 0.0
        self._pulled = False
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="mock FPGA", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()

    def unplug(self, seconds: float = float("inf")) -> None:
        """The port fails and cannot be opened for this long."""
        self._back_at, self._pulled = time.monotonic() + seconds, True

    def plug_in(self) -> None:
        self._back_at = 0.0

    def _serve(self) -> None:
        while not self._stop.is_set():
            if self._pulled:
                self._pulled = False
                self._disconnect()
            if time.monotonic() < self._back_at:
                self._stop.wait(_POLL_TIME)
                continue
            for reply in self._device(self._receive()):
                if not self._pulled:
                    self._send(reply)
        self._disconnect()

    def _receive(self) -> bytes:
        """Connects if need be. Empty if nothing came within _POLL_TIME."""
        raise NotImplementedError

    def _send(self, data: bytes) -> None:
        raise NotImplementedError

    def _disconnect(self) -> None:
        raise NotImplementedError


class PtyCable(Cable):
    """The port is a symbolic link, as under /dev/serial/by-id, so it outlasts an unplug."""

    def __init__(self, device: Device, link: Path) -> None:
        super().__init__(device)
        self.port, self._link = str(link), link
        self._ends: tuple[int, int] | None = self._connect()

    def _connect(self) -> tuple[int, int]:
        if sys.platform == "win32":
            raise InputError("Windows has no pty: use the socket transport")
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self._link.symlink_to(os.ttyname(theirs))
        return ours, theirs

    def _receive(self) -> bytes:
        self._ends = self._ends or self._connect()
        ready, _, _ = select.select(self._ends[:1], [], [], _POLL_TIME)
        with suppress(BlockingIOError):
            return os.read(self._ends[0], 65536) if ready else b""
        return b""

    def _send(self, data: bytes) -> None:
        # As on a UART, what nobody reads is lost.
        with suppress(BlockingIOError):
            while data and self._ends:
                data = data[os.write(self._ends[0], data) :]

    def _disconnect(self) -> None:
        self._link.unlink(missing_ok=True)
        for end in self._ends or ():
            os.close(end)
        self._ends = None


class SocketCable(Cable):
    """One client at a time, as with a serial port. A second one is hung up on."""

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        # It listens even while unplugged, or another program could take its port number.
        self._listener = socket.create_server((LOOPBACK, 0))
        self._client: socket.socket | None = None
        self.port = f"socket://{LOOPBACK}:{self._listener.getsockname()[1]}"

    def stop(self) -> None:
        super().stop()
        self._listener.close()

    def _receive(self) -> bytes:
        sockets = [each for each in (self._client, self._listener) if each]
        ready, _, _ = select.select(sockets, [], [], _POLL_TIME)
        if self._client and self._client in ready:
            with suppress(OSError):
                if data := self._client.recv(65536):
                    return data
            self._disconnect()
        elif ready:
            newcomer, _ = self._listener.accept()
            if self._client:
                newcomer.close()
            else:
                newcomer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                newcomer.settimeout(1)
                self._client = newcomer
        return b""

    def _send(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):
                self._client.sendall(data)

    def _disconnect(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
