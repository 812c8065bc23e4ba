import math
import signal
import sys
import threading

import nidaqmx
import numpy as np
import pytest

from chiphost.bench.bench import open_bench
from chiphost.errors import FaultError, InputError
from hil_mock.bench import MockBench
from tests.mock.checks import assert_left_safe, levels, rewrite

each_source = pytest.mark.parametrize("source", ["ni", "scpi"])
MANUAL = {"v_gamma": {"source": "manual", "channel": None}}


def operator(mock, asked):
    def confirm(request):
        asked.append(request)
        mock.outputs.write("v_gamma", float(request.split()[3]))
        return True

    return confirm


@each_source
def test_a_bad_value_is_refused_before_any_write(source):
    with MockBench(bias=source) as mock, open_bench(mock.bench_file) as bench:
        before = mock.writes
        for volts in (1.2000001, -1e-9, math.nan, math.inf):
            for target in (bench, bench.rig):
                with pytest.raises(InputError):
                    target.set_bias("v_gamma", volts)
        assert mock.writes == before
        bench.set_bias("v_gamma", 1.2)
        assert bench.read_bias("v_gamma") == pytest.approx(1.2, abs=1e-3)
    assert_left_safe(mock)


@each_source
def test_a_bias_moves_no_faster_than_its_ramp_and_disturbs_no_other(source):
    settings = {"bias": {"v_gamma": {"ramp": "4 V/s"}}}
    with MockBench(bias=source, settings=settings) as mock, open_bench(mock.bench_file) as bench:
        start = len(mock.writes)
        bench.set_bias("v_gamma", 1.1)
        steps = [write for write in mock.writes[start:] if write.name == "v_gamma"]
        assert set(levels(mock, "v_limit", start)) <= {2.0}
    assert len(steps) >= 9 and steps[-1].volts == 1.1
    assert (np.diff([each.volts for each in steps]) / np.diff([e.time for e in steps])).max() <= 4


@each_source
def test_an_output_that_does_not_follow_stops_the_bench(source):
    with MockBench(bias=source) as mock:
        mock.outputs.stuck.add("v_gamma")
        with pytest.raises(FaultError, match=r"v_gamma reads back 0 V but is set to 0\.74 V"):
            open_bench(mock.bench_file).__enter__()
    assert_left_safe(mock)


def test_the_card_gets_two_tasks_our_range_and_our_terminal_mode(mock_bench):
    card = mock_bench.source
    with open_bench(mock_bench.bench_file) as bench:
        tasks = dict(card.tasks)
        bench.set_bias("v_gamma", 0.8)
        assert card.tasks == tasks and len(tasks) == 2
    ranges = {name: each[1:] for task in tasks.values() for name, each in task.channels.items()}
    assert (ranges["Dev1/ao0"], ranges["Dev1/ao1"]) == ((0, 1.2), (0, 3.3))
    assert card.terminal_modes == {nidaqmx.constants.TerminalConfiguration.RSE.value}
    assert card.tasks == {}


def test_limits_beyond_the_card_are_refused(mock_bench):
    with pytest.raises(InputError, match=r"Dev1/ao0 cannot span -1 V to 1.2 V: it offers 0 V to 5"):
        open_bench(rewrite(mock_bench, bias={"v_gamma": {"min": -1}})).__enter__()
    assert not any(write.volts for write in mock_bench.writes)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"channel": "Dev9/ao0"}, "no such device"), ({"read_back": "Dev1/ai7"}, "no such channel")],
)
def test_a_wrong_name_is_explained(mock_bench, change, cause):
    with pytest.raises(FaultError, match=cause):
        open_bench(rewrite(mock_bench, bias={"v_gamma": change})).__enter__()
    assert not any(write.volts for write in mock_bench.writes)


def test_a_reserved_card_names_the_likely_cause(mock_bench):
    mock_bench.source.error = -50103
    with pytest.raises(FaultError, match=r"another program holds the card.*-50103"):
        open_bench(mock_bench.bench_file).__enter__()
    assert mock_bench.volts["supply"] == 0


