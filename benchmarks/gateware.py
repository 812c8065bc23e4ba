"""Frame rates of the gateware, in simulated clock cycles: python -m benchmarks.gateware

The host's real driver talks to the design's UART pins, and a pin-level chip answers. Each count
runs from the first byte of the first request to the last byte of the last reply.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Literal, NamedTuple

from chiphost import open_bench
from chiphost.link.protocol import DAC_BITS, FRAME_BYTES, NODES, Register
from chiphost.link.timing import PinTiming, decode_cycles
from firmware.design import Design
from firmware.sim.board import SimulatedBoard
from firmware.sim.engines import CompiledDesign, CompiledEngine
from hil_mock.bench import MockBench
from hil_mock.pin_chip import PinChip

DESIGN = Design(board="simulation", baud=3_000_000, simulated=True)
SHIFT_CLOCK = 5e6
DECODE_TIME = 2.5e-6
EBN0_DB = 6
FRAMES = 2000
TARGETS = {"generate": 0.95, "stream": 0.90}


class Rate(NamedTuple):
    frames: int
    cycles_per_frame: float
    limit_cycles: int

    @property
    def share(self) -> float:
        return self.limit_cycles / self.cycles_per_frame


def limit_cycles(feed: str) -> int:
    """The pins' limit counts only 224 shift periods and the decode time: no pulse and no gap."""
    if feed == "stream":
        return FRAME_BYTES * 10 * DESIGN.divisor
    period = 2 * PinTiming(shift_clock=SHIFT_CLOCK).registers(DESIGN.clock_hz)[Register.OUT_CYCLES]
    return (NODES * DAC_BITS + NODES) * period + decode_cycles(DECODE_TIME, DESIGN.clock_hz)


def measure(compiled: CompiledDesign, feed: Literal["generate", "stream"], frames: int) -> Rate:
    # On a socket, link.baud only sets how long the driver waits. A low one keeps it from probing
    # for replies that are late only because simulation is slow.
    settings = {"link": {"baud": 9600, "timeout": 120}, "timing": {"shift_clock": SHIFT_CLOCK}}
    mock = MockBench(transport="socket", feed=feed, bias="scpi", settings=settings)
    chip = PinChip(mock.chip, clock_hz=DESIGN.clock_hz)
    mock.fpga = board = SimulatedBoard(CompiledEngine(compiled), chip)
    with mock, open_bench(mock.bench_file) as bench:
        bench.set_decode_time(DECODE_TIME)
        bench.measure(ebn0_db=EBN0_DB, frames=1)  # uploads the registers and the tables
        first_cycle, first_frame = board.cycle, chip.frames
        bench.measure(ebn0_db=EBN0_DB, frames=frames)
        played = chip.frames - first_frame
        return Rate(played, (board.cycle - first_cycle) / played, limit_cycles(feed))


def main() -> int:
    if shutil.which("g++") is None:
        print("skipped: the fast simulation of the gateware needs g++")
        return 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        compiled = CompiledDesign(DESIGN, Path(folder))
        rates = {feed: measure(compiled, feed, FRAMES) for feed in TARGETS}
    print("SIMULATED  frames  cycles/frame  frames/s  limit (cycles)  share  target")
    for feed, rate in rates.items():
        print(
            f"{feed:9}  {rate.frames:6}  {rate.cycles_per_frame:12.1f}  "
            f"{DESIGN.clock_hz / rate.cycles_per_frame:8.0f}  {rate.limit_cycles:14}  "
            f"{rate.share:5.1%}  {TARGETS[feed]:6.0%}"
        )
    return int(any(rate.share < TARGETS[feed] for feed, rate in rates.items()))


if __name__ == "__main__":
    sys.exit(main())
