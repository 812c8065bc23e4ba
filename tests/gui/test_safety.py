"""Every way out leaves the mock bench's outputs at their safe values."""

import signal
import threading

import pytest
from PyQt5.QtCore import QTimer

from chiphost.bench.file import load_bench_file
from chiphost.bench.live_record import LiveRecord
from chiphost.campaign.store import Store, load_results
from gui.application import guarded
from tests.gui.user import BY_HAND


def saved_frames():
    return load_results("run.sqlite").points[0].counts.frames


def test_closing_in_mid_run(at_mock, mock_bench):
    at_mock.click(at_mock.window.bench_view.connect_button)
    at_mock.start_endless()
    shown = at_mock.campaign.points[0].counts.frames
    assert not mock_bench.is_safe
    at_mock.window.close()
    at_mock.wait(at_mock.window.isHidden)
    assert mock_bench.is_safe and saved_frames() >= shown


def test_make_safe_in_mid_run_leaves_it_resumable(at_mock, mock_bench):
    at_mock.start_endless()
    at_mock.press("F12")
    at_mock.settle()
    assert mock_bench.is_safe and at_mock.message == ""
    assert at_mock.window.status.currentMessage().startswith("Safe: ")
    assert at_mock.run.start.text() == "Resume" and at_mock.run.start.isEnabled()
    assert saved_frames() == at_mock.campaign.points[0].counts.frames


@pytest.mark.mock_bench(settings={"link": {"give_up": 3600}})
def test_make_safe_cuts_short_a_call_that_hangs(at_mock, mock_bench):
    at_mock.start_endless()
    mock_bench.inject("dead-link")
    at_mock.wait(lambda: at_mock.window.header.readouts["link retries"].text() not in ("0", "–"))
    at_mock.click(at_mock.window.header.make_safe, settle=False)
    at_mock.wait(lambda: mock_bench.is_safe and not at_mock.campaign.active)
    assert load_results("run.sqlite").runs[0]["outcome"] == "stopped"


@pytest.mark.mock_bench(settings={"bias": {"v_limit": {"ramp": "2 V/s"}}})
def test_make_safe_does_not_hide_a_fault_that_came_first(at_mock, mock_bench):
    at_mock.start_endless()
    mock_bench.inject("bias-drift")
    at_mock.wait(lambda: not at_mock.station.connected)  # on its way down
    at_mock.click(at_mock.window.header.make_safe)
    assert "reads back" in at_mock.message and at_mock.campaign.state == "failed"
    assert load_results("run.sqlite").runs[0]["outcome"].startswith("fault")


def test_the_bench_is_watched_while_a_model_s_campaign_is_paused(at_mock, mock_bench):
    at_mock.click(at_mock.window.bench_view.connect_button)
    at_mock.fill(decoder="model: min-sum")
    at_mock.start_endless()
    at_mock.click(at_mock.run.pause, settle=False)
    at_mock.qtbot.wait(500)
    mock_bench.inject("bias-drift")
    at_mock.wait(lambda: "reads back" in at_mock.message)
    assert mock_bench.is_safe


def test_the_chip_is_not_powered_up_after_make_safe(at_mock, mock_bench, monkeypatch):
    reading, pressed = threading.Event(), threading.Event()

    def check_settings(*_):  # as slow as a large result file
        reading.set()
        pressed.wait(60)

    monkeypatch.setattr(Store, "check_settings", check_settings)
    at_mock.click(at_mock.run.start, settle=False)
    at_mock.wait(reading.is_set)
    at_mock.press("F12")
    at_mock.qtbot.wait(100)
    pressed.set()
    at_mock.settle()
    assert not any(write.volts for write in mock_bench.writes) and at_mock.message == ""


def test_make_safe_reaches_a_bench_that_another_program_left_live(at_mock, mock_bench):
    mock_bench.outputs.force("v_gamma", 0.8)
    at_mock.click(at_mock.window.header.make_safe)
    assert mock_bench.is_safe
    assert not any(write.volts for write in mock_bench.writes if write.name == "supply")


@pytest.mark.qt_no_exception_capture
def test_an_exception_in_a_slot(at_mock, mock_bench, capsys):
    at_mock.start_endless()
    with guarded(at_mock.window):
        QTimer.singleShot(0, lambda: 1 / 0)
        at_mock.wait(lambda: at_mock.message)
        at_mock.settle()
        assert mock_bench.is_safe and "ZeroDivisionError" in at_mock.message
        assert at_mock.run.start.text() == "Resume"
    assert "Traceback" in capsys.readouterr().err


