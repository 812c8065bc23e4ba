"""Keeps the PC from going to sleep, which would leave the chip powered with nothing watching it."""

import logging
import select
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_REASON = "A chip is powered"

# Each holds for as long as `cat` runs, and that ends with this program, however it ends.
_INHIBITORS = (
    ("systemd-inhibit", "--what=sleep:idle", "--who=chiphost", f"--why={_REASON}", "cat"),
    ("caffeinate", "-i", "-s", "cat"),
)

_log = logging.getLogger(__name__)


@contextmanager
def staying_awake(*, simulated: bool) -> Iterator[None]:
    if sys.platform == "win32":
        from chiphost.bench.windows import system_required

        with system_required():
            yield
    else:
        # Stand-ins come to no harm, and are no reason to call on the system's services.
        helper = None if simulated else _start_inhibitor()
        try:
            yield
        finally:
            if helper:
                _end(helper)


def _start_inhibitor() -> subprocess.Popen[bytes] | None:
    for command in _INHIBITORS:
        if shutil.which(command[0]):
            try:
                helper = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                    start_new_session=True,  # Ctrl-C is for us, and it may not end the bench
                )
            except OSError:
                continue
            if _echoes(helper):
                return helper
            _end(helper)
    _log.warning("chiphost cannot keep this PC awake: switch its sleep timer off for a long run")
    return None


def _end(helper: subprocess.Popen[bytes]) -> None:
    with helper:  # closes the pipes, which ends `cat`
        helper.kill()


def _echoes(helper: subprocess.Popen[bytes]) -> bool:
    """`cat` is started only once the system has agreed."""
    assert helper.stdin and helper.stdout
    try:
        helper.stdin.write(b"\n")
    except OSError:
        return False
    return bool(select.select([helper.stdout], [], [], 2)[0] and helper.stdout.read(1))
