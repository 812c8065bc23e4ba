"""What the host makes of a board's identity, and the rest levels that it will not send."""

import pytest

from chiphost.bench.selftest import check_board
from chiphost.link.identity import BUILD_PREFIX
from chiphost.link.protocol import IDENTITY, MAGIC, Pin, Register
from chiphost.link.timing import DEFAULT_CLOCK_HZ, PinTiming
from hil_mock.bench import MockBench
from hil_mock.fpga import MockFpga

CURRENT = BUILD_PREFIX + b"abcde"
RELEASED = bytes.fromhex("5b0e7d21c4a9f386")


class NamedFpga(MockFpga):
    def __init__(self, chip, board, build=CURRENT, clock_hz=DEFAULT_CLOCK_HZ, features=0):
        super().__init__(chip)
        self.identity = IDENTITY.pack(MAGIC, 1, features, clock_hz, 4096, board.encode(), build)

    def _hello(self, payload):
        return super()._hello(payload) and self.identity


@pytest.mark.parametrize(
    ("says", "status", "detail"),
    [
        ({"board": "icebreaker"}, "pass", CURRENT.hex()),
        ({"board": "verilog", "clock_hz": 96_000_000}, "pass", "96 MHz"),
        ({"board": "ulx3s-85f", "clock_hz": 50_000_000}, "fail", "no build has that clock"),
        ({"board": "verilog", "clock_hz": 12_000_000}, "fail", "no build has that clock"),
        ({"board": "icebreaker", "build": RELEASED}, "warn", "enforce the pin rules; build"),
        ({"board": "ulx3s-12f", "build": RELEASED}, "warn", "ESP32"),
        ({"board": "icebreaker", "build": BUILD_PREFIX[:2] + b"\xffabcde"}, "warn", "newer"),
        ({"board": "icebreaker", "features": 0x40}, "warn", "newer"),
        ({"board": "icebreaker", "build": bytes(8)}, "warn", "names no build"),
        ({"board": "toaster"}, "warn", "no board of that name"),
    ],
)
def test_the_selftest_judges_the_firmware(says, status, detail):
    mock = MockBench(bias="scpi")
    mock.fpga = NamedFpga(mock, **says)
    with mock:
        (check,) = (each for each in check_board(mock.bench_file) if each.name == "firmware")
    assert check.status == status
    assert detail in check.detail


@pytest.mark.parametrize(
    ("inverted", "rest_high", "sent"),
    [
        ([], ["phi1", "hold2", "d_in"], ["phi1", "hold2", "d_in"]),
        (["phi1", "phi2"], ["phi1", "phi2", "rst"], ["phi1", "phi2", "rst"]),
        ([], ["phi1", "phi2", "latch"], ["latch"]),
        (["hold1"], ["hold2"], []),
        ([], ["rst", "out_sr_clk"], []),
    ],
)
def test_rivals_are_not_sent_as_on_at_rest(inverted, rest_high, sent):
    """The released gateware would obey."""
    timing = PinTiming(inverted=inverted, rest_high=rest_high)
    levels = timing.registers(DEFAULT_CLOCK_HZ)[Register.REST_LEVELS]
    assert levels == sum(1 << Pin[name.upper()] for name in sent)
    assert set(timing.kept_low) == set(rest_high) - set(sent)
