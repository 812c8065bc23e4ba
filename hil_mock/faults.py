"""What can be made to go wrong on the mock bench."""

import sys
from enum import StrEnum

from chiphost.errors import InputError


class Fault(StrEnum):
    UNPLUG = "unplug"  # the board loses its cable and power, and is back after half a second
    DEAD_LINK = "dead-link"  # the port stays open, but no byte passes
    FPGA_RESET = "fpga-reset"
    STUCK_OUTPUT = "stuck-output"  # the sixth bit to leave Q_out stays high
    DEAD_CHIP = "dead-chip"  # Q_out stays low
    OVER_CURRENT = "over-current"
    OVERLOAD = "overload"  # the meter reads 9.9E37
    STALE_REPLY = "stale-reply"  # one reading comes after the host has given up on it
    METER_TIMEOUT = "meter-timeout"
    BIAS_TIMEOUT = "bias-timeout"
    BIAS_DRIFT = "bias-drift"  # V_γ sags by 0.1 V until it is written again
    BIAS_RESET = "bias-reset"  # their source restarts, with every bias at 0 V
    OPEN_READ_BACK = "open-read-back"  # the current limit's NI input loses its wire, and floats
    SUPPLY_OFF = "supply-off"  # somebody presses the supply's output key


def fill_disk(pid: int) -> None:
    """From now on every write to a file fails for that process, as if its disk were full."""
    if sys.platform != "linux":
        raise InputError("a full disk can be imitated on Linux only")
    import resource

    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, 0))
