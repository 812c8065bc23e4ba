"""The Live page."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtWidgets import QStyle, QStyleOptionSlider

from chiphost import LiveStream, open_bench
from chiphost.bench.calibration_file import Calibration
from gui.control.trend import LONGEST_SPAN, Trend
from tests.gui.user import BY_HAND


def play(user):
    user.press("F8")
    return user.window.live_view, shown(user)


def shown(user, failures=1, **settings):
    """Waits for a figure at these settings."""
    live = user.window.workspace.live

    def arrived():
        sample = live.sample
        current = (
            sample and live.stream.is_current(sample) and sample.counts.frame_errors >= failures
        )
        return current and all(sample.point.get(key) == at for key, at in settings.items())

    user.wait(arrived)
    return live.sample


def handle_of(slider):
    slider.initStyleOption(option := QStyleOptionSlider())
    return slider.style().subControlRect(QStyle.CC_Slider, option, QStyle.SC_SliderHandle).center()


@pytest.mark.mock_bench(sensor="scpi")
def test_knobs_act_at_once_and_go_into_the_form(at_mock, mock_bench):
    user = at_mock
    page, _ = play(user)
    user.enter(page.knobs["ebn0"].entry, "4")
    good = shown(user, 100, ebn0_db=4)
    assert page.origin.text() == "SIMULATED" and page.ber.text() == f"{good.ber.value:.2e}"
    assert f"{good.ber.low:.2e} to {good.ber.high:.2e}" in page.interval.text()

    user.qtbot.keyClick(page.knobs["v_gamma"].slider, Qt.Key_Right)
    shown(user, v_gamma=0.745)
    user.enter(page.knobs["decode_time"].entry, "200 ns")
    assert page.ber.property("role") == "stale figure"
    bad = shown(user, 100, decode_time_s=200e-9)
    assert bad.ber.low > good.ber.high and mock_bench.volts["v_gamma"] == 0.745
    assert "Vγ = 0.745 V, 208.3 ns" in page.conditions.text()

    slider = page.knobs["v_limit"].slider
    user.qtbot.mousePress(slider, Qt.LeftButton, pos=(grip := handle_of(slider)))
    user.drag(slider, grip - QPoint(30, 0))
    dragged = page.knobs["v_limit"].value
    before = shown(user, bias_v_limit=dragged)  # with the button still down
    user.qtbot.mouseRelease(slider, Qt.LeftButton, pos=grip - QPoint(30, 0))
    assert 1 < dragged < 2 and mock_bench.volts["v_limit"] == dragged

    user.click(page.reset, settle=False)
    assert shown(user).first >= before.first + before.counts.frames
    user.click(page.take)
    plan = user.view.form.plan
    assert (plan.ebn0, plan.v_gamma, plan.decode_time) == ((4,), (0.745,), (200e-9,))
    assert plan.sweep["v_limit"] == (dragged,) and user.run.start.isVisible()
    assert any("v_gamma by hand: Vγ = 0.745 V (was Vγ = 0.74 V)" in line for line in user.log)

    user.go_to(page.ber)
    user.settle()
    charts, last = page.charts, user.window.workspace.live.sample
    errors = last.counts.position_errors
    assert np.allclose(charts.nodes.opts["height"], errors / errors.mean())
    assert max(each.value for each in charts.ber.levels) > 2 * charts.ber.levels[0].value
    assert charts.current.levels[-1].value == last.readings["supply_current_a"]
    assert charts.read_back.levels[-1].value == pytest.approx(0.745, abs=2e-3)
    user.select(charts.reading, "sensor temperature")
    assert charts.read_back.levels[-1].value == last.readings["sensor_temperature"]


@pytest.mark.mock_bench(settings={"bias": {"v_gamma": {"ramp": "2 V/s"}}})
def test_a_knob_stays_within_the_limits_and_under_the_supply(at_mock, mock_bench):
    page, _ = play(at_mock)
    knob = page.knobs["v_gamma"]
    at_mock.enter(knob.entry, "1.21")
    assert "outside its limits" in knob.problem.text()
    at_mock.qtbot.keyClick(knob.slider, Qt.Key_End)
    at_mock.enter(page.knobs["supply"].entry, "2.5")
    at_mock.qtbot.keyClick(page.knobs["v_limit"].slider, Qt.Key_End)
    assert "supply" in page.knobs["v_limit"].problem.text() and not knob.problem.text()
    shown(at_mock, v_gamma=1.2, supply_v=2.5, bias_v_limit=2)
    levels = [each.volts for each in mock_bench.writes if each.name == "v_gamma"]
    assert max(levels) == 1.2 and np.abs(np.diff(levels)).max() < 0.1  # ramped


@pytest.mark.mock_bench(settings={"bias": {"v_limit": {"ramp": "2 V/s"}}})
def test_make_safe_cuts_into_a_ramp(at_mock, mock_bench):
    page, _ = play(at_mock)
    at_mock.enter(page.knobs["v_limit"].entry, "3.2")
    at_mock.wait(lambda: mock_bench.volts["v_limit"] > 2)
    at_mock.press("F12")
    at_mock.settle()
    assert mock_bench.is_safe and at_mock.message == ""
    assert max(each.volts for each in mock_bench.writes if each.name == "v_limit") < 3.2
    assert page.start.isEnabled() and not page.knobs["v_limit"].isEnabled()
    assert page.ber.property("role") == "stale figure" and page.knobs["v_limit"].value == 2


@pytest.mark.mock_bench(settings={"bias": {"v_gamma": {"ramp": "1 V/s"}}})
def test_a_knob_is_noted_although_no_frame_preceded_or_followed_it(at_mock, mock_bench):
    user, page, form = at_mock, at_mock.window.live_view, at_mock.view.form
    user.press("F8")
    user.enter(page.knobs["v_limit"].entry, "1.5")  # while it connects
    shown(user, 0, bias_v_limit=1.5)
    user.enter(page.knobs["v_gamma"].entry, "1.2")
    user.wait(lambda: mock_bench.volts["v_gamma"] > 0.74)
    user.click(page.stop)  # in the ramp
    assert mock_bench.volts["v_gamma"] == 1.2
    assert (form.plan.sweep, form.plan.v_gamma) == ({"v_limit": (1.5,)}, (1.2,))
    assert sum("by hand" in line for line in user.log) == 2


def test_a_calibration_between_two_plays_is_taken_over_and_marked(user):
    page, _ = play(user)
    live, chip = user.window.workspace.live, user.station.bench.chip_id
    user.click(page.stop)
    for name, found in {"a.json": {"v_gamma": 0.8}, "b.json": {"trims": (1,) * 32}}.items():
        Calibration(chip_id=chip, simulated=True, **found).save(name)
    user.station.apply_calibration("a.json")
    user.settle()
    user.click(page.take)
    assert user.view.form.plan.v_gamma == (page.knobs["v_gamma"].value,) == (0.8,)
    user.station.apply_calibration("b.json")  # which moves no knob from where it played
    user.settle()
    play(user)
    assert len(live.trend.changes) == 1


def test_a_logged_count_has_the_conditions_that_the_page_shows(user, monkeypatch):
    monkeypatch.setattr("gui.control.live._WORTH_LOGGING", 0)
    page, _ = play(user)
    user.enter(page.knobs["decode_time"].entry, "200 ns")
    shown(user, decode_time_s=200e-9)
    user.click(page.stop)
    assert f"Live at {page.conditions.text()}: BER {page.ber.text()} " in user.log[-2]
    assert "208.3 ns" in user.log[-2] and "stand-in graph, calibration: none" in user.log[-2]


def test_make_safe_ends_it_on_the_simulated_chip(user):
    page, _ = play(user)
    user.click(user.window.header.make_safe)
    assert not user.station.connected and page.start.isEnabled()


def test_a_fault_is_shown_and_logged(at_mock, mock_bench):
    page, _ = play(at_mock)
    mock_bench.inject("bias-drift")
    at_mock.settle()
    assert "reads back" in at_mock.message and mock_bench.is_safe and page.start.isEnabled()
    assert any("Error: " in line and "reads back" in line for line in at_mock.log)


@pytest.mark.mock_bench(settings={"bias": {"v_limit": BY_HAND}})
def test_no_frame_plays_while_the_operator_turns_a_bias(at_mock, mock_bench):
    user, question = at_mock, at_mock.window.question
    user.press("F8")
    live = user.window.workspace.live
    while not live.sample:
        user.wait(lambda: question.isVisible() or live.sample)
        if question.isVisible():
            user.click(question.yes, settle=False)
    user.enter(user.window.live_view.knobs["v_limit"].entry, "1.5")
    user.wait(question.isVisible)
    played = mock_bench.fpga.frames_run
    user.qtbot.wait(300)
    assert mock_bench.fpga.frames_run == played and "1.5 V" in question.text.text()
    user.click(question.yes, settle=False)
    shown(user, 0, bias_v_limit=1.5)


def test_the_charts_keep_a_bounded_past():
    with open_bench("sim") as bench:
        sample, trend = next(iter(LiveStream(bench))), Trend()
    for second in range(2000):
        point = sample.point.without("v_gamma") if second % 2 else sample.point
        trend.add(replace(sample, time=second, point=point))
    assert max(len(trend.steps), len(trend.changes)) <= LONGEST_SPAN + 1
