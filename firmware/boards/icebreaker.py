"""The iCEBreaker, with an iCE40UP5K."""

from amaranth_boards import icebreaker

from firmware.board import CHIP_SIGNALS, Board
from firmware.bridge import FT2232H
from firmware.pll import Ice40Pll

_PMOD_PINS = (1, 2, 3, 4, 7, 8, 9, 10)
_HEADER = {
    f"{label}{pin}": f"pmod_{number}:{pin}"
    for number, label in enumerate(("P1A", "P1B", "P2_"))
    for pin in _PMOD_PINS
}

_ICEBREAKER = Board(
    name="icebreaker",
    platform=icebreaker.ICEBreakerPlatform,
    header=_HEADER,
    header_summary="P1A, P1B or P2_, then 1 to 4 or 7 to 10",
    default_labels=tuple(_HEADER)[: len(CHIP_SIGNALS)],
    io_attrs={"IO_STANDARD": "SB_LVCMOS"},
    pll=Ice40Pll,
    oscillator_hz=12_000_000,
    bridge=FT2232H,
    suffix=".bin",
    signature=bytes.fromhex("7eaa997e"),
    loader_name="ice40_generic",
    loader_checks_write=False,
    loader_takes_serial=False,
    resources={
        "ICESTORM_LC": "logic cells",
        "ICESTORM_RAM": "block RAMs",
        "ICESTORM_SPRAM": "single-port RAMs",
    },
    synth_opts="-spram -dffe_min_ce_use 4",
    # Amaranth registers a pad's output enable too, so the pin would float until the PLL starts.
    after_synth="setparam -set PIN_TYPE 6'b010101 t:SB_IO r:PIN_TYPE=6'b110101 %i",
)
VARIANTS = (_ICEBREAKER,)
