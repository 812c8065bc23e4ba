"""The power of the decoding core, from a meter that averages over idle and decoding time."""

import time

import pytest

from chiphost import FaultError, Plan, open_bench, run_campaign
from chiphost.report.table import EFFORT_CELLS, cautions
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings

SHORT = Plan(ebn0=5, max_frames=256)
TRUTH = 1.683e-3  # the fast model's, at its default biases


@pytest.mark.parametrize("idle", [0.1e-3, 2.5e-3])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"meter": "keysight-34461a", "feed": "stream"},
        pytest.param({"real_time": True}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_decoding_power_is_found_beside_a_smaller_or_larger_idle_current(idle, options):
    with MockBench(DieSettings(idle_current=idle), **options) as mock:
        (row,) = run_campaign(SHORT.replace(bench=mock.bench_file)).rows()
    print(options, idle, row["power_w"] / TRUTH, row["power_error_w"] / TRUTH)
    assert row["power_method"] == "duty-cycle"
    assert row["power_w"] == pytest.approx(TRUTH, rel=0.05)
    assert 0 < row["power_error_w"] < 0.05 * TRUTH
    assert row["idle_power_w"] == pytest.approx(3.3 * idle, rel=0.01)
    assert row["energy_per_bit_j"] == pytest.approx(row["power_w"] * 2.5e-6 / 32, abs=0)


def test_the_circuit_models_power_on_the_mock_is_that_of_its_own_currents():
    plan = SHORT.replace(decode_time="2.5us,100us")
    truths = run_campaign(plan.replace(bench="sim-circuit")).rows()
    with MockBench(DieSettings(model="circuit")) as mock:
        rows = run_campaign(plan.replace(bench=mock.bench_file)).rows()
    for row, truth in zip(rows, truths, strict=True):
        assert (row["model"], truth["power_method"]) == (truth["model"], "model")
        assert row["power_w"] == pytest.approx(truth["power_w"], rel=0.05)
    # Its current rises as it settles, so the start that the method cannot see is not typical.
    assert rows[0]["power_error_w"] > rows[0]["power_w"] * 2 / 120  # clock cycles


@pytest.mark.parametrize(
    ("decode_time", "settings"),
    [("50ns", {}), ("100ns", {"timing": {"shift_clock": "10kHz"}})],
)
def test_what_the_meter_cannot_resolve_gets_no_number(decode_time, settings):
    with MockBench(settings=settings) as mock:
        results = run_campaign(SHORT.replace(bench=mock.bench_file, decode_time=decode_time))
    (row,) = results.rows()
    assert (row["power_w"], row["energy_per_bit_j"], row["power_method"]) == (
        None,
        None,
        "unresolved",
    )
    assert EFFORT_CELLS["power"](results.points[0]) == "unresolved"
    assert "cannot resolve" in cautions(results.points)[0]


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"real_time": True}, marks=pytest.mark.slow)], ids=str
)
def test_readings_that_keep_step_with_a_stalling_board_give_no_wrong_number(options):
    class Stalling(MockBench):
        def decode(self, words, decode_time_s):
            time.sleep(len(words) * 80e-6)  # nearly three times as long as the pins take
            return super().decode(words, decode_time_s)

    with (
        Stalling(settings={"timing": {"shift_clock": "8MHz"}}, **options) as mock,
        open_bench(mock.bench_file) as bench,
    ):
        power = bench.measure_power(ebn0_db=5)
    assert power.method == "unresolved" or abs(power.watts - TRUTH) <= power.error_w


def test_a_bench_without_a_meter_has_no_power():
    with MockBench(meter=None) as mock, open_bench(mock.bench_file) as bench:
        assert bench.measure_power(ebn0_db=5) is None
        assert run_campaign(SHORT, bench=bench).rows()[0]["power_method"] is None


def test_an_over_current_during_the_measurement_makes_the_bench_safe(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        mock_bench.inject("over-current", after_frames=100)
        with pytest.raises(FaultError, match="over-current"):
            bench.measure_power(ebn0_db=5)
        assert mock_bench.is_safe


def test_a_power_measurement_that_was_cut_short_is_made_on_resume(mock_bench, tmp_path):
    plan = SHORT.replace(bench=mock_bench.bench_file, out=tmp_path / "a.sqlite")
    mock_bench.inject("overload", after_frames=1500)
    with pytest.raises(FaultError):
        run_campaign(plan)
    mock_bench.repair()
    (row,) = run_campaign(plan).rows()
    assert (row["frames"], row["stopped_by"]) == (256, "frames")
    assert row["power_w"] == pytest.approx(TRUTH, rel=0.05)
