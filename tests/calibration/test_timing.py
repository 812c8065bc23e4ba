"""The shift clock and the hold time: found on the mock, and then really used."""

import math

import pytest

from calibration import calibrate
from calibration.methods.memory import NEGLIGIBLE
from calibration.methods.shift_clock import MARGIN
from calibration.probe import InconclusiveError
from chiphost import InputError, Plan, open_bench, run_campaign
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.file import BenchFile
from chiphost.campaign.bench_source import fixed_settings
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings
from tests.campaign.tallies import tallies

BOARD_RATES = [24e6 / cycles for cycles in range(2, 2400)]


def assert_limit_found(found, limit):
    fastest = found.findings["shift-clock"]["fastest_hz"]
    possible = max(rate for rate in BOARD_RATES if rate <= limit)
    assert possible / 1.2 <= fastest <= limit  # the ladder's rungs are 15 % apart, and then rounded
    assert fastest / 1.6 <= found.shift_clock <= fastest / MARGIN * (1 + 1e-9)


def test_the_mock_gives_up_its_clock_limit_and_its_memory(tmp_path):
    truth = {"max_shift_clock": 3.3e6, "frame_memory": 0.3, "memory_time": 1.5e-6}
    with MockBench(DieSettings(model="circuit", **truth)) as mock:
        with open_bench(mock.bench_file) as bench:
            found = calibrate(bench, ["shift-clock", "memory"], out=tmp_path / "c.json", quick=True)
            assert bench.shift_clock == 1e6
        plan = Plan(bench=mock.bench_file, calibration=tmp_path / "c.json", ebn0=3)
        point = run_campaign(plan).points[0].point
        assert mock.chip.shift_clock_hz == point.get("shift_clock_hz") == found.shift_clock
        assert mock.chip.hold_time_s == pytest.approx(found.hold_time, abs=1 / 48e6)
    assert_limit_found(found, 3.3e6)
    memory = found.findings["memory"]
    print(found.findings["shift-clock"]["fastest_hz"], found.shift_clock, found.hold_time, memory)
    assert memory["share_without_wait"] == pytest.approx(0.3, rel=0.05)
    assert memory["time_constant_s"] == pytest.approx(1.5e-6, rel=0.1)
    needed = 1.5e-6 * math.log(0.3 / NEGLIGIBLE)
    assert needed <= found.hold_time <= 1.7 * needed


@pytest.mark.parametrize(("limit", "noise"), [(2e6, 2), (450e3, 0), (math.inf, 2)])
def test_the_limit_is_told_from_noise_and_found_below_the_bench_s_own_clock(limit, noise):
    die = {"message_noise": noise, "max_shift_clock": limit if math.isfinite(limit) else None}
    with open_bench(BenchFile(sim=die)) as bench:
        found = calibrate(bench, "shift-clock", quick=True)
    assert_limit_found(found, limit)
    assert (found.findings["shift-clock"]["points"][0]["noise"] > 0) == bool(noise)


def test_wiring_slows_a_clock_that_is_too_fast():
    with open_bench(BenchFile(sim={"max_shift_clock": "600kHz"})) as bench:
        assert calibrate(bench, "wiring").shift_clock == 250e3


def test_a_die_without_memory_gets_no_wait():
    with open_bench() as bench:
        assert calibrate(bench, "memory").hold_time is None


def test_memory_that_no_wait_removes_is_reported():
    die = {"model": "circuit", "frame_memory": 0.05, "memory_time": "1s"}
    with open_bench(BenchFile(sim=die, timing={"hold": "50us"})) as bench:
        with pytest.raises(InconclusiveError, match=r"[45]\.\d+% .* does not remove it"):
            calibrate(bench, "memory")
        assert bench.profile.timing.hold == 50e-6


def test_calibrated_timing_is_a_condition_of_every_result(tmp_path):
    timed = Calibration(chip_id="die-0", simulated=True, shift_clock="3MHz", hold_time="5us")
    with open_bench(calibration=timed) as bench:
        assert bench.start_settings()["shift_clock_hz"] == bench.shift_clock == 3e6
        assert fixed_settings(bench)["timing"]["hold"] == 5e-6
        plan = Plan(ebn0=0, out=tmp_path / "a.sqlite")
        run_campaign(plan, bench=bench)
        bench.apply(None)
        assert (bench.shift_clock, fixed_settings(bench)["timing"]["hold"]) == (1e6, 200e-9)
        with pytest.raises(InputError, match="timing"):
            run_campaign(plan, bench=bench)
        bench.set_shift_clock("2MHz")
        bench.apply(timed.replace(shift_clock=None))
        assert bench.shift_clock == 2e6


def test_a_faulty_chain_counts_alike_in_process_and_on_the_mock():
    die = {"extra_input_stages": 1, "extra_output_stages": 0, "max_shift_clock": "950kHz"}
    plan = Plan(ebn0=5)
    with MockBench(DieSettings(**die), settings={"link": {"feed": "stream"}}) as mock:
        on_mock = tallies(run_campaign(plan.replace(bench=mock.bench_file)))
    assert on_mock == tallies(run_campaign(plan, bench=open_bench(BenchFile(sim=die))))
    assert on_mock != tallies(run_campaign(plan))
