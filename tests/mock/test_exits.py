"""The stand-ins' final state when a real process ends in each way."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from chiphost.bench.bench import open_bench
from chiphost.campaign.plan import Plan
from chiphost.campaign.runner import run_campaign
from hil_mock.bench import MockBench
from hil_mock.faults import fill_disk
from tests.mock import windows_events
from tests.mock.checks import (
    CHIPHOST,
    assert_left_safe,
    both_biases,
    counts,
    finished,
    levels,
    rewrite,
    started,
    wait_for,
)

WINDOWS = sys.platform == "win32"
only_windows = pytest.mark.skipif(not WINDOWS, reason="an event that only Windows has")
slow = pytest.mark.slow
TERMINATE = "SIGBREAK" if WINDOWS else "SIGTERM"  # the strongest request that can be caught
BY_HAND = {"source": "manual", "channel": None, "read_back": None, "terminal": None}

SCRIPT = """
import sys, threading, time
from chiphost.bench.bench import open_bench
bench = open_bench(sys.argv[1])
def work():
    with bench:
        bench.measure(ebn0_db=3, frames=10**9)
"""
IN_A_THREAD = "threading.Thread(target=work).start()\n"
POOL = "from concurrent.futures import ThreadPoolExecutor as Pool\n"
FRAMES = (
    "job = pool.submit(bench.measure, ebn0_db=3, frames=10**9)\n    while True: time.sleep(0.1)"
)
EVERY_SIGNAL = """
import os, signal, sys
import chiphost.bench.hardware
from chiphost.bench.bench import open_bench
def in_child(action):
    if (pid := os.fork()) == 0:
        try:
            action()
        finally:
            os._exit(0)
    status = os.waitpid(pid, os.WUNTRACED)[1]
    if os.WIFSTOPPED(status):
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
    return status
def powered(number):
    with open_bench(sys.argv[1]):
        signal.raise_signal(number)
        os._exit(0)
import pyvisa, pyvisa_py
beyond_python = {"SIGKILL", "SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL"}
signal.signal(signal.SIGINT, signal.SIG_DFL)
for number in sorted(signal.valid_signals()):
    ends = os.WIFSIGNALED(in_child(lambda: signal.raise_signal(number)))
    real_time = number > getattr(signal, "SIGRTMIN", 999)  # all alike: the first stands for them
    if ends and not real_time and getattr(number, "name", "") not in beyond_python:
        in_child(lambda: powered(number))
        print(int(number), flush=True)
        input()
