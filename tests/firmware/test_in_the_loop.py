"""The unchanged host, through the gateware's UART pins and the pin-level chip."""

import pytest

from benchmarks import gateware as benchmark
from chiphost import run_campaign
from chiphost.bench.selftest import check_board
from chiphost.link.config import LinkConfig
from chiphost.link.driver import Link
from chiphost.link.timing import PinTiming
from firmware.sim.board import SimulatedBoard, jumper
from firmware.sim.engines import CompiledEngine
from hil_mock.transports import SocketCable
from tests.firmware.boards import PATIENCE, bench_around, hashes, random_frames, short_plan
from tests.mock.checks import assert_left_safe, counts


def gateware_bench(compiled, **options):
    return bench_around(lambda chip: SimulatedBoard(CompiledEngine(compiled), chip), **options)


def test_the_driver_streams_a_frame(gateware_host, design):
    cable, words = SocketCable(gateware_host.board.feed), random_frames(1)
    # On a socket the baud rate only sets how long the driver waits before it probes.
    config = LinkConfig(port=cable.port, baud=300, timeout=PATIENCE)
    cable.start()
    try:
        with Link(config, PinTiming(shift_clock="12MHz")) as link:
            achieved = link.set_decode_time(840e-9)
            assert link.decode(words).tolist() == hashes(words)
            assert link.identity.build == design.build_id.hex()
    finally:
        cable.stop()
    assert gateware_host.chip.decode_times == [achieved]


@pytest.mark.slow
@pytest.mark.parametrize("feed", ["generate", "stream"])
def test_a_campaign_gives_the_counts_of_sim(compiled, feed):
    # At -4 dB nearly every frame fails, so replies fill up and the host asks for the rest.
    plan = short_plan(ebn0="-4,3", decode_time="833ns,2.5us", max_frames=300)
    with gateware_bench(compiled, feed=feed) as mock:
        results = run_campaign(plan.replace(bench=mock.bench_file))
    assert counts(results) == counts(run_campaign(plan))
    assert len({row["bit_errors"] for row in results.rows()}) == 4
    assert {(row["origin"], row["retries"]) for row in results.rows()} == {("simulated", 0)}
    assert compiled.design.build_id.hex() in repr(results)
    assert mock.fpga.device.frames >= 4 * 300
    assert mock.fpga.pins == 0
    assert_left_safe(mock)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loopback", "device", "status"),
    [("internal", None, "pass"), ("jumper", jumper, "pass"), ("jumper", lambda *_: 0, "fail")],
    ids=["internal", "jumper", "no jumper"],
)
def test_the_selftest_checks_a_board_without_a_chip(compiled, loopback, device, status):
    mock = gateware_bench(compiled)
    mock.fpga.device = device
    with mock:
        checks = check_board(mock.bench_file, loopback=loopback)
    assert (checks[-1].name, checks[-1].status) == (f"{loopback} loopback", status)


@pytest.mark.slow
@pytest.mark.parametrize("feed", ["generate", "stream"])
def test_frame_rates_in_simulated_cycles(three_megabaud, feed):
    frames = 600  # enough to spread the cost of each request's first and last bytes
    assert benchmark.TARGETS[feed] <= benchmark.measure(three_megabaud, feed, frames).share < 1
