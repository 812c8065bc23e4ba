"""Files as each release stored them. They are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

from calibration import calibrate
from calibration.report import write_report
from chiphost import load_plan, load_results, open_bench, run_campaign
from chiphost.bench.calibration_file import load_calibration
from chiphost.bench.file import load_bench_file


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "fixtures" / "v1", tmp_path / "v1")


@pytest.mark.parametrize("name", ["chip", "importance", "decoder"])
def test_results_open_whole_and_unchanged(v1, name):
    path, exported = v1 / f"{name}.sqlite", json.loads((v1 / f"{name}.json").read_text("utf-8"))
    before, results = path.read_bytes(), load_results(path)
    assert path.read_bytes() == before
    assert results.runs == exported["runs"]
    assert results.code.to_alist() == exported["matrix"]
    for result, expected in zip(results.points, exported["points"], strict=True):
        assert result.counts.position_errors.tolist() == expected.pop("position_errors")
        row = result.row()
        for key, value in expected.items():
            assert row[key] == (
                pytest.approx(value, rel=1e-9, abs=0) if type(value) is float else value
            )
        assert len(result.counts.failed) == 2
        for frame in result.counts.failed:
            assert not results.code.syndrome(frame.sent).any()
            assert (frame.sent != frame.decoded).any()
            assert len(frame.received) == 32


def test_a_stored_plan_extends_its_stored_result(v1):
    plan = load_plan(v1 / "plan.toml").replace(out=v1 / "chip.sqlite")
    assert (plan.ebn0, plan.v_gamma, plan.max_time) == ((2, 4), (0.71, 0.8), 600)
    before = load_results(plan.out).columns()["frames"]
    after = run_campaign(plan.replace(min_frame_errors=500)).columns()
    assert (after["frames"] > before).all()
    assert after["ber"].max() < 0.2


def test_the_calibration_applies_and_reports(v1):
    calibration = load_calibration(v1 / "calibration.json")
    assert (calibration.wiring.coding, len(calibration.findings)) == ("offset-binary", 7)
    with open_bench(v1 / "bench.toml") as bench:
        assert bench.read_bias("v_gamma") == calibration.v_gamma
    write_report(calibration, v1 / "report.html")
    assert (v1 / "report.html").read_text(encoding="utf-8").count("<img") == 7


def test_a_calibration_of_format_1_keeps_its_fingerprint_and_can_be_added_to(v1):
    assert load_calibration(v1 / "calibration.json").fingerprint == "fe7ced57"
    with open_bench(v1 / "bench.toml") as bench:
        found = calibrate(bench, "memory", out=v1 / "calibration.json")
    assert (found.fingerprint, len(found.findings)) == ("fe7ced57", 8)


def test_a_calibration_of_format_2_applies_and_reports(tmp_path):
    folder = Path(__file__).parents[1] / "fixtures" / "v2"
    with open_bench(folder / "odd-die.toml", calibration=folder / "calibration.json") as bench:
        calibration, timing = bench.calibration, bench.profile.timing
        assert (bench.shift_clock, timing.hold, calibration.stuck_outputs) == (2.4e6, 7.8e-6, (3,))
        assert bench.measure(ebn0_db=5, frames=2000).bit_errors < 0.04 * 32 * 2000
    write_report(calibration, tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 10


def test_a_hardware_bench_file_keeps_its_limits(v1):
    file = load_bench_file(v1 / "hardware.toml")
    bias = file.bias["v_gamma"]
    assert (bias.min, bias.max, bias.safe, bias.ramp, bias.channel) == (0, 1, 0, 2, "Dev1/ao0")
    assert (file.supply.volts, file.supply.max_current, file.link.baud) == (3.3, 5e-3, 3_000_000)
