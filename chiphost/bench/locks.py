"""One program at a time on each device, whichever bench file names it."""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import reason


def lock_devices(names: Iterable[str]) -> ExitStack:
    """Held until the result is closed. The system lets go for a program that is killed."""
    folder = Path(tempfile.gettempdir()) / "chiphost-locks"
    with ExitStack() as held:
        for name in names:
            digest = hashlib.sha256(_identity(name).lower().encode()).hexdigest()[:16]
            try:
                with suppress(FileExistsError):
                    folder.mkdir()
                    folder.chmod(0o777)  # everyone who logs in to a lab PC shares its devices
                lock = FileLock(folder / f"{digest}.lock", 0, mode=0o666, thread_local=False)
                held.enter_context(lock)
            except Timeout:
                raise InputError(
                    f"{name} is in use by another chiphost program; stop that one first "
                    "(Ctrl-C makes the bench safe)"
                ) from None
            except OSError as error:
                raise FaultError(f"cannot lock {name} in {folder}: {reason(error)}") from None
        return held.pop_all()


def _identity(name: str) -> str:
    """Links to one device share a lock. A pty's own name does not serve: after an unplug it
    goes to the next program that asks for one."""
    target = os.path.realpath(name) if os.path.exists(name) else name  # noqa: PTH110
    return name if target.startswith(("/dev/pts/", "/dev/ttys")) else target
