"""The command line, run as a user runs it."""

import subprocess
import sys
from typing import NamedTuple

COMMAND = [sys.executable, "-m", "chiphost"]


class Finished(NamedTuple):
    status: int
    out: str
    err: str


def chiphost(*arguments, cwd=None):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, encoding="utf-8"
    )
    return Finished(done.returncode, done.stdout, done.stderr)
