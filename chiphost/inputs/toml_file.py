"""Settings files in TOML, as editors on any system save them."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from chiphost.errors import InputError
from chiphost.inputs.files import MEGABYTE, PathLike, read_text
from chiphost.inputs.settings import SettingError

MAX_SETTINGS_BYTES = 4 * MEGABYTE

_PATH_VALUE = re.compile(
    r'^([ \t]*(?:\w+\.)*(?:bench|calibration|code|out|port)[ \t]*=[ \t]*)"([^"\n]*)"', re.MULTILINE
)
_LONE_BACKSLASH = re.compile(r"(?<!\\)\\(?!\\)")


def read_settings_text(path: PathLike) -> str:
    return read_text(path, max_bytes=MAX_SETTINGS_BYTES)


@contextmanager
def toml_table(text: str, name: PathLike, *, kind: str, version: int) -> Iterator[dict[str, Any]]:
    """Yield the file's values without `version`; a SettingError inside gains the file and line."""
    try:
        table = tomllib.loads(_PATH_VALUE.sub(_keep_backslashes, text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}{_hint(text, str(error))}") from None
    if not table:
        raise InputError(f"{name} is empty, so it is not a {kind} file")
    check_version(table.pop("version", 1), name, kind=kind, newest=version)
    try:
        yield table
    except SettingError as error:
        line = _line_of(text, error.keys)
        raise InputError(f"{name}{f', line {line}' if line else ''}: {error}") from None


def check_version(found: object, name: PathLike, *, kind: str, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{name}: {found!r} is not a {kind} format version")
    if found > newest:
        raise InputError(
            f"{name} is a {kind} file of format {found}, from a newer chiphost. "
            f"This one reads up to format {newest}: upgrade chiphost."
        )


def path_beside(file: PathLike, value: str) -> Path:
    """A path written in `file`: relative to that file, with either kind of slash."""
    written = Path(value.replace("\\", "/"))
    if written.parts[:1] == ("~",):
        written = written.expanduser()
    return Path(file).absolute().parent / written


def _keep_backslashes(match: re.Match[str]) -> str:
    """In "C:\\new" typed with one backslash, TOML would see a newline."""
    if not _LONE_BACKSLASH.search(match[2]):
        return match[0]
    return match[1] + '"' + match[2].replace("\\", "\\\\") + '"'


def _hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.rstrip("\n").split("\n")[int(place[1]) - 1 if place else -1 :][:1]
    if line and "\xa0" in line[0]:
        return ". That line has a no-break space: type a plain one."
    if line and re.search("[“”‘’]", line[0]):
        return '. Use plain quotes ("), not typographic ones.'
    if line and re.search(r"=\s*[^\s\"'\[{]", line[0]):
        return '. Text, units and ranges need quotes, as in "2.5us"; decimals take a point.'
    return ""


def _line_of(text: str, keys: tuple[str, ...]) -> int | None:
    """The line that defines the longest leading part of `keys`."""
    best: tuple[int, int | None] = (0, None)
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[([\w.-]+)\]", line):
            path = table = header[1].split(".")
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            path = table + assignment[1].split(".")
        else:
            continue
        if tuple(path) == keys[: len(path)] and len(path) > best[0]:
            best = (len(path), number)
    return best[1]
