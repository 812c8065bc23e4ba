"""A note on disk that a bench is live, so that the next person learns of a program that died.

It is written before the first output moves, and removed only by a shut-down that succeeded.
Each output has its own copy, which any bench file that drives that output will find.
"""

import getpass
import logging
import os
import secrets
from contextlib import suppress
from datetime import datetime

from pydantic import BaseModel, ValidationError

from chiphost.bench.file import BenchFile
from chiphost.bench.locks import shared_file
from chiphost.inputs.files import reason

_MAX_BYTES = 16384
_UNFINISHED = "that program ended without shutting the bench down"

_log = logging.getLogger(__name__)


class _Note(BaseModel):
    user: str
    since: str
    chip: str
    problem: str


class LiveRecord:
    """Use it only while holding the bench's locks."""

    def __init__(self, file: BenchFile) -> None:
        self._chip = file.chip.id
        self._paths = [shared_file(name, ".live") for name in _outputs(file)]
        self._unwritten: _Note | None = None  # this program still knows, if the disk is full

    def exists(self) -> bool:
        return self._unwritten is not None or any(map(os.path.lexists, self._paths))

    def read(self) -> str | None:
        """A sentence on who left the bench live, or None if nobody did."""
        note = self._unwritten
        for path in self._paths:
            with suppress(OSError, ValidationError), path.open("rb") as file:
                note = note or _Note.model_validate_json(file.read(_MAX_BYTES))
        if note:
            return (
                f"The bench was left live by {note.user}, who used it for chip {note.chip} "
                f"at {note.since}: {note.problem}."
            )
        return "The bench was left live by an earlier program." if self.exists() else None

    def write(self, problem: str = _UNFINISHED) -> None:
        now = datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")
        note = _Note(user=_user(), since=now, chip=self._chip[:100], problem=problem[:1000])
        for path in self._paths:
            scratch = path.with_suffix(f".{secrets.token_hex(4)}")
            try:
                with scratch.open("x", encoding="utf-8") as file:
                    file.write(note.model_dump_json())
                    file.flush()
                    os.fsync(file.fileno())  # it must outlast a crash of the PC
                scratch.chmod(0o666)
                scratch.replace(path)
            except OSError as error:
                self._unwritten = note
                with suppress(OSError):
                    scratch.unlink()
                _log.warning(
                    f"cannot note in {path.parent} that the bench is live: {reason(error)}"
                )
                return

    def clear(self) -> None:
        self._unwritten = None
        for path in self._paths:
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                _log.warning(f"cannot remove {path}, which says the bench is live: {reason(error)}")


def _outputs(file: BenchFile) -> list[str]:
    names = []
    for name, bias in file.bias.items():
        if bias.channel:
            names.append(f"{bias.channel} at {file.ni.server or 'this PC'}")
        elif bias.instrument:
            names.append(f"{bias.instrument.resource} {bias.command}")
        elif file.link:
            names.append(f"{name} by hand beside {file.link.port}")
    if file.supply:
        names.append(f"{file.supply.resource} output {file.supply.channel or 1}")
    return names


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "an unknown user"
