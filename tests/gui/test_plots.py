"""What the plots draw, and what they are compared with."""

import numpy as np
import pyqtgraph as pg
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QTextDocumentFragment
from PyQt5.QtWidgets import QLabel

from chiphost.campaign.plan import Plan
from chiphost.campaign.runner import run_campaign
from chiphost.model.code import Code
from chiphost.report.error_floor import floor_lines
from tests.gui.user import User

MARKUP = "<h1>a & <img src=x>"


def drawn(user, kind):
    items = user.rates.plot.area.scene().items()
    return [item for item in items if isinstance(item, kind) and len(item.getData()[0])]


def tick(user, row):
    user.rates.compare.choices.item(row).setCheckState(Qt.Checked)
    user.settle()


def test_intervals_and_bounds_lie_on_the_log_axis(user):
    user.measure(ebn0="2, 14", max_frames="2000")
    errors, clean = user.campaign.points
    (markers,) = drawn(user, pg.ScatterPlotItem)
    assert list(markers.data["symbol"]) == ["o", "t"]
    assert 10 ** markers.getData()[1] == pytest.approx([errors.ber.value, clean.ber.high])
    (bars,) = (each for each in drawn(user, pg.PlotCurveItem) if each.opts["connect"] == "pairs")
    assert 10 ** bars.getData()[1] == pytest.approx([errors.ber.low, errors.ber.high])
    low, high = user.rates.plot.area.viewRange()[1]
    assert 10**low < clean.ber.high and errors.ber.high < 10**high
    user.select(user.rates.y_axis, "frame error rate")
    assert 10 ** markers.getData()[1] == pytest.approx([errors.fer.value, clean.fer.high])


def test_the_axis_follows_the_sweep_and_energy_is_one_more(user):
    user.measure(ebn0="3", decode_time="1us, 4us")
    assert user.rates.x_axis.currentText() == "decode time"
    (markers,) = drawn(user, pg.ScatterPlotItem)
    assert 10 ** markers.getData()[0] == pytest.approx([1e-6, 4e-6])
    user.select(user.rates.x_axis, "energy per bit")
    energies = [each.energy_per_bit_j for each in user.campaign.points]
    assert 10 ** markers.getData()[0] == pytest.approx(energies, rel=1e-9, abs=0)
    tick(user, 4)
    level = user.rates.plot.curves[1]
    assert level.label == "uncoded BPSK, 3 dB" and [mark.x for mark in level.marks] == energies


def test_references_use_the_code_and_bits_of_the_campaign(user, folder):
    hamming = Code.from_checks(7, [(0, 1, 2, 4), (0, 1, 3, 5), (0, 2, 3, 6)])
    (folder / "h.alist").write_text(hamming.to_alist())
    shared = {"code": "h.alist", "count": "info", "ebn0": "1, 2"}
    run_campaign(Plan(decoder="min-sum", out="run.sqlite", **shared))
    user.with_file("Ctrl+R", folder / "run.sqlite")
    user.rates.compare.gamma.setValue(1.5)
    for row in range(5):
        tick(user, row)
    plans = [Plan(decoder="mp", gamma=1.5, **shared)]
    plans += [Plan(decoder=each, **shared) for each in ("min-sum", "sum-product", "ml", "uncoded")]
    for curve, plan in zip(user.rates.plot.curves[1:], plans, strict=True):
        expected = [each.ber.value for each in run_campaign(plan).points]
        assert [mark.value for mark in curve.marks] == expected


def test_earlier_runs_and_spreadsheets_are_overlaid(user, folder):
    run_campaign(Plan(ebn0="1,2", out="monday.sqlite", label="die A"))
    text = "From the paper\r\nEb/N0 (dB);BER\r\n1,5;0,1\r\n2,5;1,0E-02\r\n"
    (folder / "paper.csv").write_text(text, encoding="utf-16")
    user.with_file("Ctrl+L", folder / "monday.sqlite")
    user.with_file("Ctrl+L", folder / "paper.csv")
    assert user.legend[:-1] == [
        *("Simulated, from a file:", "monday, die A, Vγ = 0.74 V, 2.5 µs"),
        *("External:", "paper"),
    ]
    assert [mark[:2] for mark in user.rates.plot.curves[1].marks] == [(1.5, 0.1), (2.5, 0.01)]
    user.select(user.rates.y_axis, "frame error rate")
    assert "paper.csv cannot be shown" in user.message and len(user.rates.plot.curves) == 1
    user.rates.compare.choices.setCurrentRow(5)
    user.click(user.rates.compare.remove)
    assert user.legend == []


def test_the_error_map_holds_each_bit_s_rate(user):
    user.measure(ebn0="2, 5, 14", max_frames="4096")
    user.go_to(user.view.error_map.scale)
    user.select(user.view.error_map.scale, "error rate of each bit")
    counts = [each.counts for each in user.campaign.points[:2]]
    rates = np.nan_to_num(10**user.view.error_map.image.image)
    assert rates == pytest.approx(np.array([c.position_errors / c.frames for c in counts]))
    assert "left out: 1" in user.view.error_map.note.text()
    user.select(user.view.error_map.scale, "relative to the point's mean")
    assert {"×0.5", "×1", "×2"} <= set(user.view.error_map.named_levels)


@pytest.mark.parametrize(("choice", "method"), [("importance",) * 2, ("deep", "splitting")])
def test_weighted_errors_stay_off_the_error_map(user, choice, method):
    user.measure(ebn0="7", sampling=choice, max_frames="1e5")
    assert user.message == "" and user.campaign.subject.method == method and user.table["BER"]
    for page in user.view.history, user.view.shmoo:
        user.view.plots.setCurrentWidget(page)
        user.settle()
    user.go_to(user.view.error_map.scale)
    user.settle()
    assert user.view.error_map.image.image is None
    assert "plain Monte Carlo" in user.view.error_map.note.text()
    floor, lines = user.view.error_map.floor, list(floor_lines(user.campaign.points))
    assert floor.isVisible() == bool(lines) == (choice == "deep")
    assert floor.toPlainText().splitlines()[1:] == lines
    assert floor.toPlainText().startswith("SIMULATED") == bool(lines)


def test_labels_stay_text(user, folder):
    (folder / "bench.toml").write_text(f"[sim]\n[chip]\nid = '{MARKUP}'")
    user.open_bench(folder / "bench.toml")
    user.measure(ebn0="1", label=MARKUP)
    user.fill(max_time=MARKUP)
    showing = [each for each in user.window.findChildren(QLabel) if MARKUP in each.text()]
    assert len(showing) >= 3  # the header, the table's caption, and the entry's problem
    assert {each.textFormat() for each in showing} == {Qt.PlainText}
    assert user.legend[1].startswith(MARKUP)
    tip = user.rates.compare.legend.item(1).toolTip()
    assert QTextDocumentFragment.fromHtml(tip).toPlainText().startswith(MARKUP)


def test_the_layout_is_remembered_and_fits_a_small_screen(user, qtbot, folder):
    least = user.window.minimumSizeHint()
    assert least.width() <= 1366 and least.height() <= 690
    user.select(user.rates.y_axis, "frame error rate")
    user.window.close()
    user.wait(user.window.isHidden)
    with User(qtbot, folder.parent / "layout.ini") as next_day:
        assert next_day.rates.y_axis.currentText() == "frame error rate"
