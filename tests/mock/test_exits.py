"""The stand-ins' final state when a real process ends in each way."""

import signal
import sys
import time

import numpy as np
import pytest

from chiphost.campaign.plan import Plan
from chiphost.campaign.runner import run_campaign
from hil_mock.faults import fill_disk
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

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sends POSIX signals")

SCRIPT = """
import sys, threading, time
from chiphost.bench.bench import open_bench
bench = open_bench(sys.argv[1])
def work():
    with bench:
        bench.measure(ebn0_db=3, frames=10**9)
"""


def campaign(mock, folder):
    options = "--ebn0", 3, "--min-frame-errors", 0, "--max-frames", "1e9", "--out", "run.db"
    return started(*CHIPHOST, "run", "--bench", mock.bench_file, *options, cwd=folder)


def wait_for_frames(mock, process):
    wait_for(lambda: mock.fpga.frames_run > 20_000, process)


def assert_resumes(mock, folder):
    before = mock.fpga.frames_run
    plan = Plan(ebn0=3, min_frame_errors=0, max_frames=before + 1000)
    results = run_campaign(plan.replace(bench=mock.bench_file, out=folder / "run.db"))
    assert counts(results) == counts(run_campaign(plan))
    assert len(results.runs) == 2
    assert_left_safe(mock)


def test_sigterm_leaves_the_bench_safe(mock_bench, tmp_path):
    with campaign(mock_bench, tmp_path) as process:
        wait_for_frames(mock_bench, process)
        process.send_signal(signal.SIGTERM)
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
            process.send_signal(signal.SIGINT)
            time.sleep(0.002)
        process.communicate(timeout=60)
    assert process.returncode in (130, -signal.SIGINT)
    assert_left_safe(mock_bench)
    assert np.abs(np.diff(levels(mock_bench, "v_limit"))).max() < 0.0501


@pytest.mark.slow
def test_after_sigkill_the_bench_is_live_until_chiphost_safe(mock_bench, tmp_path):
    safe = *CHIPHOST, "safe", "--bench", rewrite(mock_bench, bias=both_biases(ramp="10 V/s"))
    with campaign(mock_bench, tmp_path) as process:
        wait_for_frames(mock_bench, process)
        process.kill()
    assert mock_bench.volts == {"supply": 3.3, "v_gamma": 0.74, "v_limit": 2.0}
    status, out, _ = finished(*safe, cwd=tmp_path)
    assert (status, out) == (0, "Safe: v_limit is at 0 V, v_gamma is at 0 V, the supply is off.\n")
    assert_left_safe(mock_bench)
    for name in ("v_gamma", "v_limit"):
        assert np.abs(np.diff(levels(mock_bench, name))).max() < 0.1001
    assert_resumes(mock_bench, tmp_path)


@pytest.mark.slow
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
        ("work()", "SIGTERM"),
        pytest.param("threading.Thread(target=work).start()", "SIGHUP", marks=pytest.mark.slow),
    ],
)
def test_a_plain_script_is_made_safe_on_a_signal(mock_bench, tmp_path, body, name):
    script = sys.executable, "-c", SCRIPT + body, mock_bench.bench_file
    with started(*script, cwd=tmp_path) as process:
        wait_for_frames(mock_bench, process)
        process.send_signal(getattr(signal, name))
        process.communicate(timeout=60)
    assert_left_safe(mock_bench)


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
