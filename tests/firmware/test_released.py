"""Today's host with a board that was flashed from the first release, and never since."""

import lzma
from pathlib import Path

import pytest

from chiphost import run_campaign
from chiphost.bench.selftest import check_board
from firmware.sim.board import SimulatedBoard
from firmware.sim.engines import CompiledEngine
from tests.firmware.boards import bench_around, short_plan
from tests.mock.checks import assert_left_safe, counts

pytestmark = pytest.mark.slow
# The RTLIL that the release's CompiledDesign made of the `design` fixture. Never regenerate it.
NETLIST = Path(__file__).with_name("released_gateware.il.xz")
BUILD = "cdf38a28cae26e2c"


@pytest.fixture(scope="module")
def released(compile_design, design):
    compiled = compile_design(design, lzma.decompress(NETLIST.read_bytes()).decode())
    return lambda chip: SimulatedBoard(CompiledEngine(compiled), chip)


@pytest.mark.parametrize("feed", ["generate", "stream"])
def test_a_campaign_gives_the_counts_of_sim(released, feed):
    plan = short_plan(ebn0="-4,3", decode_time="833ns", max_frames=200)
    with bench_around(released, feed=feed) as mock:
        results = run_campaign(plan.replace(bench=mock.bench_file))
    assert counts(results) == counts(run_campaign(plan))
    assert BUILD in repr(results)
    assert mock.fpga.pins == 0
    assert_left_safe(mock)


def test_the_selftest_passes_it_and_advises_an_update(released):
    with bench_around(released) as mock:
        checks = {check.name: check for check in check_board(mock.bench_file)}
    assert checks["internal loopback"].status == "pass"
    assert checks["firmware"].status == "warn"
    assert f"build {BUILD}" in checks["firmware"].detail
    assert "older gateware works" in checks["firmware"].detail
