"""The ULX3S, with an ECP5 in one of four sizes."""

from amaranth_boards import ulx3s

from firmware.board import CHIP_SIGNALS, Board
from firmware.bridge import FT231X
from firmware.pll import Ecp5Pll

_HEADER = {
    f"{label}{pair}": f"gpio_0:{pair}{sign}"
    for pair in (*range(9), *range(18, 28))  # the ESP32 and the ADC share those in between
    for label, sign in (("GP", "+"), ("GN", "-"))
}


def _ulx3s(size: int) -> Board:
    return Board(
        name=f"ulx3s-{size}f",
        platform=getattr(ulx3s, f"ULX3S_{size}F_Platform"),
        header=_HEADER,
        header_summary="GP or GN, then 0 to 8 or 18 to 27",
        default_labels=tuple(_HEADER)[: len(CHIP_SIGNALS)],
        io_attrs={"IO_TYPE": "LVCMOS33", "PULLMODE": "NONE", "DRIVE": "4"},
        pll=Ecp5Pll,
        oscillator_hz=25_000_000,
        bridge=FT231X,
        suffix=".bit",
        signature=f"LFE5U-{size}F".encode(),
        loader_name="ulx3s",
        loader_checks_write=True,
        loader_takes_serial=True,
        resources={"TRELLIS_COMB": "LUTs", "TRELLIS_FF": "flip-flops", "DP16KD": "block RAMs"},
        # An ESP32 that finds its GPIO0 low loads a bitstream of its own. That pin is L2 up to
        # board v3.1.4 and F1 from v3.1.6. The other of the two is then the ESP32's GPIO22 or its
        # enable, which something else may drive, so both are pulled up and neither is driven.
        pulled_up=("L2", "F1"),
    )


VARIANTS = tuple(map(_ulx3s, (12, 25, 45, 85)))
