"""The Notebook page, and a point's history."""

import shutil
from pathlib import Path

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QApplication

from chiphost import Plan, add_note, load_results, run_campaign
from chiphost.campaign.progress import RunControl
from tests.gui.user import User

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"


def browse(user):
    user.press("Ctrl+4")
    user.settle()
    return user.window.notebook_view


def pick(user, name, modifier=Qt.NoModifier):
    table = user.window.notebook_view.table
    user.click_row(table, table.texts()["file"].index(name), modifier)


def test_results_are_listed_searched_annotated_and_overlaid(user, folder):
    run_campaign(Plan(ebn0="1:4", v_gamma=0.8, out="monday"))
    run_campaign(Plan(decoder="min-sum", ebn0="1,2", out="model.sqlite"))
    add_note("monday", "=lid off")
    (folder / "notes.txt").write_text("not a result")
    (folder / "cut.sqlite").write_bytes((folder / "monday").read_bytes()[:5000])
    page = browse(user)
    listed = page.table.texts()
    rows = {
        name: {key: listed[key][at] for key in listed} for at, name in enumerate(listed["file"])
    }
    assert rows.keys() == {"monday", "model.sqlite", "cut.sqlite"}
    assert rows["cut.sqlite"]["state"] == "unreadable"
    monday = rows["monday"]
    assert (monday["origin"], monday["die"], monday["notes"]) == ("simulated", "die-0", "=lid off")
    assert "Eb/N0 1 to 4 dB" in monday["conditions"] and "Vγ = 0.8 V" in monday["conditions"]
    pick(user, "monday")
    user.enter(page.note, "socket cleaned")
    user.settle()
    assert load_results("monday").notes[-1].text == "socket cleaned"
    assert "socket cleaned" in page.details.toPlainText()
    user.qtbot.keyClick(page.table, Qt.Key_C, Qt.ControlModifier)
    assert "\t'=lid off | socket cleaned" in QApplication.clipboard().text()
    user.type(page.search, "Socket")
    assert page.table.texts()["file"] == ["monday"]
    user.type(page.search, "")
    pick(user, "model.sqlite", Qt.ControlModifier)
    user.click(page.overlay)
    assert sorted(len(curve.marks) for curve in user.rates.plot.curves) == [2, 4]


def test_another_folder_with_files_of_the_first_format(user, tmp_path):
    old = Path(shutil.copytree(FIXTURES, tmp_path / "old"))
    before = {path.name: path.read_bytes() for path in old.glob("*.sqlite")}
    page = browse(user)
    user.click(page.choose)
    user.pick_file(old)
    assert set(page.table.texts()["file"]) == before.keys() != set()
    pick(user, min(before))
    user.click(page.open)
    user.go_to(user.view.history.title)
    user.settle()
    assert user.view.history.verdict.text() == "No times were stored with it."
    assert before == {path.name: path.read_bytes() for path in old.glob("*.sqlite")}


@pytest.mark.mock_bench(sensor="scpi")
def test_a_stopped_run_is_resumed_and_a_point_is_seen_against_time(at_mock, mock_bench):
    user, control = at_mock, RunControl()
    plan = Plan(bench=mock_bench.bench_file, ebn0="3, 4", min_frame_errors=400, power=False)
    run_campaign(
        plan.replace(out="a.sqlite"), control=control, on_progress=lambda _: control.stop()
    )
    page = browse(user)
    assert page.table.texts()["state"] == ["stopped"]
    pick(user, "a.sqlite")
    user.click(page.resume)
    first, _ = points = load_results("a.sqlite").points
    assert [each.stopped_by for each in points] == ["errors"] * 2
    history = user.view.history
    user.go_to(history.title)
    user.click_row(user.view.points.table, 0)
    assert history.title.text().startswith("3 dB")
    rates = [each.bit_errors / each.frames / 32 for each in first.history]
    assert [level.value for level in history.ber.levels] == pytest.approx(rates)
    user.select(history.reading, "sensor temperature")
    warmth = [each.readings["sensor_temperature"].mean for each in first.history]
    assert [level.value for level in history.read_back.levels] == warmth


def test_the_log_is_on_disk_and_back_the_next_day(at_mock, mock_bench, qtbot, folder):
    user, bench_page = at_mock, at_mock.window.bench_view
    user.click(bench_page.connect_button)
    user.enter(bench_page.biases.rows["v_gamma"].entry, "0.8")
    user.settle()
    user.measure(ebn0="2", out="a", power="skip")
    mock_bench.inject("bias-drift")
    user.wait(lambda: user.message)
    user.enter(browse(user).remark, "wire loose")
    wanted = "Connecting", "Vγ = 0.8 V (was", "a.sqlite started", "done", "reads back", "wire loose"
    places = [next(at for at, line in enumerate(user.log) if text in line) for text in wanted]
    assert places == sorted(places) and ", simulated] " in user.log[places[1]]
    with User(qtbot, folder.parent / "layout.ini") as next_day:
        next_day.wait(lambda: "wire loose" in next_day.window.notebook_view.log.toPlainText())


def test_a_log_that_cannot_be_saved_says_so_and_loses_nothing(user):
    (path := user.window.workspace.logbook.path).mkdir()
    page = browse(user)
    user.enter(page.remark, "first")
    user.wait(lambda: "log cannot be saved" in user.message)
    user.wait(lambda: not user.window.workspace.logbook.saving)
    path.rmdir()
    user.enter(page.remark, "second")
    assert user.log[0].endswith("first") and user.log[-1].endswith("second")
