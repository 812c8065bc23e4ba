"""A serial port whose every failure is one error, and which finds its board after an unplug."""

import errno
import os
import re
import socket
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import serial
from serial.tools import list_ports

from chiphost.errors import FaultError, InputError
from chiphost.link.config import LinkConfig

# Changing a time-out reconfigures the port, so it stays short and the caller keeps the deadline.
POLL_TIME = 0.002
_WINDOWS_BUFFER = 2**16
_LONGEST_WRITE = 2**16  # the largest buffer that a board can advertise

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)  # SerialException is an OSError; termios.error is not


class LinkTrouble(FaultError):
    """The exchange broke off. A new handshake may mend it."""


class PortUnavailable(LinkTrouble):
    """The port cannot be opened."""


class PortInUse(PortUnavailable):
    """Another program has the port."""


class _Usb(NamedTuple):
    """What stays the same when a board is plugged in again."""

    serial_number: str
    interface: str
    # Where ports share both, as an FT2232H's two do on macOS: which of how many, by name.
    rank: int
    among: int


class Port:
    def __init__(self, config: LinkConfig) -> None:
        self._config = config
        self._serial: serial.Serial | None = None
        self._usb: _Usb | None = None
        self.name = config.port

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def open(self) -> None:
        self.name = self._find()
        try:
            self._serial = port = self._configure()
            port.open()
        except (ValueError, NotImplementedError) as error:
            self.close()
            raise InputError(f"cannot use the serial port {self.name}: {error}") from None
        except _PORT_ERRORS as error:
            self.close()
            kind = PortInUse if _is_in_use(error) else PortUnavailable
            raise kind(f"cannot open {self.name}: {_explain(error)}") from None
        _tune(port)
        if self._usb is None and "://" not in self.name:
            known = _usb_ports()
            # macOS gives each port a tty. name too, and pyserial lists only the cu. one.
            names = self.name, os.path.realpath(self.name).replace("/dev/tty.", "/dev/cu.")
            self._usb = next((known[name] for name in names if name in known), None)

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port:
            with suppress(*_PORT_ERRORS):
                port.close()

    def read(self, size: int) -> bytes:
        """Up to `size` bytes: whatever arrives within POLL_TIME."""
        with self._in_use() as port:
            return port.read(size)

    def write(self, data: bytes) -> None:
        with self._in_use() as port:
            port.write(data)

    @contextmanager
    def _in_use(self) -> Iterator[serial.Serial]:
        if self._serial is None:
            raise LinkTrouble(f"{self.name} is closed")
        try:
            yield self._serial
        except _PORT_ERRORS as error:
            self.close()
            raise LinkTrouble(f"{self.name} went away ({error})") from None

    def _configure(self) -> serial.Serial:
        port: serial.Serial = serial.serial_for_url(
            self.name,
            baudrate=self._config.baud,
            timeout=POLL_TIME,
            write_timeout=self._config.timeout + 10 * _LONGEST_WRITE / self._config.baud,
            exclusive=True,
            do_not_open=True,
        )
        port.dtr, port.rts = self._config.dtr, self._config.rts
        return port

    def _find(self) -> str:
        """A USB board may come back under a new name, and another device may take its old one."""
        if self._usb is None:
            return self._config.port
        for name, usb in _usb_ports().items():
            if usb == self._usb:
                return name
        raise PortUnavailable(
            f"no USB device has the board's serial number, {self._usb.serial_number}"
        )


def _usb_ports() -> dict[str, _Usb]:
    """By device name. The ports of one bridge are named in the order of their channels."""
    alike: dict[tuple[str, str], list[str]] = defaultdict(list)
    for port in list_ports.comports():
        if port.serial_number:
            alike[port.serial_number, (port.location or "").partition(":")[2]].append(port.device)
    return {
        name: _Usb(*key, rank=rank, among=len(names))
        for key, names in alike.items()
        for rank, name in enumerate(sorted(names, key=_in_number_order))
    }


def _in_number_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _tune(port: serial.Serial) -> None:
    """Each of these exists on some systems and ports only."""
    with suppress(AttributeError, ValueError, NotImplementedError, *_PORT_ERRORS):
        port.set_low_latency_mode(True)
    with suppress(AttributeError, *_PORT_ERRORS):
        port.set_buffer_size(rx_size=_WINDOWS_BUFFER)  # type: ignore[attr-defined]
    with suppress(AttributeError, *_PORT_ERRORS):
        port._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[attr-defined]


def _is_in_use(error: Exception) -> bool:
    # Windows reports a port in use as a PermissionError inside the message.
    busy = getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY)
    return busy or "PermissionError" in str(error)


def _explain(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if _is_in_use(error):
        return "port in use; close the other program"
    if code == errno.EACCES:
        return "permission denied; join the group that owns the port, often dialout"
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return "no such port; `chiphost ports` lists them"
    return str(error)
