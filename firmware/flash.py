"""Writes a bitstream to a board's flash memory through openFPGALoader, and checks the result."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from chiphost.bench.locks import lock_devices
from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import MEGABYTE, PathLike, read_bytes, reason
from chiphost.link.config import LinkConfig
from chiphost.link.driver import Link
from chiphost.link.identity import Identity
from chiphost.link.port import LinkTrouble
from chiphost.link.timing import PinTiming
from firmware.board import Board
from firmware.label import HEAD_BYTES, Label

LOADER = "openFPGALoader"
_REOPEN_PAUSE = 0.2
# A row of --scan-usb for an FTDI chip: its bus and device, then names that may hold spaces.
_FTDI_ROW = re.compile(r"^(\d+) +(\d+) +0x0403:0x\w+( .*)$", re.MULTILINE)


def flash_bitstream(
    board: Board, path: PathLike, *, serial: str | None = None, link: LinkConfig | None = None
) -> Identity | None:
    """Returns once the flash memory holds the bitstream and, given a `link`, the board runs it."""
    bitstream = read_bitstream(board, path)
    # The lock keeps us from reloading an FPGA in the middle of a campaign.
    with lock_devices([link.port] if link else []):
        _write(board, bitstream, serial)
        return _confirm(board, Label.of(bitstream), link) if link else None


def read_bitstream(board: Board, path: PathLike) -> bytes:
    if not Path(path).exists():
        raise InputError(f"{path} does not exist: run chiphost firmware build --board {board.name}")
    bitstream = read_bytes(path, max_bytes=16 * MEGABYTE)
    if board.signature not in bitstream[:HEAD_BYTES]:
        raise InputError(f"{path} is not a bitstream for the {board.name}")
    return bitstream


def _write(board: Board, bitstream: bytes, serial: str | None) -> None:
    chosen = [_choice(board, serial)] if serial else []
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"chiphost{board.suffix}")  # the loader goes by the file's ending
        copy.write_bytes(bitstream)
        _run_loader(board, "-f", "--verify", *chosen, str(copy))
        if board.loader_checks_write:
            return
        found = Path(folder, "found.bin")
        _run_loader(board, "--dump-flash", f"--file-size={len(bitstream)}", *chosen, str(found))
        if not found.exists() or found.read_bytes() != bitstream:
            raise FaultError(
                "the flash memory does not hold the bitstream that was written. Do not fit the "
                "chip; check the USB cable and the memory's write protection, and flash again."
            )


def _choice(board: Board, serial: str) -> str:
    """The loader's flag for this board alone. Over SPI it would take the first that it found."""
    if board.loader_takes_serial:
        return f"--ftdi-serial={serial}"
    rows = _FTDI_ROW.findall(_run_loader(board, "--scan-usb", capture=True))
    # Without leading zeros, which some versions read as octal.
    places = [f"{int(bus)}:{int(device)}" for bus, device, names in rows if f" {serial} " in names]
    if len(places) != 1:
        raise FaultError(
            f"nothing was written: {len(places)} FTDI chips have the serial number {serial!r}. "
            f"`{LOADER} --scan-usb` lists those that you have access to. {_windows_advice(board)}"
        )
    return f"--busdev-num={places[0]}"


def _run_loader(board: Board, *arguments: str, capture: bool = False) -> str:
    """With `capture`, returns what the loader prints instead of showing it."""
    loader = shutil.which(LOADER)
    if loader is None:
        raise InputError(
            f"{LOADER} is not on PATH. It is a system program: Debian, Ubuntu and Homebrew "
            "call it openfpgaloader, and MSYS2 has it for Windows."
        )
    command = [loader, "-b", board.loader_name, *arguments]
    try:
        done = subprocess.run(
            command,
            stdout=subprocess.PIPE if capture else None,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise FaultError(f"cannot run {loader}: {reason(error)}") from None
    print(done.stderr, end="", file=sys.stderr)
    if done.returncode:
        raise FaultError(
            f"{LOADER} failed with status {done.returncode}: check the USB cable, your access to "
            f"the device, and that no other program has the board open. {_windows_advice(board)}"
        )
    # An iCE40 that does not start shows in nothing but this word, on a line of its own.
    if "fail" in done.stderr.lower().splitlines():
        raise FaultError(
            f"{LOADER} reported a failure: the write did not verify, or the FPGA did not start. "
            "Do not fit the chip; check the USB cable and flash again."
        )
    return done.stdout or ""


def _confirm(board: Board, label: Label | None, config: LinkConfig) -> Identity:
    if label:
        config = config.replace(baud=label.baud)
    try:
        identity = _ask(config)
    except FaultError as error:
        raise FaultError(
            f"the bitstream is written, but the board has not confirmed it: "
            f"{str(error).rstrip('.')}. {_windows_advice(board)}"
        ) from None
    if identity.board != board.name or (label and identity.build != label.build):
        wanted = f"{board.name}, build {label.build}" if label else board.name
        raise FaultError(
            f"the board on {config.port} says that it is {identity}, and the bitstream is for "
            f"{wanted}. With several boards, check the port and --serial; else flash again."
        )
    return identity


def _ask(config: LinkConfig) -> Identity:
    """The loader takes the serial port away while it works, and it is slow to come back."""
    deadline = time.monotonic() + config.give_up
    while True:
        try:
            with Link(config, PinTiming()) as link:
                return link.identity
        except LinkTrouble:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_REOPEN_PAUSE)


def _windows_advice(board: Board) -> str:
    return f"On Windows {LOADER} needs Zadig's WinUSB driver: {board.bridge.windows_advice}."
