"""What the build and the loader need to know of a board."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from amaranth.build import Platform

from firmware.bridge import Bridge
from firmware.gateware.top import CHIP_OUTPUTS
from firmware.pll import Ecp5Pll, Ice40Pll

CHIP_SIGNALS = ("q_out", *CHIP_OUTPUTS)  # D_in follows Q_out, so that a jumper can join them


@dataclass(frozen=True, kw_only=True)
class Board:
    name: str
    platform: Callable[[], Platform]
    header: Mapping[str, str]  # the label on the board -> Amaranth's name for that pin
    header_summary: str
    default_labels: tuple[str, ...]  # in the order of CHIP_SIGNALS
    io_attrs: Mapping[str, str]
    pll: type[Ice40Pll | Ecp5Pll]
    oscillator_hz: int
    bridge: Bridge
    suffix: str
    signature: bytes  # near the start of every bitstream for its FPGA
    loader_name: str  # openFPGALoader's, for this board
    loader_checks_write: bool  # whether its exit status tells of a failed write
    loader_takes_serial: bool  # whether it heeds --ftdi-serial, which it does only over JTAG
    resources: Mapping[str, str]  # nextpnr's name -> ours
    synth_opts: str = ""
    after_synth: str = ""  # Yosys commands
    pulled_up: tuple[str, ...] = ()  # ECP5 pins that the rest of the board needs high

    def surroundings(self, clock_hz: int) -> str:
        """What a bitstream holds besides the design, for its build identity."""
        pll = self.pll.solve(self.oscillator_hz, clock_hz)
        return repr((pll, dict(self.io_attrs), self.pulled_up, self.synth_opts, self.after_synth))
