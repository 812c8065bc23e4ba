"""Campaigns, from Start to the result file."""

import csv
from dataclasses import replace

import pytest

from chiphost.campaign.plan import Plan
from chiphost.campaign.runner import run_campaign
from chiphost.campaign.store import Store, load_results
from tests.gui.user import counts_of
from tests.terminal import chiphost


def test_it_opens_ready_and_writes_nothing_before_start(user, folder):
    assert user.window.header.banner.text() == "SIMULATED"
    for page in "2345671":
        user.press(f"Ctrl+{page}")
    user.wait(lambda: user.run.size_of_plan.text().startswith("Plan: 8 points, about"))
    assert not list(folder.iterdir())
    user.click(user.run.start)
    (result_file,) = folder.glob("*.sqlite")
    points = load_results(result_file).points
    assert user.table["Eb/N0 (dB)"] == list("01234567")
    assert user.table["frames"] == [f"{each.counts.frames:,}" for each in points]
    (curve,) = user.rates.plot.curves
    assert [mark.value for mark in curve.marks] == [each.ber.value for each in points]
    assert user.run.state.text().startswith("Done")


def test_a_plan_gives_the_counts_of_the_command_line(at_mock, mock_bench, folder):
    at_mock.fill(ebn0="2, 4", v_gamma="0.71, 740 mV", decode_time="1 µs", seed="7")
    at_mock.with_file("Ctrl+S", folder / "plan.toml")
    at_mock.click(at_mock.run.start)
    assert at_mock.window.header.banner.text() == "SIMULATED"
    assert mock_bench.is_safe  # it was not connected before, so it is not now
    done = chiphost("run", "plan.toml", "--out", "cli.sqlite", "--no-plot", cwd=folder)
    assert done.status == 0, done.err
    expected = counts_of(load_results("cli.sqlite").points)
    assert len(expected) == 4
    assert counts_of(at_mock.campaign.points) == expected
    assert counts_of(load_results(at_mock.campaign.path).points) == expected


def test_pause_stop_and_resume_change_no_count(at_mock, mock_bench):
    user = at_mock
    user.start_endless()
    user.press("F6")
    user.wait(lambda: user.run.start.text() == "Resume")

    def held():
        before = mock_bench.fpga.frames_run
        user.qtbot.wait(400)
        return mock_bench.fpga.frames_run == before

    user.wait(held)
    assert user.window.header.readouts["power"].text().endswith("mW")
    paused_at = user.campaign.points[0].counts.frames
    user.press("F5")
    user.wait(lambda: user.campaign.points[0].counts.frames > paused_at)
    user.click(user.run.stop)
    assert user.run.start.text() == "Resume"
    limit = user.campaign.points[0].counts.frames + 5000
    user.measure(max_frames=str(limit))
    unbroken = run_campaign(Plan(ebn0=4, min_frame_errors=0, max_frames=limit))
    assert counts_of(user.campaign.points) == counts_of(unbroken.points)


@pytest.mark.mock_bench(settings={"link": {"timeout": 0.2, "give_up": 0.4}})
def test_a_lost_link_is_explained_and_the_run_resumes(at_mock, mock_bench):
    user = at_mock
    user.click(user.window.bench_view.connect_button)
    mock_bench.inject("dead-link", after_frames=3000)
    user.measure(ebn0="4", min_frame_errors="0", max_frames="20000")
    assert "link" in user.message and "Traceback" not in user.message
    assert mock_bench.is_safe and user.window.header.state.text() == "disconnected"
    assert 0 < load_results(user.campaign.path).points[0].counts.frames < 20000
    assert user.run.start.text() == "Resume"
    mock_bench.repair()
    user.click(user.run.start)
    assert user.message == ""
    unbroken = run_campaign(Plan(ebn0=4, min_frame_errors=0, max_frames=20000))
    assert counts_of(user.campaign.points) == counts_of(unbroken.points)


def test_other_settings_are_refused_until_there_is_a_new_file(user):
    user.measure(ebn0="2", out="first.sqlite")
    user.measure(seed="2")
    assert "seed = 1, not 2" in user.message
    user.click(user.view.form.new_file)
    user.click(user.run.start)
    assert user.message == "" and user.campaign.subject.settings["seed"] == 2
    assert user.window.workspace.overlays.all[-1].name == "first.sqlite"


def test_counts_above_two_to_the_32_show_as_they_grow(user):
    plan = Plan(ebn0=4, min_frame_errors=0, max_frames=1024, out="run.sqlite")
    results = run_campaign(plan)
    (point,) = results.points
    huge = replace(point.counts, frames=10**10, frame_errors=5 * 10**9)
    with Store(plan.out) as store:
        store.begin(results.subject, {})
        store.update(replace(point, counts=huge))
        store.commit()
    user.start_endless()
    live = user.campaign.progress.current.counts
    assert live.frames > 10**10 and live.frame_errors > 5 * 10**9
    assert f"{live.frame_errors:,} failed of {live.frames:,} frames" in user.run.detail.text()
    user.click(user.run.stop)
    stored = load_results(plan.out).points[0].counts
    assert user.table["frames"] == [f"{stored.frames:,}"]
    assert user.table["failed"] == [f"{stored.frame_errors:,}"]


def test_opened_results_can_be_extended_and_exported(user, folder):
    run_campaign(Plan(decoder="min-sum", ebn0="1,2", seed=5, iterations=7, out="old.sqlite"))
    user.with_file("Ctrl+R", folder / "old.sqlite")
    assert user.legend == ["Simulated:", "min-sum, 7 iterations", "Conditions: codeword bits"]
    user.measure(ebn0="1:3")
    user.with_file("Ctrl+E", folder / "points.csv")
    with (folder / "points.csv").open(encoding="utf-8-sig") as file:
        assert [row["ebn0_db"] for row in csv.DictReader(file)] == ["1.0", "2.0", "3.0"]
    user.with_file("Ctrl+Shift+E", folder / "figure")
    assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_a_file_that_is_not_ours_is_refused_and_left_alone(user, folder):
    (notes := folder / "notes.sqlite").write_text("my notes")
    user.with_file("Ctrl+R", notes)
    assert "not a chiphost result file" in user.message
    user.measure(out="notes.sqlite")
    assert "not a chiphost result file" in user.message
    assert notes.read_text() == "my notes"
