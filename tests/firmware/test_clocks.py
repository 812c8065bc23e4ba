"""The PLLs, the baud rates, and the UART against a bridge that is off."""

import pytest

from chiphost.errors import InputError
from chiphost.link.framing import Packet, encode, pack_frames
from chiphost.link.protocol import Opcode
from chiphost.link.timing import DEFAULT_CLOCK_HZ
from firmware.boards import BOARDS
from firmware.build import board_design
from firmware.pll import Ecp5Pll, Ice40Pll
from firmware.sim.board import BridgeError, SimulatedBoard
from firmware.sim.engines import CompiledEngine
from hil_mock.pin_chip import PinChip
from tests.firmware.boards import HashChip, Host, hashes, random_frames

ICEBREAKER, ULX3S = BOARDS["icebreaker"], BOARDS["ulx3s-12f"]


@pytest.mark.parametrize(
    ("source", "wanted", "plls"), [(25, 48, 2), (25, 50, 1), (12, 48, 1), (25, 96, 2), (100, 40, 1)]
)
def test_each_ecp5_pll_runs_within_its_datasheet(source, wanted, plls):
    stages = Ecp5Pll.solve(source * 10**6, wanted * 10**6).stages
    for stage in stages:
        detector = source / stage.input_divider
        vco = detector * stage.feedback_divider
        assert 10 <= detector <= 400 and 400 <= vco <= 800
        source = vco / stage.output_divider
    assert (source, len(stages)) == (pytest.approx(wanted, abs=1e-9), plls)


def test_the_ice40_pll_is_set_as_icepll_sets_it():
    assert Ice40Pll.solve(12_000_000, 48_000_000) == Ice40Pll(12_000_000, 1, 64, 4)


@pytest.mark.parametrize(
    ("pll", "source", "wanted"),
    [(Ice40Pll, 12e6, 40e6), (Ice40Pll, 8e6, 48e6), (Ecp5Pll, 8e6, 48e6), (Ecp5Pll, 25e6, 450e6)],
)
def test_a_clock_that_needs_a_pll_out_of_range_is_refused(pll, source, wanted):
    with pytest.raises(InputError, match="cannot make exactly"):
        pll.solve(int(source), int(wanted))


@pytest.mark.parametrize(
    ("board", "baud", "maker", "nearest", "other"),
    [
        (ULX3S, 2_400_000, "FT231X", 2_000_000, 3_000_000),
        (ULX3S, 1_600_000, "FT231X", 1_500_000, 2_000_000),
        (ULX3S, 1_454_545, "FT231X", 1_411_765, 1_500_000),
        (ICEBREAKER, 9_600_000, "FT2232H", 8_000_000, 12_000_000),
        (ICEBREAKER, 6_857_143, "FT2232H", 6_000_000, 8_000_000),
        (ICEBREAKER, 5_052_632, "48 MHz clock", 4_800_000, 5_333_333),
    ],
)
def test_a_rate_that_either_end_cannot_make_is_refused(board, baud, maker, nearest, other):
    with pytest.raises(InputError, match=f"{maker} cannot make {baud} .* {nearest}, .* {other}$"):
        board_design(board, baud=baud)
    for rate in (nearest, other):
        assert board_design(board, baud=rate).baud == rate


@pytest.mark.parametrize("board", [ICEBREAKER, ULX3S], ids=["icebreaker", "ulx3s"])
def test_the_usual_rates_are_accepted(board):
    for baud in (9600, 57_600, 115_200, 460_800, 576_000, 921_600, 10**6, 2 * 10**6, 3 * 10**6):
        board.bridge.check(baud, DEFAULT_CLOCK_HZ)
        fpga = DEFAULT_CLOCK_HZ / board_design(board, baud=baud).divisor
        assert board.bridge.makes(baud) == pytest.approx(fpga, rel=0.02)


def host_behind(compiled, bridge):
    chip = HashChip()
    pins = PinChip(chip, clock_hz=DEFAULT_CLOCK_HZ)
    return Host(SimulatedBoard(CompiledEngine(compiled), pins, bridge), chip)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [-0.02, 0.02])
@pytest.mark.parametrize(("design_name", "jitter"), [("compiled", 0.03), ("three_megabaud", 0.1)])
def test_no_byte_is_lost_to_a_bridge_that_is_2_percent_off(request, design_name, jitter, rate):
    """The longest requests, back to back, with no retry to hide a loss."""
    host = host_behind(request.getfixturevalue(design_name), BridgeError(rate, jitter, seed=1))
    host.start()
    batches = [random_frames(64, seed) for seed in range(4)]
    host.statuses(*((Opcode.DECODE, pack_frames(words)) for words in batches))
    for reply, words in zip(host.replies, batches, strict=True):
        assert reply.payload == b"".join(each.to_bytes(4, "little") for each in hashes(words))


@pytest.mark.slow
@pytest.mark.parametrize("bridge", [BridgeError(0.08), BridgeError(-0.08), BridgeError(0, 0.45)])
def test_a_bridge_that_is_far_off_loses_requests_and_moves_no_pin(three_megabaud, bridge):
    board = host_behind(three_megabaud, bridge).board
    request = encode(Packet(Opcode.HELLO, 1)) + encode(Packet(Opcode.DECODE, 2, bytes(24)))
    assert (board.exchange(request), board.device.frames) == ([], 0)
