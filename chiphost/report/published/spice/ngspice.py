"""Run a netlist in ngspice and read its results."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from chiphost.arrays import F64
from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import reason, write_text

_PROGRAMS = ("ngspice_con", "ngspice")  # on Windows, the second opens a window
_TIME_LIMIT = 600


class MissingSpiceError(InputError):
    """ngspice is not installed."""


def simulate(netlist: str, path: Path) -> dict[str, F64]:
    """Keep the netlist at `path`, and return its saved vectors by name, such as "v(k)"."""
    write_text(path, netlist)
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if program is None:
        raise MissingSpiceError(
            "this needs ngspice: on Debian or Ubuntu, run `sudo apt-get install ngspice`; "
            "elsewhere, install it and put it on the PATH"
        )
    with tempfile.TemporaryDirectory(prefix="chiphost-") as folder:
        # Plain names, because ngspice splits a path at its spaces. -n skips the user's settings.
        write_text(Path(folder, "in.cir"), netlist)
        command = [str(Path(program).absolute()), "-b", "-n", "-r", "out.raw", "in.cir"]
        try:
            run = subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_TIME_LIMIT,
            )
        except subprocess.TimeoutExpired:
            raise FaultError(f"ngspice did not finish {path} in {_TIME_LIMIT} s") from None
        except OSError as error:
            raise FaultError(f"cannot start {program}: {reason(error)}") from None
        output = Path(folder, "out.raw")
        vectors = _read_raw(output.read_bytes()) if output.exists() else {}
    if run.returncode or not vectors:
        complaint = " ".join(run.stderr.decode(errors="replace").split())[-300:]
        raise FaultError(f"ngspice failed on {path}: {complaint or 'it gave no results'}")
    return vectors


def _read_raw(data: bytes) -> dict[str, F64]:
    """A raw file of real values, in binary or as text. It is empty if it holds no whole point."""
    binary = b"\nBinary:" in data
    header, _, body = data.partition(b"\nBinary:" if binary else b"\nValues:")
    listed = header.decode(errors="replace").partition("\nVariables:")[2]
    names = [line.split()[1].lower() for line in listed.splitlines() if line.strip()]
    body = body.partition(b"\n")[2]
    # As text, each point starts with its number.
    width = len(names) + (not binary)
    values = np.frombuffer(body, "=f8", len(body) // 8) if binary else np.array(body.split(), float)
    if not names or not len(values) or len(values) % width:
        return {}
    return dict(zip(names, values.reshape(-1, width).T[-len(names) :], strict=True))
