"""Writes a bitstream to a board's flash memory through openFPGALoader."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import MEGABYTE, PathLike, read_bytes, reason
from firmware.boards import Board

LOADER = "openFPGALoader"
_HEAD_BYTES = 256


def flash_bitstream(board: Board, path: PathLike, *, serial: str | None = None) -> None:
    if not Path(path).exists():
        raise InputError(f"{path} does not exist: run chiphost firmware build --board {board.name}")
    bitstream = read_bytes(path, max_bytes=16 * MEGABYTE)
    if board.signature not in bitstream[:_HEAD_BYTES]:
        raise InputError(f"{path} is not a bitstream for the {board.name}")
    loader = shutil.which(LOADER)
    if loader is None:
        raise InputError(
            f"{LOADER} is not on PATH. It is a system program: Debian, Ubuntu and Homebrew "
            "call it openfpgaloader, and MSYS2 has it for Windows."
        )
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"chiphost{board.suffix}")  # the loader goes by the file's ending
        copy.write_bytes(bitstream)
        chosen = [f"--ftdi-serial={serial}"] if serial else []
        try:
            status = subprocess.run([loader, *board.loader_args, *chosen, str(copy)]).returncode
        except OSError as error:
            raise FaultError(f"cannot run {loader}: {reason(error)}") from None
    if status:
        raise FaultError(
            f"{LOADER} failed with status {status}: check the USB cable, your access to the "
            "device, and that no other program has the board open"
        )