def test_one_stalled_call_times_out_and_is_repeated(mock_bench):
    with open_bench(rewrite(mock_bench, ni={"timeout": 0.5})) as bench:
        mock_bench.source.silent_calls = 1
        bench.set_bias("v_gamma", 0.8)
        assert mock_bench.volts["v_gamma"] == 0.8 and not mock_bench.source.silent_calls


def test_without_the_ni_driver_the_message_says_what_to_install(mock_bench, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("hides the driver as Linux finds it")
    monkeypatch.setattr("nidaqmx._lib.find_library", lambda name: None)
    with pytest.raises(InputError, match=r"NI-DAQmx driver is not installed.* ni.com"):
        open_bench(rewrite(mock_bench, ni=None)).__enter__()
    assert not any(write.volts for write in mock_bench.writes)


@pytest.mark.parametrize("module", ["nidaqmx", "pyvisa"])
def test_without_the_lab_extra_the_message_says_what_to_install(mock_bench, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "\.\[lab\]"'):
        open_bench(mock_bench.bench_file).__enter__()


def test_the_operator_sets_a_manual_bias_in_the_right_order(mock_bench):
    asked = []
    with open_bench(rewrite(mock_bench, bias=MANUAL), confirm=operator(mock_bench, asked)) as bench:
        bench.set_bias("v_gamma", 0.74)
        bench.set_bias("v_gamma", 0.8)
    assert [request.split()[3] for request in asked] == ["0.74", "0.8", "0"]
    assert_left_safe(mock_bench)


def test_a_manual_bias_needs_an_operator_who_really_sets_it(mock_bench):
    path = rewrite(mock_bench, bias=MANUAL)
    with pytest.raises(InputError, match="nobody can be asked"):
        open_bench(path).__enter__()
    assert mock_bench.writes == []
    with pytest.raises(FaultError, match="did not confirm"):
        open_bench(path, confirm=lambda request: False).__enter__()
    with pytest.raises(FaultError, match="reads back 0 V"):
        open_bench(path, confirm=lambda request: True).__enter__()


def test_ctrl_c_at_the_last_question_leaves_a_record_and_a_warning(mock_bench, caplog):
    def confirm(request):
        if " 0 V" in request:
            raise KeyboardInterrupt
        return operator(mock_bench, [])(request)

    bench = open_bench(rewrite(mock_bench, bias=MANUAL), confirm=confirm)
    with pytest.raises(KeyboardInterrupt), bench:
        pass
    assert "set v_gamma to 0 V by hand" in caplog.text and bench.rig.left_live()


def test_an_interrupt_asks_nobody_and_keeps_power_under_a_manual_bias(mock_bench, caplog):
    asked = []
    bench = open_bench(rewrite(mock_bench, bias=MANUAL), confirm=operator(mock_bench, asked))
    with pytest.raises(KeyboardInterrupt), bench:
        raise KeyboardInterrupt
    assert len(asked) == 1 and "set v_gamma to 0 V by hand" in caplog.text
    assert mock_bench.volts == {"supply": 3.3, "v_gamma": 0.74, "v_limit": 0}
    bench.rig.make_safe()
    assert_left_safe(mock_bench)


@pytest.mark.mock_bench(card="usb-6008")
def test_a_reset_that_the_read_back_is_too_coarse_to_show_is_not_undone(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        bench.set_bias("v_gamma", 0.02)
        mock_bench.inject("bias-reset")
        since = len(mock_bench.writes)
    assert {write.volts for write in mock_bench.writes[since:] if write.name == "v_gamma"} == {0}


@pytest.mark.mock_bench(bias="ni")
def test_ctrl_c_inside_grpc_leaves_no_lock_held_against_another_thread(mock_bench):
    held = []

    def press_ctrl_c(frame, event, _):
        if event == "call" and frame.f_code is threading.Condition.__exit__.__code__:
            sys.setprofile(None)
            held.append(frame.f_locals["self"])
            signal.raise_signal(signal.SIGINT)

    with open_bench(mock_bench.bench_file) as bench:
        with pytest.raises(KeyboardInterrupt):
            sys.setprofile(press_ctrl_c)
            bench.read_bias("v_gamma")
        (lock,) = held
        assert not lock._is_owned()
        (closer := threading.Thread(target=bench.close)).start()
        closer.join()
        assert_left_safe(mock_bench)
