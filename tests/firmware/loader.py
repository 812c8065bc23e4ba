"""A stand-in for openFPGALoader, with the exit statuses and complaints of versions 0.10 to 1.1.

The board's flash memory, the calls so far and the fault to play are files in its folder.
"""

import argparse
import json
import sys
from pathlib import Path


def main(folder):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("-b", choices=["ice40_generic", "ulx3s"], required=True)
    for flag in ("-f", "--verify", "--dump-flash"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("--file-size", type=int)
    parser.add_argument("--ftdi-serial")
    parser.add_argument("file", type=Path)
    given = parser.parse_args()
    with (folder / "calls").open("a", encoding="utf-8") as calls:
        print(json.dumps(sys.argv[1:]), file=calls)
    fault, memory = (folder / "fault").read_text(encoding="utf-8"), folder / "memory"
    ice40 = given.b == "ice40_generic"

    if given.ftdi_serial == "absent":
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
        (folder / "memory").write_bytes(b"\xff" * 4096)
        (folder / "calls").touch()
        self.play("")

    def play(self, fault):
        (self._folder / "fault").write_text(fault, encoding="utf-8")

    def holds(self, bitstream):
        return (self._folder / "memory").read_bytes().startswith(bitstream)

    @property
    def calls(self):
        return list(map(json.loads, (self._folder / "calls").read_text("utf-8").splitlines()))
