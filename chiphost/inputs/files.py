"""The one place where users' files are read and written as bytes and text."""

import codecs
import io
import logging
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from chiphost.errors import InputError
from chiphost.inputs.arguments import as_path
from chiphost.inputs.database import database_marks

PathLike: TypeAlias = str | os.PathLike[str]
MEGABYTE = 2**20
ZIP_MAGIC = b"PK\x03\x04"

_log = logging.getLogger(__name__)
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, *, max_bytes: int) -> bytes:
    source = as_path(path)
    if database_marks(source):  # reading it as bytes would drop a running campaign's locks
        raise InputError(f"{path} is a result file or another database, which is not wanted here")
    try:
        with source.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes // MEGABYTE} MB for such a file")
    return data


def check_archive(data: bytes, *, max_bytes: int) -> None:
    """A small zip file can unpack to fill the memory. zipfile holds it to its declared sizes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(each.file_size for each in archive.infolist()) > max_bytes:
            raise InputError(f"it unpacks to over {max_bytes // MEGABYTE} MB")


def read_text(path: PathLike, *, max_bytes: int) -> str:
    """The file's text with plain newlines, however an editor encoded it."""
    return decode_text(read_bytes(path, max_bytes=max_bytes), str(path))


def decode_text(data: bytes, name: str, *, warn: bool = True) -> str:
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text: {error.reason}") from None
        text = data.decode("cp1252", errors="replace")
        if warn and "\0" not in text:
            _warn_of_guess(text, name)
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    # DOS tools end a file with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 and 0 not in head[others::2]:
            return encoding
    return None


def _warn_of_guess(text: str, name: str) -> None:
    """A code page cannot be told from the bytes. It matters only outside comments."""
    for number, line in enumerate(text.splitlines(), 1):
        # The micro sign and the no-break space are the same byte in the common code pages.
        if not re.sub("[µ\xa0]", "", line.partition("#")[0]).isascii():
            _log.warning(
                f"{name}, line {number}: not UTF-8, so it was read as Windows-1252: "
                f"{line.strip()[:60]!r}. If that looks wrong, save the file as UTF-8."
            )
            return


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once it is written whole."""
    target = as_path(path)
    if target.is_file() and database_marks(target):
        raise InputError(f"{path} is a result file or another database; it was not overwritten")
    scratch = target.parent / f".{os.getpid()}.{target.name}"
    try:
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from None


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@contextmanager
def locked(path: PathLike | None) -> Iterator[None]:
    """Keep other chiphost programs from writing `path`. The lock ends with the process."""
    if path is None:
        yield
        return
    from filelock import FileLock, Timeout

    target = as_path(path)
    try:
        real = target.resolve()
        if not real.parent.is_dir():
            raise FileNotFoundError(f"the folder {real.parent} does not exist")
        lock = FileLock(real.parent / f".{real.name}.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{path} is in use by another chiphost program") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from None
    with lock:
        yield


def reason(error: Exception) -> str:
    if sys.platform == "win32" and isinstance(error, PermissionError):
        # Windows says "access denied" for all of these.
        path = Path(error.filename2 or error.filename or "")
        if error.filename and path.is_dir():
            return "it is a folder"
        if path.is_file() and not os.access(path, os.W_OK):
            return "it is read-only"
        if path.is_file():
            return "it may be open in another program, such as Excel. Close it there and try again"
    return str(getattr(error, "strerror", None) or error)
