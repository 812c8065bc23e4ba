"""The rig's set points, the rail rule, and readings from a second thread."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from chiphost.bench.bench import open_bench
from chiphost.errors import FaultError, InputError
from chiphost.link.protocol import Register
from tests.link.boards import WORDS
from tests.mock.checks import assert_left_safe, rewrite, wait_for


def test_no_bias_may_exceed_the_supply(mock_bench):
    with pytest.raises(InputError, match=r"v_limit = 2 V is above the supply, 1\.8 V"):
        open_bench(rewrite(mock_bench, supply={"volts": 1.8})).__enter__()
    assert mock_bench.writes == []
    with open_bench(rewrite(mock_bench, supply={"min_volts": 1})) as bench:
        rig = bench.rig
        for volts, cause in (1.8, "above the supply"), (0.9, "its limits"), (3.7, "its limits"):
            with pytest.raises(InputError, match=cause):
                rig.set_supply(volts)
        rig.set_supply(2.5)
        with pytest.raises(InputError, match="above the supply"):
            rig.set_bias("v_limit", 2.6)
        assert mock_bench.volts == {"supply": 2.5, **rig.biases} and rig.supply_volts == 2.5
        readings = rig.check()
        assert readings.supply.volts == pytest.approx(2.5, abs=0.01)
        assert readings.biases == pytest.approx(rig.biases, abs=0.01)


@pytest.mark.mock_bench(meter="keysight-34461a")
def test_a_meter_states_the_supply_and_cannot_set_it(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        assert bench.rig.supply_volts == 3.3 and not bench.read_supply().volts_measured
        with pytest.raises(InputError, match=r"no \[supply\] table"):
            bench.rig.set_supply(3.0)


def test_timing_is_reported_as_achieved_and_survives_reopening(mock_bench):
    bench = open_bench(mock_bench.bench_file)
    with bench:
        rig, slow = bench.rig, bench.rig.frame_time
        assert rig.set_shift_clock(5e6) == rig.shift_clock == 4.8e6
        assert rig.set_decode_time(50e-9) == rig.decode_time == 2 / 48e6
        assert rig.frame_time < slow / 4
        rig.decode(WORDS[:1])
        assert mock_bench.fpga.memory[Register.OUT_CYCLES] == 5
        with pytest.raises(InputError):
            rig.set_shift_clock(1e9)
    with bench:
        assert bench.rig.shift_clock == 1e6


def test_a_second_thread_reads_the_supply_during_frames_and_its_trip_ends_them(mock_bench):
    with open_bench(mock_bench.bench_file) as bench, ThreadPoolExecutor(1) as pool:
        job = pool.submit(bench.rig.decode, WORDS.repeat(1000, axis=0))
        wait_for(lambda: mock_bench.fpga.frames_run)
        assert bench.rig.read_supply().amperes > 0 and not job.done()
        mock_bench.inject("over-current")
        with pytest.raises(FaultError, match="over-current"):
            bench.rig.read_supply()
        assert_left_safe(mock_bench)
        with pytest.raises(FaultError, match="over-current"):
            job.result()