def test_a_signal_closes_the_window(at_mock, mock_bench):
    at_mock.start_endless()
    with guarded(at_mock.window) as seen:
        signal.raise_signal(signal.SIGTERM)
        at_mock.wait(at_mock.window.isHidden)
        assert mock_bench.is_safe and seen == [signal.SIGTERM]


def test_an_idle_bench_is_watched(at_mock, mock_bench):
    at_mock.click(at_mock.window.bench_view.connect_button)
    mock_bench.inject("bias-drift")
    at_mock.wait(lambda: at_mock.message)
    assert "v_gamma reads back" in at_mock.message and mock_bench.is_safe


@pytest.mark.mock_bench(settings={"ni": {"timeout": 0.3}})
def test_the_window_stays_open_while_the_bench_is_not_safe(at_mock, mock_bench):
    window, turns = at_mock.window, []
    at_mock.click(window.bench_view.connect_button)
    mock_bench.inject("bias-timeout")
    window.close()
    QTimer.singleShot(100, lambda: turns.append(at_mock.station.securing))
    at_mock.settle()
    assert turns == [True]  # the event loop ran while a device kept its thread waiting
    assert window.isVisible() and "NOT safe" in at_mock.message
    assert window.header.state.text() == "NOT safe"
    mock_bench.repair()
    at_mock.click(window.header.make_safe)
    assert mock_bench.is_safe and window.header.state.text() == "disconnected"
    assert "NOT safe" not in at_mock.message


def leave_unsafe(user, mock):
    user.click(user.window.bench_view.connect_button)
    mock.outputs.stuck.add("v_limit")
    user.click(user.window.bench_view.disconnect_button)
    assert user.window.header.state.text() == "NOT safe"


def test_only_a_successful_make_safe_clears_not_safe(at_mock, mock_bench):
    window, station = at_mock.window, at_mock.station
    leave_unsafe(at_mock, mock_bench)
    for source in str(mock_bench.bench_file), "sim":
        station.choose(source)
        at_mock.settle()
        window.messages.dismiss()
        assert station.unsafe and window.danger.isVisible() and "NOT safe" in window.windowTitle()
    at_mock.click(window.header.make_safe)
    assert window.danger.isVisible() and "v_limit may still be live" in window.danger.reason.text()
    mock_bench.outputs.stuck.clear()
    at_mock.click(window.header.make_safe)  # with the simulated chip loaded
    assert mock_bench.is_safe and not station.unsafe and not window.danger.isVisible()


def test_a_bench_file_that_has_lost_the_live_output_does_not_clear_not_safe(at_mock, mock_bench):
    leave_unsafe(at_mock, mock_bench)
    mock_bench.write_bench_file(mock_bench.bench_file, {"bias": {"v_limit": None}})
    at_mock.open_bench(mock_bench.bench_file)
    at_mock.click(at_mock.window.header.make_safe)
    assert not mock_bench.is_safe and at_mock.window.danger.isVisible()
    mock_bench.outputs.stuck.clear()
    at_mock.click(at_mock.window.header.make_safe)
    assert mock_bench.is_safe and not at_mock.window.danger.isVisible()


def test_connecting_again_does_not_clear_not_safe(at_mock, mock_bench):
    leave_unsafe(at_mock, mock_bench)
    mock_bench.outputs.stuck.clear()
    at_mock.click(at_mock.window.bench_view.connect_button)
    assert at_mock.station.connected and at_mock.station.unsafe


def test_a_bench_that_a_dead_program_left_live_is_shown_on_loading(user, mock_bench):
    mock_bench.leave("live")
    LiveRecord(load_bench_file(mock_bench.bench_file)).write()
    user.open_bench(mock_bench.bench_file)
    assert user.window.danger.isVisible() and "left live by" in user.window.danger.reason.text()
    user.press("F12")
    user.settle()
    assert mock_bench.is_safe and not user.window.danger.isVisible()


@pytest.mark.mock_bench(settings={"bias": {"v_limit": BY_HAND}})
def test_a_bias_set_by_hand_is_asked_for_on_the_way_up_and_down(at_mock, mock_bench):
    at_mock.click(at_mock.window.bench_view.connect_button, settle=False)
    assert at_mock.agree_to_everything()[-1] == "Set v_limit to 2 V"
    assert mock_bench.volts["supply"] == 3.3
    at_mock.window.close()
    assert at_mock.agree_to_everything() == ["Set v_limit to 0 V"]
    assert mock_bench.is_safe and at_mock.window.isHidden()
