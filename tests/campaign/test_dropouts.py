"""A silent chip is never counted, and a bad corner never ends a sweep."""

import numpy as np
import pytest

from chiphost import FaultError, Plan, open_bench, run_campaign
from chiphost.bench.dropouts import Watch
from chiphost.bench.file import BenchFile
from chiphost.report.table import cautions
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings
from tests.campaign.tallies import tallies

PLAN = Plan(ebn0=9, decode_time="10us", min_frame_errors=0, max_frames=1024, power=False)


class LooseWire(MockBench):
    """Q_out gives `level` for the frames that `silent` picks by their number."""

    seen, level, mask = 0, 0, 2**32 - 1

    def decode(self, words, decode_time_s):
        latched = super().decode(words, decode_time_s).copy()
        dead = self.silent(self.seen + np.arange(len(words)))
        latched[dead] = latched[dead] & np.uint32(self.mask ^ 2**32 - 1) | self.level & self.mask
        self.seen += len(words)
        return latched


@pytest.mark.parametrize("feed", ["generate", "stream"])
def test_a_dropout_of_eight_frames_is_never_counted_wherever_it_falls(feed):
    clean, caught = tallies(run_campaign(PLAN)), 0
    with LooseWire(feed=feed) as mock, open_bench(mock.bench_file) as bench:
        for start in [*range(0, 12, 2), 100, *range(252, 330, 5)]:  # across a batch's ends
            mock.seen, mock.level = 0, [0, 2**32 - 1, 0x1234][start % 3]
            mock.silent = lambda number, start=start: (number >= start) & (number < start + 8)
            results = run_campaign(PLAN, bench=bench)
            assert tallies(results) == clean, start
            caught += results.rows()[0]["dropouts"]
    assert caught >= 20
    assert "dropped out" in cautions(results.points)[0]


@pytest.mark.parametrize("mask", [2**32 - 1, 1 << 9])
def test_outputs_that_are_dead_for_100_frames_are_not_counted(mask):
    with LooseWire(feed="stream") as mock:
        mock.mask, mock.silent = mask, lambda number: (number >= 410) & (number < 510)
        results = run_campaign(PLAN.replace(bench=mock.bench_file))
    assert tallies(results) == tallies(run_campaign(PLAN))
    assert (results.points[0].dropouts, results.points[0].corner) == (1, None)


def test_a_wire_that_keeps_failing_is_a_fault_and_not_a_corner():
    with LooseWire(feed="stream") as mock:
        mock.silent = lambda number: number % 211 < 9
        with pytest.raises(FaultError, match="same answer"):
            run_campaign(PLAN.replace(bench=mock.bench_file))
        assert mock.is_safe


def test_a_large_offset_at_a_short_decode_time_is_a_result():
    offsets = [18.0 * (node == 5) for node in range(32)]
    plan = PLAN.replace(ebn0=7, decode_time="100ns,2.5us", max_frames=4096)
    with MockBench(DieSettings(input_offsets=offsets)) as mock:
        results = run_campaign(plan.replace(bench=mock.bench_file))
    in_process = open_bench(BenchFile(sim={"input_offsets": offsets}))
    assert tallies(results) == tallies(run_campaign(plan, bench=in_process))
    assert [row["corner"] for row in results.rows()] == ["node 5 stuck", None]


class Starved(MockBench):
    def decode(self, words, decode_time_s):
        latched = super().decode(words, decode_time_s)
        return np.zeros_like(latched) if self.volts["v_gamma"] < 0.55 else latched


def test_a_bias_at_which_the_chip_gives_one_answer_is_flagged_and_the_sweep_goes_on():
    with Starved() as mock:
        plan = PLAN.replace(bench=mock.bench_file, ebn0=4, v_gamma="0.5,0.7")
        starved, working = run_campaign(plan).points
    assert (starved.corner, working.corner) == ("constant answers", None)
    assert starved.ber.low < 0.5 < starved.ber.high
    assert starved.row()["read_v_gamma"] == pytest.approx(0.5, abs=0.01)
    assert working.ber.value < 0.05


def test_a_chip_that_dies_at_a_corner_is_still_a_fault():
    with Starved() as mock:
        mock.inject("dead-chip")
        with pytest.raises(FaultError, match="same answer"):
            run_campaign(PLAN.replace(bench=mock.bench_file, v_gamma=0.5))


@pytest.mark.parametrize("dropouts", [{1: 300}, {0: 100, 1: 300}])
def test_a_stuck_node_hides_no_dropout_while_its_corner_is_being_confirmed(dropouts):
    expected = np.random.default_rng(0).integers(0, 2**32, 1024, np.uint32)
    own, plays = expected & ~np.uint32(1 << 5), iter(range(9))

    def play():
        latched = own.copy()
        if start := dropouts.get(next(plays)):
            latched[start : start + 20] = 0
        return latched

    watch = Watch(lambda n: (expected[:n],) * 2, watched=2**32 - 1, output_order=range(32))
    assert (watch.answers(play, expected) == own).all()
    assert (watch.corner, watch.dropouts) == ("node 5 stuck", 1)
