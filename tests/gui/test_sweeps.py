"""Sweeps of several axes: the shmoo, the curves' looks, the legend and the table."""

from dataclasses import replace

import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QApplication

from chiphost import Plan, run_campaign
from chiphost.campaign.store import Store
from chiphost.report.shmoo import VERDICT_COLOURS
from gui.parts.page import Page

THREE_AXES = {"ebn0": "2:5", "v_gamma": "0.6, 0.75, 0.9", "sweep.v_limit": "1, 2"}


def looks(user):
    return {trace.key: trace.look for trace in user.rates.plot.traces}


def test_looks_stay_put_and_progress_only_advances(at_mock):
    user, seen, bar, suspended = at_mock, {}, [], []
    user.fill(power="skip", min_frame_errors="60", **THREE_AXES)
    user.click(user.run.start, settle=False)
    pages = user.window.findChildren(Page)

    def watch():
        for key, look in looks(user).items():
            seen.setdefault(key, set()).add(look)
        bar.append(user.run.bar.value())
        suspended.extend(page for page in pages if not page.updatesEnabled())
        return not user.station.busy

    user.wait(watch)
    user.settle()
    assert all(each == {looks(user)[key]} for key, each in seen.items()) and len(seen) > 3
    assert bar == sorted(bar) and len(set(bar)) > 2 and not suspended
    final = {(key[1].v_gamma, key[1].bias_v_limit): look for key, look in looks(user).items()}
    assert len(set(final.values())) == 6 and final[0.6, 1].colour == final[0.6, 2].colour
    greens = [QColor(final[volts, 1].colour).green() for volts in (0.6, 0.75, 0.9)]
    assert greens == sorted(set(greens))
    assert user.legend[:2] == [
        f"Simulated: chip {user.station.bench.chip_id}, 2.5 µs",
        "Vγ = 0.6 V, v_limit = 1 V",
    ]
    assert user.legend[-1].startswith("Conditions: shift clock 1 MHz, supply 3.3 V")


def test_the_legend_hides_curves_and_references_look_different(user, folder):
    user.measure(ebn0="2, 3", v_gamma="0.6:0.9:0.05", **{"sweep.v_limit": "1:2:0.25"})
    assert len(set(looks(user).values())) == 35
    before, compare = looks(user), user.rates.compare
    compare.choices.item(4).setCheckState(Qt.Checked)
    user.settle()
    *chip, reference = looks(user).values()
    assert chip == list(before.values()) and reference.reference
    assert all(reference.colour != each.colour and reference.line != each.line for each in chip)
    first, second, *_ = before
    user.click_row(compare.legend, 1)
    user.qtbot.keyClick(compare.legend, Qt.Key_Down)
    user.qtbot.keyClick(compare.legend, Qt.Key_Space)
    user.settle()
    assert before.keys() - looks(user).keys() == {first, second}
    user.with_file("Ctrl+Shift+E", folder / "figure.svg")
    assert before[list(before)[3]].colour in (folder / "figure.svg").read_text("utf-8")
    user.click_row(compare.legend, 1)
    assert looks(user)[first] == before[first]
    user.click_row(compare.legend, 0)  # the heading stands for all its curves
    assert list(looks(user).values()) == [reference]
    user.click(compare.show_all)
    assert len(looks(user)) == 36


def test_the_shmoo_is_sliced_judged_and_exported(at_mock, folder):
    user, page = at_mock, at_mock.view.shmoo
    user.go_to(page.grid)
    user.settle()
    assert "two axes" in page.grid.notice
    user.measure(power="skip", min_frame_errors="60", **THREE_AXES)
    results = {
        (r.point.ebn0_db, r.point.v_gamma, r.point.bias_v_limit): r for r in user.campaign.points
    }
    grid = page.grid
    assert (grid.across.ticks, grid.up.ticks) == (list("2345"), ["0.6", "0.75", "0.9"])
    assert grid.cells[3, 1].result is results[5, 0.75, 1]
    user.qtbot.keyClick(page.slices["bias_v_limit"], Qt.Key_Down)
    user.settle()
    assert grid.cells[3, 1].result is results[5, 0.75, 2] and len(grid.cells) == 12
    user.qtbot.mouseClick(grid, Qt.LeftButton, pos=grid.box_of((3, 1)).center().toPoint())
    user.qtbot.keyClick(grid, Qt.Key_Left)
    assert user.view.points.table.selection() == [results[4, 0.75, 2].point]
    assert f"{results[4, 0.75, 2].ber.value:.2e}" in page.note.text()
    user.type(page.limit, "2")
    user.settle()
    assert "between 0 and 1" in page.note.text()
    user.type(page.limit, "0.04")
    user.settle()
    picture = grid.grab().toImage()
    for place, verdict in ((0, 0), "fail"), ((3, 1), "pass"):
        inside = grid.box_of(place).topLeft().toPoint() + QPoint(5, 5)
        assert picture.pixelColor(inside).name() == VERDICT_COLOURS[verdict]
    user.select(page.x_axis, "v_limit")
    user.select(page.slices["ebn0_db"], "3 dB")
    assert grid.cells[1, 2].result is results[3, 0.9, 2]
    user.click(page.export)
    user.pick_file(folder / "map")
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")


