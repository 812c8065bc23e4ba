"""Opening SQLite files without disturbing a campaign that is writing to one."""

import sqlite3
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from chiphost.errors import FaultError, InputError

_MAGIC = b"SQLite format 3\0"
_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


class Marks(NamedTuple):
    application_id: int
    version: int


def connect(path: Path | None, mode: str, wait: float) -> sqlite3.Connection:
    """With no path, a database in memory."""
    # A Windows share gives file://host/…, and SQLite wants the host inside the path.
    uri = path.absolute().as_uri().replace("file://", "", 1) if path else ""
    name = (
        f"file://{uri if uri.startswith('/') else '//' + uri}?mode={mode}" if path else ":memory:"
    )
    database = sqlite3.connect(name, uri=True, timeout=wait, isolation_level=None)
    database.row_factory = sqlite3.Row
    return database


def database_marks(path: str | PathLike[str], *, wait: float = 60) -> Marks | None:
    """What a database says that it is, or None for any other file.

    On POSIX, closing a file drops every lock that the process holds on it, SQLite's too. So
    SQLite itself is asked, which knows to put the closing off. Only a file that it cannot read,
    and which therefore no connection has locked, is opened by hand.
    """
    try:
        file = Path(path)
        if file.is_file() and file.stat().st_size:
            try:
                with closing(connect(file, "ro", wait)) as database:
                    asked = ("PRAGMA application_id", "PRAGMA user_version", "PRAGMA page_count")
                    *marks, pages = (database.execute(each).fetchone()[0] for each in asked)
                return Marks(*marks) if pages else None
            except sqlite3.Error as error:
                if error.sqlite_errorcode & 0xFF in _BUSY:
                    raise FaultError(f"{path} is held locked by another program") from None
        elif file.exists() and not file.is_dir():
            return None  # empty, or a pipe, from which nothing may be taken
        with file.open("rb") as opened:
            header = opened.read(100)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None
    if not header.startswith(_MAGIC):
        return None
    return Marks(int.from_bytes(header[68:72]), int.from_bytes(header[60:64]))
