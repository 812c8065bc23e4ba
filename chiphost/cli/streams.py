"""Standard output and error, made to behave alike on every system."""

import errno
import io
import os
import stat
import sys
from typing import Any, TextIO

from chiphost.errors import FaultError


class ReaderGone(Exception):
    """The program that read our output has ended, as `head` does."""


class _Redirected(io.FileIO):
    _failed = False

    def write(self, data: Any) -> int:
        if self._failed:  # Python flushes once more as it exits
            return len(data)
        try:
            return super().write(data)
        except OSError as error:
            self._failed = True
            # Windows reports a closed pipe as an invalid argument.
            if error.errno in (errno.EPIPE, errno.EINVAL):
                raise ReaderGone from None
            raise FaultError(f"cannot write the output: {error.strerror}") from None


def set_up() -> None:
    """Pipes and files get UTF-8, where Windows would give them a code page that has no γ."""
    sys.stdout, sys.stderr = _prepared(sys.stdout), _prepared(sys.stderr)


def is_new_file(stream: TextIO) -> bool:
    """Whether the stream was redirected to a file that is still empty."""
    status = os.fstat(stream.fileno())
    return stat.S_ISREG(status.st_mode) and not status.st_size


def _prepared(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="replace")
    if stream.isatty() or stream not in (sys.__stdout__, sys.__stderr__):
        return stream
    return io.TextIOWrapper(
        io.BufferedWriter(_Redirected(stream.fileno(), "w", closefd=False)),
        encoding=stream.encoding if os.environ.get("PYTHONIOENCODING") else "utf-8",
        errors="replace",
        line_buffering=stream.line_buffering or stream.write_through,
    )