def test_an_axis_that_only_some_points_have_tells_them_apart(user):
    page = user.view.shmoo
    user.go_to(page.grid)
    user.measure(ebn0="2, 3", v_gamma="0.7, 0.8")
    user.measure(mismatch="4")
    assert user.table["mismatch"] == [""] * 4 + ["4"] * 4
    for text, mismatch in ("default", None), ("4", 4):
        user.select(page.slices["mismatch"], text)
        assert [cell.result.point.mismatch for cell in page.grid.cells.values()] == [mismatch] * 4


def test_the_shmoo_has_two_axes_after_a_campaign_with_one(user):
    page = user.view.shmoo
    user.go_to(page.grid)
    user.measure(ebn0="2, 3")
    user.measure(v_gamma="0.74, 0.8")
    assert len(page.grid.cells) == 4


def test_a_slice_and_a_point_are_named_by_the_time_achieved(user):
    page = user.view.shmoo
    user.go_to(page.grid)
    user.measure(ebn0="2, 3", v_gamma="0.7, 0.8", decode_time="200 ns, 1 us")
    assert page.slices["decode_time_s"].currentText() == user.table["decode time"][0] == "208.3 ns"
    user.go_to(user.view.history.title)
    user.click_row(user.view.points.table, 0)
    assert "208.3 ns" in user.view.history.title.text()


def test_the_table_sorts_by_value_keeps_its_selection_and_copies(user):
    user.measure(ebn0="1, 6", decode_time="2.5 us, 833 ns, 10 us")
    table = user.view.points.table

    def sort_by(heading):
        left = table.across.sectionViewportPosition(list(user.table).index(heading))
        user.qtbot.mouseClick(table.across.viewport(), Qt.LeftButton, pos=QPoint(left + 15, 5))

    user.click_row(table, 0)
    sort_by("decode time")
    assert user.table["decode time"][::2] == ["833.3 ns", "2.5 µs", "10 µs"]
    for _ in range(2):
        sort_by("frames")
    frames = sorted((each.counts.frames for each in user.campaign.points), reverse=True)
    assert user.table["frames"] == [f"{each:,}" for each in frames]
    assert table.selection() == [user.campaign.points[0].point]
    user.click_row(table, 0, Qt.ControlModifier)
    user.qtbot.keyClick(table, Qt.Key_C, Qt.ControlModifier)
    headings, top, _ = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    assert headings == [*user.table, "conditions"]
    assert top[:-1] == [cells[0] for cells in user.table.values()]
    assert top[-1].startswith("SIMULATED: chip die-0, Vγ = 0.74 V")


@pytest.fixture
def flagged(folder):
    """A file with a steady point, one whose rate stepped, and a corner."""
    results = run_campaign(Plan(ebn0="3:5", min_frame_errors=300, out="a.sqlite"))
    _, stepped, corner = results.points
    quiet = stepped.history[0]._replace(frames=5000, frame_errors=100)
    with Store("a.sqlite") as store:
        store.begin(results.subject, {"plan": {}})
        store.update(replace(stepped, history=(quiet, quiet._replace(frame_errors=400))))
        store.update(replace(corner, corner="node 5 stuck"))
        store.commit()
    return folder / "a.sqlite"


def test_unstable_and_corner_points_are_flagged_everywhere(flagged, user):
    user.with_file("Ctrl+R", flagged)
    (curve,) = user.rates.plot.curves
    assert [mark.kind for mark in curve.marks] == ["estimate", "unstable", "corner"]
    assert "✚ unstable" in user.rates.note.text() and "★" in user.rates.note.text()
    assert user.table["BER"][1].endswith("unstable") and user.table["corner"][2] == "node 5 stuck"
    cautions = user.view.points.cautions
    assert cautions.isVisible() and "1 point: unstable" in cautions.text()
    assert "1 point: outputs that stick" in cautions.text()
    user.go_to(user.view.history.title)
    user.click_row(user.view.points.table, 1)
    assert user.view.history.verdict.text().startswith("Unstable")