"""


def send(process, name):
    if WINDOWS:
        events = {"SIGINT": windows_events.CTRL_C, "SIGBREAK": windows_events.CTRL_BREAK}
        windows_events.send_console_event(process, events[name])
    else:
        process.send_signal(getattr(signal, name))


def need(name):
    if not hasattr(signal, name):
        pytest.skip(f"this system has no {name}")


@pytest.fixture(autouse=True)
def _signals_reach_children():
    """A shell ignores these for a background job, and children inherit that. Nor dump core."""
    if WINDOWS:
        yield
        return
    import resource

    core = resource.getrlimit(resource.RLIMIT_CORE)
    resource.setrlimit(resource.RLIMIT_CORE, (0, core[1]))
    numbers = signal.SIGINT, signal.SIGQUIT, signal.SIGHUP
    ignored = [number for number in numbers if signal.getsignal(number) == signal.SIG_IGN]
    for number in ignored:
        signal.signal(number, lambda *_: None)
    yield
    for number in ignored:
        signal.signal(number, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_CORE, core)


def campaign(mock, folder):
    options = "--ebn0", 3, "--min-frame-errors", 0, "--max-frames", "1e9", "--out", "run.db"
    return started(*CHIPHOST, "run", "--bench", mock.bench_file, *options, cwd=folder)


@contextmanager
def asking(*command, cwd):
    """With somebody at the keyboard, who may never answer."""
    pipes = dict.fromkeys(("stdin", "stderr"), subprocess.PIPE)
    with subprocess.Popen(list(map(str, command)), cwd=cwd, encoding="utf-8", **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_frames(mock, process):
    wait_for(lambda: mock.fpga.frames_run > 20_000, process)


def assert_resumes(mock, folder):
    before = mock.fpga.frames_run
    plan = Plan(ebn0=3, min_frame_errors=0, max_frames=before + 1000)
    results = run_campaign(plan.replace(bench=mock.bench_file, out=folder / "run.db"))
    assert counts(results) == counts(run_campaign(plan))
    assert len(results.runs) == 2
    assert_left_safe(mock)


@pytest.mark.parametrize("name", [TERMINATE, pytest.param("SIGQUIT", marks=slow)])
def test_a_signal_leaves_the_bench_safe_and_the_campaign_resumable(mock_bench, tmp_path, name):
    need(name)
    with campaign(mock_bench, tmp_path) as process:
        wait_for_frames(mock_bench, process)
        send(process, name)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in errors
    assert_left_safe(mock_bench)
    assert mock_bench.fpga.resting
    assert_resumes(mock_bench, tmp_path)


def test_ctrl_c_held_down_does_not_cut_the_shut_down_short(mock_bench, tmp_path):
    rewrite(mock_bench, bias=both_biases(ramp="5 V/s"))
    with campaign(mock_bench, tmp_path) as process:
        wait_for_frames(mock_bench, process)
        while process.poll() is None and not mock_bench.is_safe:
            send(process, "SIGINT")
            time.sleep(0.002)
        process.communicate(timeout=60)
    assert process.returncode in (130, -signal.SIGINT, 0xC000013A)
    assert_left_safe(mock_bench)
    assert np.abs(np.diff(levels(mock_bench, "v_limit"))).max() < 0.0501


@pytest.mark.slow
def test_after_sigkill_the_bench_is_live_until_chiphost_safe(mock_bench, tmp_path):
    safe = *CHIPHOST, "safe", "--bench", rewrite(mock_bench, bias=both_biases(ramp="10 V/s"))
    with campaign(mock_bench, tmp_path) as process:
        wait_for_frames(mock_bench, process)
        process.kill()
    assert mock_bench.volts == {"supply": 3.3, "v_gamma": 0.74, "v_limit": 2.0}
    status, out, errors = finished(*safe, cwd=tmp_path)
    assert "The bench was left live by" in errors
    assert (status, out) == (0, "Safe: v_limit is at 0 V, v_gamma is at 0 V, the supply is off.\n")
    assert_left_safe(mock_bench)
    for name in ("v_gamma", "v_limit"):
        assert np.abs(np.diff(levels(mock_bench, name))).max() < 0.111
    assert_resumes(mock_bench, tmp_path)


def test_the_next_program_is_told_of_a_bench_that_was_left_live(mock_bench, tmp_path, caplog):
    crash = SCRIPT + "import os; bench.__enter__(); os._exit(9)"
    assert finished(sys.executable, "-c", crash, mock_bench.bench_file, cwd=tmp_path)[0] == 9
    mock_bench.write_bench_file(other := tmp_path / "other.toml", {"chip": {"id": "next-die"}})
    for told in True, False:
        caplog.clear()
        with open_bench(other):
            assert ("left live by" in caplog.text and "mock-die-0" in caplog.text) == told
    assert mock_bench.is_safe


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process's files")
def test_a_full_disk_is_one_line_and_loses_no_saved_batch(mock_bench, tmp_path):
    with campaign(mock_bench, tmp_path) as process:
        wait_for_frames(mock_bench, process)
        fill_disk(process.pid)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 1 and "Traceback" not in errors
    assert errors.splitlines()[-1].startswith("error: ") and "run.db" in errors.splitlines()[-1]
    assert_left_safe(mock_bench)
    assert_resumes(mock_bench, tmp_path)


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ("work()", "SIGBREAK" if WINDOWS else "SIGQUIT"),
        (IN_A_THREAD + "while True: time.sleep(0.1)", "SIGINT"),
        pytest.param(IN_A_THREAD, "SIGHUP", marks=slow),
        pytest.param(POOL + "with bench, Pool(1) as pool:\n    " + FRAMES, "SIGINT", marks=slow),
    ],
)
def test_a_plain_script_is_made_safe_on_a_signal(mock_bench, tmp_path, body, name):
    need(name)
    script = sys.executable, "-c", SCRIPT + body, mock_bench.bench_file
    with started(*script, cwd=tmp_path) as process:
        wait_for_frames(mock_bench, process)
        send(process, name)
        process.communicate(timeout=60)
    assert_left_safe(mock_bench)


@pytest.mark.skipif(WINDOWS, reason="Windows has no such signals")
def test_every_catchable_signal_that_ends_a_process_makes_the_bench_safe(tmp_path):
    """The system itself says which those are. Each try is a fork, which spares the imports."""
    with MockBench(bias="scpi", settings={"supply": {"nplc": 0.1}}) as mock:
        script = sys.executable, "-c", EVERY_SIGNAL, mock.bench_file
        with subprocess.Popen(
            script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        ) as child:
            tried = []
            for line in child.stdout:
                tried.append(int(line))
                assert mock.is_safe and levels(mock, "v_gamma").count(0.74) == len(tried), tried
                child.stdin.write(b"\n")
        assert child.returncode == 0 and {signal.SIGQUIT, signal.SIGUSR1, signal.SIGXCPU} < set(
            tried
        )


@pytest.mark.skipif(WINDOWS, reason="Windows has no SIGUSR1")
def test_a_signal_that_the_program_has_its_own_use_for_ends_nothing(mock_bench):
    seen = []
    before = signal.signal(signal.SIGUSR1, lambda *_: seen.append(1))
    try:
        with open_bench(mock_bench.bench_file) as bench:
            signal.raise_signal(signal.SIGUSR1)
            signal.raise_signal(signal.SIGUSR1)
            assert seen == [1, 1] and bench.read_supply()
    finally:
        signal.signal(signal.SIGUSR1, before)


@pytest.mark.parametrize("name", [TERMINATE, pytest.param("SIGINT", marks=slow)])
def test_a_signal_in_calibrate_waits_for_no_operator(mock_bench, tmp_path, name):
    options = "--v-gamma", "0.6", "--min-frame-errors", "1e6", "--out", "c.json"
    path = rewrite(mock_bench, bias={"v_gamma": BY_HAND})
    with asking(
        *CHIPHOST, "calibrate", "tradeoff", "--bench", path, *options, cwd=tmp_path
    ) as process:
        process.stdin.write("y\n" * 3)
        process.stdin.flush()
        wait_for(lambda: mock_bench.fpga.frames_run > 3000, process)
        send(process, name)
        assert process.wait(60) == 130
        assert "set v_gamma to 0 V by hand" in process.stderr.read()
    assert (mock_bench.volts["v_limit"], mock_bench.volts["supply"]) == (0, 3.3)


@slow
def test_a_question_in_a_worker_thread_does_not_hold_up_the_shut_down(mock_bench, tmp_path):
    path = rewrite(mock_bench, bias={"v_limit": BY_HAND})
    body = """
