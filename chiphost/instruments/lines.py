"""Lines of text to and from an instrument. Every failure of a transfer is an OSError."""

import re
import socket
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from chiphost.errors import InputError, require_extra
from chiphost.instruments.config import Connection

PLAIN_SOCKET = "socket"
_TERMINATIONS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
_MAX_LINE = 4096


class Lines(Protocol):
    backend: str

    def write(self, line: str) -> None: ...
    def read(self) -> str: ...
    def close(self) -> None: ...


def open_lines(connection: Connection, timeout: float) -> Lines:
    kind = _SocketLines if connection.backend == PLAIN_SOCKET else _VisaLines
    return kind(connection, timeout)


class _VisaLines:
    """Never calls clear(): on a socket that the peer has closed, pyvisa-py would spin for ever."""

    def __init__(self, connection: Connection, timeout: float) -> None:
        require_extra("lab", "pyvisa")
        import pyvisa

        try:
            manager = pyvisa.ResourceManager(connection.backend)
        except (OSError, ValueError):
            raise InputError(
                f"no VISA back end{f' {connection.backend!r}' * bool(connection.backend)} is "
                'installed: run `pip install pyvisa-py` and set backend = "@py", or install '
                "NI-VISA or Keysight IO Libraries"
            ) from None
        try:
            kind = pyvisa.rname.parse_resource_name(connection.resource).interface_type
        except pyvisa.rname.InvalidResourceName:
            kind = ""  # a vendor's library may know it as an alias
        ending = _TERMINATIONS[connection.termination]
        options: dict[str, Any] = {"baud_rate": connection.baud} if kind == "ASRL" else {}
        self.backend = str(manager.visalib.library_path)
        with _as_os_error():
            self._resource: Any = manager.open_resource(
                connection.resource,
                open_timeout=round(1000 * timeout),
                timeout=round(1000 * timeout),
                read_termination=ending,
                write_termination=ending,
                encoding="latin-1",
                **options,
            )

    def write(self, line: str) -> None:
        with _as_os_error():
            self._resource.write(line)

    def read(self) -> str:
        with _as_os_error(), warnings.catch_warnings(action="ignore"):
            return str(self._resource.read()).strip()

    def close(self) -> None:
        with suppress(OSError), _as_os_error():
            self._resource.close()


class _SocketLines:
    backend = PLAIN_SOCKET

    def __init__(self, connection: Connection, timeout: float) -> None:
        name = re.fullmatch(r"TCPIP\d*::([^:]+)::(\d{1,5})::SOCKET", connection.resource, re.I)
        if not name or int(name[2]) >= 2**16:
            raise InputError(
                f'backend = "{PLAIN_SOCKET}" needs a resource of the form '
                f"TCPIP0::HOST::PORT::SOCKET, not {connection.resource}"
            )
        self._ending = _TERMINATIONS[connection.termination]
        self._socket = socket.create_connection((name[1], int(name[2])), timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = self._socket.makefile(encoding="latin-1", newline=self._ending)

    def write(self, line: str) -> None:
        self._socket.sendall((line + self._ending).encode("latin-1"))

    def read(self) -> str:
        line = self._reader.readline(_MAX_LINE)
        if not line.endswith(self._ending):
            raise ConnectionError("the reply broke off")
        return line.strip()

    def close(self) -> None:
        self._reader.close()
        self._socket.close()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # pyvisa-py raises bare Exception and ValueError beside VisaIOError
        raise OSError(" ".join(str(error).split())) from None
