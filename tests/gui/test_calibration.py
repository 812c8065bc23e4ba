"""The Calibration page."""

import pytest

from chiphost import load_plan, open_bench
from chiphost.bench.calibration_file import Calibration, load_calibration
from chiphost.campaign.store import load_results


def choose(user, *names):
    page = user.window.calibration_view
    for name, box in page.procedures.items():
        if name not in names:
            user.click(box)
    return page


def test_a_calibration_is_run_drawn_and_applied(at_mock, mock_bench, folder):
    user, page = at_mock, choose(at_mock, "v-gamma")
    user.fill(page.form, v_gamma="0.6, 0.78, 1.1", min_frame_errors="100", ebn0="3")
    user.click(page.run)
    assert mock_bench.is_safe
    (path,) = folder.glob("*.json")
    found = load_calibration(path)
    assert page.findings.tabs.tabText(0) == "Best Vγ"
    assert f"{found.v_gamma:g} V" in page.findings.summary.toPlainText()
    assert page.findings.figure.pixmap().width() >= page.findings.figure.width() - 1
    assert page.caption.text().endswith(": not applied")
    change = f"Vγ: 0.74 V → {found.v_gamma:g} V."
    assert page.changes.text() == f"Apply will change these. {change}"
    user.click(page.apply)
    assert page.changes.text() == f"Apply changed these. {change}"
    assert page.caption.text().endswith(": applied")
    user.measure(ebn0="2")
    results = load_results(user.campaign.path)
    assert results.points[0].point.v_gamma == found.v_gamma != 0.74
    assert results.runs[0]["calibration"]["v_gamma"] == found.v_gamma
    user.click(page.report)
    user.pick_file(folder / "report")
    assert "Simulated" in (folder / "report.html").read_text("utf-8")
    user.click(page.remove)
    assert user.station.bench.calibration is None


def test_a_calibration_can_be_stopped(user, folder):
    page = choose(user, "settling")
    user.fill(page.form, min_frame_errors="1e9", max_frames="1e9")
    user.click(page.run, settle=False)
    user.wait(lambda: page.status.text().startswith("Settling"))
    user.click(page.stop)
    assert page.status.text().startswith("Stopped") and user.message == ""
    assert page.run.isEnabled() and not list(folder.glob("*.json"))


def test_a_finding_appears_while_the_next_procedure_runs(user):
    page = choose(user, "memory", "settling")
    user.fill(page.form, min_frame_errors="1e9", max_frames="1e9")
    user.click(page.run, settle=False)
    user.wait(lambda: "previous frame" in page.findings.summary.toPlainText())
    assert page.stop.isEnabled() and page.caption.text().endswith(": not applied")
    user.click(page.stop)
    assert page.changes.text() == "Apply will change no setting."


def test_bad_options_never_power_the_chip(at_mock, mock_bench):
    page = at_mock.window.calibration_view
    at_mock.fill(page.form, target_ber="2")
    assert page.form.entries["target_ber"].problem.text() and not page.run.isEnabled()
    at_mock.fill(page.form, target_ber="", v_gamma="3")
    at_mock.click(page.run)
    assert "outside its limits" in at_mock.message and not mock_bench.writes


def test_another_chip_s_calibration_is_not_applied(user, folder):
    page = user.window.calibration_view
    Calibration(chip_id="other", simulated=True, v_gamma=0.9).save(folder / "other.json")
    user.click(page.open)
    user.pick_file(folder / "other.json")
    user.click(page.apply)
    assert "is for chip 'other'" in user.message and user.station.calibration is None


@pytest.mark.mock_bench(settings={"bias": {"v_gamma": {"ramp": "1 V/s"}}})
def test_an_apply_that_is_cut_short_shows_as_applied(at_mock, mock_bench, folder):
    user, page, bench = at_mock, at_mock.window.calibration_view, at_mock.station.bench
    Calibration(chip_id=bench.chip_id, simulated=True, v_gamma=1.2).save("cal.json")
    user.click(user.window.bench_view.connect_button)
    user.click(page.open)
    user.pick_file(folder / "cal.json")
    user.click(page.apply, settle=False)
    user.wait(lambda: mock_bench.volts["v_gamma"] > 0.74)
    user.click(user.window.header.make_safe)
    assert bench.profile.v_gamma == 1.2 and page.caption.text().endswith(": applied")
    assert any("Applied the calibration" in line for line in user.log)


def test_the_bench_file_s_own_calibration_is_logged_and_gone_back_to(user, folder):
    page = user.window.calibration_view
    for name, volts in ("own.json", 0.8), ("other.json", 0.9):
        Calibration(chip_id="die-0", simulated=True, v_gamma=volts).save(name)
    (folder / "bench.toml").write_text('calibration = "own.json"\n[sim]\n')
    user.open_bench(folder / "bench.toml")
    user.station.apply_calibration("other.json")
    user.settle()
    user.click(page.remove)
    user.with_file("Ctrl+S", folder / "plan.toml")
    plan = load_plan("plan.toml")
    at_the_terminal = open_bench(plan.bench, calibration=plan.calibration).calibration
    assert user.station.bench.calibration == at_the_terminal and not page.remove.isEnabled()
    assert f"own.json ({at_the_terminal.fingerprint})" in user.log[0]