def confirm(request):
    return "0 V" in request or print(flush=True) or threading.Event().wait()
bench = open_bench(sys.argv[1], confirm=confirm)
threading.Thread(target=work, daemon=True).start()
while True: time.sleep(0.1)
"""
    with started(sys.executable, "-c", SCRIPT + body, path, cwd=tmp_path) as process:
        process.stdout.readline()
        assert mock_bench.volts["v_gamma"] == 0.74
        send(process, TERMINATE)
        process.communicate(timeout=60)
    assert mock_bench.volts["v_gamma"] == 0


@only_windows
@pytest.mark.parametrize("event", ["CTRL_CLOSE", "CTRL_LOGOFF", "CTRL_SHUTDOWN", "WM_ENDSESSION"])
def test_the_bench_is_safe_before_windows_kills_the_program(mock_bench, tmp_path, event):
    if event == "WM_ENDSESSION" and not windows_events.can_make_windows():
        pytest.skip("this system makes no windows, and so sends them no messages")
    with open_bench(mock_bench.bench_file):
        pass  # so that the supply can be taken over, with no slow ramp up
    mock_bench.leave("live")
    rewrite(mock_bench, supply={"ramp": "0.01 V/s"})  # down, that would take over five minutes
    with campaign(mock_bench, tmp_path) as process:
        wait_for_frames(mock_bench, process)
        began = time.monotonic()
        if event == "WM_ENDSESSION":
            windows_events.end_session(process, really=False)  # another program refused
            assert mock_bench.volts["v_gamma"] == 0.74
            windows_events.end_session(process)
        else:
            windows_events.send_console_event(process, getattr(windows_events, event))
        process.kill()
        print(f"safe after {time.monotonic() - began:.1f} s")
    assert mock_bench.is_safe and not open_bench(mock_bench.bench_file).rig.left_live()


@pytest.mark.parametrize(
    "body",
    [
        "bench.__enter__(); 1 / 0",
        pytest.param(
            "threading.Thread(target=work, daemon=True).start()\n"
            "while not bench.is_open: time.sleep(0.01)",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_script_that_never_closes_the_bench_is_made_safe_at_exit(mock_bench, tmp_path, body):
    finished(sys.executable, "-c", SCRIPT + body, mock_bench.bench_file, cwd=tmp_path)
    assert 0.74 in levels(mock_bench, "v_gamma")
    assert_left_safe(mock_bench)
