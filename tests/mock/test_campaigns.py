"""Campaigns through pyserial, nidaqmx and pyvisa against the stand-ins."""

import time

import pytest

from chiphost.bench.bench import open_bench
from chiphost.campaign.plan import Plan
from chiphost.campaign.runner import run_campaign
from chiphost.campaign.store import load_results
from chiphost.errors import FaultError, InputError
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings
from tests.mock.checks import assert_left_safe, counts, rewrite

PUBLISHED_ENERGY = {0.71: 0.1495e-9, 0.74: 0.1315e-9, 0.85: 0.098e-9}
SHORT = Plan(ebn0=3, min_frame_errors=0, max_frames=12_000)


def run(plan, mock, **changes):
    return run_campaign(plan.replace(bench=mock.bench_file, **changes))


@pytest.mark.parametrize(
    "options",
    [
        {"feed": "generate"},
        {"feed": "stream", "meter": "keysight-34461a"},
        {"feed": "generate", "transport": "socket", "bias": "scpi"},
        {"feed": "stream", "transport": "socket"},
    ],
    ids=str,
)
def test_a_sweep_gives_the_counts_of_sim_and_the_published_energy(options):
    plan = Plan(ebn0="2,5", v_gamma=list(PUBLISHED_ENERGY), min_frame_errors=100)
    with MockBench(**options) as mock:
        results = run(plan, mock)
    assert counts(results) == counts(run_campaign(plan))
    assert len({row["bit_errors"] for row in results.rows()}) > 3
    for row in results.rows():
        assert row["energy_per_bit_j"] == pytest.approx(
            PUBLISHED_ENERGY[row["v_gamma"]], rel=0.03, abs=0
        )
        assert (row["origin"], row["retries"]) == ("simulated", 0)
    assert_left_safe(mock)
    assert mock.fpga.resting


@pytest.mark.parametrize(
    ("feed", "frames", "faults"),
    [
        ("generate", 30_000, 50),
        ("stream", 15_000, 50),
        pytest.param("generate", 950_000, 1000, marks=pytest.mark.slow),
        pytest.param("stream", 150_000, 1000, marks=pytest.mark.slow),
    ],
)
def test_link_faults_change_no_count(feed, frames, faults):
    plan = Plan(ebn0=3, min_frame_errors=0, max_frames=frames, power=False)
    # The mock is faster than a board, so the host need not wait as long for a lost packet.
    quick = {"link": {"timeout": 0.1, "baud": "100M"}}
    quick["timing"] = {"shift_clock": "25 MHz" if feed == "stream" else "2 MHz"}
    with MockBench(feed=feed, link_fault_rate=0.2, settings=quick) as mock:
        mock.line.late_time = 0.001
        mock.inject("fpga-reset", after_frames=4000)
        mock.inject("unplug", after_frames=8000)
        results = run(plan, mock)
    print(feed, mock.line.injected, mock.line.injected.total(), results.points[0].retries)
    assert mock.line.injected.total() >= faults
    assert set(mock.line.injected) == {"drop", "flip", "repeat", "late"}
    assert counts(results) == counts(run_campaign(plan))
    assert results.rows()[0]["retries"] > faults / 3
    assert_left_safe(mock)


@pytest.mark.parametrize(
    ("fault", "message", "meter"),
    [
        ("dead-link", "no link to the FPGA", "keithley-2400"),
        ("stuck-output", "node 5 is stuck", "keithley-2400"),
        ("dead-chip", "same answer to every frame", "keithley-2400"),
        ("over-current", "in compliance", "keithley-2400"),
        ("over-current", "overload.* switch it off now", "keysight-34461a"),
        ("overload", "overload", "keithley-2400"),
        ("meter-timeout", "no answer from TCPIP", "keysight-34461a"),
        ("bias-drift", "v_gamma reads back 0.64 V", "keithley-2400"),
    ],
)
def test_a_fault_ends_the_run_safely_and_it_resumes_to_the_clean_counts(
    tmp_path, fault, message, meter
):
    out = tmp_path / "run.db"
    with MockBench(meter=meter) as mock:
        impatient = {"meter": {"timeout": 0.2}} if fault == "meter-timeout" else {}
        impatient |= {"link": {"timeout": 0.1, "give_up": 0.2}} if fault == "dead-link" else {}
        rewrite(mock, **impatient)
        mock.inject(fault, after_frames=3000)
        with pytest.raises(FaultError, match=message):
            run(SHORT, mock, out=out)
        assert_left_safe(mock)
        saved = load_results(out).points[0].counts.frames
        mock.repair()
        rewrite(mock)
        results = run(SHORT, mock, out=out)
    assert 0 < saved < SHORT.max_frames
    assert counts(results) == counts(run_campaign(SHORT))
    assert results.points[0].power_w == pytest.approx(1.683e-3, rel=0.01)
    assert results.runs[0]["outcome"].startswith("fault")


@pytest.mark.slow
def test_with_default_settings_a_dead_link_is_given_up_within_15_s(mock_bench):
    with pytest.raises(FaultError, match="no link"), open_bench(mock_bench.bench_file) as bench:
        bench.measure(ebn0_db=3, frames=100)
        mock_bench.inject("dead-link")
        start = time.monotonic()
        bench.measure(ebn0_db=3, frames=100_000)
    print(time.monotonic() - start)
    assert time.monotonic() - start < 15
    assert_left_safe(mock_bench)


def test_a_plan_with_one_voltage_out_of_range_touches_nothing(mock_bench):
    with pytest.raises(InputError, match=r"1\.3 V is outside its limits"):
        run(SHORT, mock_bench, v_gamma="0.74,1.3")
    assert mock_bench.writes == []


def test_a_second_program_on_the_result_file_is_refused(mock_bench, tmp_path):
    refusals = []

    def intrude(progress):
        with pytest.raises(InputError, match="in use") as refusal:
            run_campaign(SHORT.replace(out=tmp_path / "run.db"))
        refusals.append(refusal)

    plan = SHORT.replace(bench=mock_bench.bench_file, out=tmp_path / "run.db")
    run_campaign(plan, on_progress=intrude)
    assert refusals


def test_each_die_has_its_own_chip_id():
    ids = set()
    for die in DieSettings(), DieSettings(seed=1), DieSettings(mismatch=2):
        with MockBench(die) as mock:
            ids.add(open_bench(mock.bench_file).chip_id)
    assert len(ids) == 3
