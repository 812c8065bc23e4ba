"""One program at a time on each device, whichever user runs it and whichever file names it."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import reason


class DeviceInUse(InputError):
    """Another chiphost program has the device."""


def lock_devices(names: Iterable[str]) -> ExitStack:
    """Held until the result is closed. The system lets go for a program that is killed."""
    with ExitStack() as held:
        for path, name in {shared_file(name, ".lock"): name for name in names}.items():
            try:
                make_shared_folder()
                held.enter_context(FileLock(path, 0, mode=0o666, thread_local=False))
            except Timeout:
                raise DeviceInUse(
                    f"{name} is in use by another chiphost program; stop that one first "
                    "(Ctrl-C makes the bench safe)"
                ) from None
            except OSError as error:
                raise FaultError(
                    f"cannot lock {name}: {reason(error)}. Every user of the bench must be "
                    f"allowed to write in {path.parent}."
                ) from None
        return held.pop_all()


def remove_locks(names: Iterable[str]) -> None:
    """For stand-ins that are about to vanish, whose lock files would pile up."""
    for name in names:
        with suppress(OSError):
            shared_file(name, ".lock").unlink()


def shared_folder() -> Path:
    """The same for every user of this PC, and kept across a restart. The temp folder is neither."""
    if sys.platform == "win32":
        return Path(os.environ.get("PROGRAMDATA", "C:/ProgramData")) / "chiphost"
    return Path("/var/tmp" if Path("/var/tmp").is_dir() else "/tmp") / "chiphost"


def make_shared_folder() -> None:
    folder = shared_folder()
    if sys.platform == "win32":
        from chiphost.bench.windows import make_folder_for_all_users

        make_folder_for_all_users(folder)
        return
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)  # not sticky: one user may remove another's record of a live bench


def shared_file(name: str, suffix: str) -> Path:
    digest = hashlib.sha256(_identity(name).encode(errors="replace")).hexdigest()[:16]
    return shared_folder() / f"{digest}{suffix}"


def _identity(name: str) -> str:
    """One text for the usual ways of naming a device."""
    name = re.sub(r"(?i)::INSTR\b", "", name)
    name = re.sub(r"(?i)^(GPIB|TCPIP|USB)::", r"\g<1>0::", name)
    name = re.sub(r"(?i)\blocalhost\b", "127.0.0.1", name)
    name = re.sub(r"(?i)^ASRL(?=\d)|^\\\\\.\\COM", "COM", name)
    name = re.sub(r"(?i)^ASRL", "", name)
    # Links to one device share a lock. A pty's own name does not serve: after an unplug it goes
    # to the next program that asks for one.
    target = os.path.realpath(name) if os.path.exists(name) else name  # noqa: PTH110
    return (name if target.startswith(("/dev/pts/", "/dev/ttys")) else target).lower()
