"""How long a user waits before the first answer."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.common import Row, wall_seconds


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:

        def chiphost(*arguments: str) -> None:
            with tempfile.TemporaryDirectory() as folder:
                subprocess.run(
                    [sys.executable, "-m", "chiphost", *arguments],
                    cwd=folder,
                    env=os.environ | {"NUMBA_CACHE_DIR": cache},
                    capture_output=True,
                    check=True,
                )

        quick = min(wall_seconds(lambda: chiphost("--help")) for _ in range(5))
        yield Row("`chiphost --help`", f"{quick:.2f} s", "under 0.5 s", quick < 0.5)
        cold, warm = (wall_seconds(lambda: chiphost("run")) for _ in range(2))
    yield Row("`chiphost run`, compiling its kernels", f"{cold:.1f} s", "under 30 s", cold < 30)
    yield Row("`chiphost run`, kernels cached", f"{warm:.1f} s")
