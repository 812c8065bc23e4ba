"""A stand-in for openFPGALoader, with the exit statuses and complaints of versions 0.10 to 1.1.

Each board's flash memory, the calls so far and the fault to play are files in its folder.
"""

import argparse
import json
import sys
from pathlib import Path

# Serial number by bus and device. The first is opened unless another is chosen.
BOARDS = {(1, 4): "A1", (1, 9): "A10", (2, 10): "B2", (3, 2): "twin", (3, 3): "twin"}


def scan():
    print("Bus device vid:pid       probe type      manufacturer serial               product")
    for (bus, device), serial in BOARDS.items():
        print(f"{bus:03} {device:03}    0x0403:0x6010 FTDI2232  1 Bit   {serial:20} Board V1")


def opened(given):
    """On an iCE40 the loader accepts --ftdi-serial, and ignores it."""
    if given.busdev_num:
        return BOARDS.get(tuple(int(each, 0) for each in given.busdev_num.split(":")))
    if given.ftdi_serial and given.b != "ice40_generic":
        return given.ftdi_serial if given.ftdi_serial in BOARDS.values() else None
    return "A1"


def main(folder):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("-b", choices=["ice40_generic", "ulx3s"], required=True)
    for flag in ("-f", "--verify", "--dump-flash", "--scan-usb"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("--file-size", type=int)
    parser.add_argument("--ftdi-serial")
    parser.add_argument("--busdev-num")
    parser.add_argument("file", type=Path, nargs="?")
    given = parser.parse_args()
    with (folder / "calls").open("a", encoding="utf-8") as calls:
        print(json.dumps(sys.argv[1:]), file=calls)
    if given.scan_usb:
        return scan()
    fault, serial = (folder / "fault").read_text(encoding="utf-8"), opened(given)
    memory = folder / f"memory-{serial}"
    ice40 = given.b == "ice40_generic"

    if serial is None or fault == "unplugged":
        sys.exit("unable to open ftdi device: -3 (device not found)")
    if given.dump_flash:
        if fault != "unreadable":
            given.file.write_bytes(memory.read_bytes()[: given.file_size])
    elif fault in ("protected", "silently protected"):
        if given.verify and fault == "protected":
            print("\nFail\nVerification failed at 4", file=sys.stderr)
            sys.exit(0 if ice40 else "Error: Failed to program FPGA: std::exception")
    elif (given.f or ice40) and given.file.suffix == (".bin" if ice40 else ".bit"):
        memory.write_bytes(given.file.read_bytes() + b"\xff" * 64)
    if fault == "no start":
        print("FAIL", file=sys.stderr)
        sys.exit(0 if ice40 else "Error: Failed to program FPGA: std::exception")


class Loader:
    def __init__(self, folder):
        self._folder = folder
        script = folder / "openFPGALoader"
        source = Path(__file__).read_text(encoding="utf-8")
        script.write_text(f"#!{sys.executable}\n{source}\nmain(Path(__file__).parent)\n", "utf-8")
        script.chmod(0o755)
        for serial in BOARDS.values():
            (folder / f"memory-{serial}").write_bytes(b"\xff" * 4096)
        (folder / "calls").touch()
        self.play("")

    def play(self, fault):
        (self._folder / "fault").write_text(fault, encoding="utf-8")

    def holds(self, bitstream, serial="A1"):
        return (self._folder / f"memory-{serial}").read_bytes().startswith(bitstream)

    @property
    def calls(self):
        return list(map(json.loads, (self._folder / "calls").read_text("utf-8").splitlines()))
