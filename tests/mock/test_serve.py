import signal
import sys
from pathlib import Path

import pytest

from chiphost.bench.bench import open_bench
from chiphost.bench.file import BenchFile
from chiphost.campaign.plan import Plan
from chiphost.campaign.runner import run_campaign
from chiphost.errors import InputError
from hil_mock.cli import serve
from tests.mock.checks import CHIPHOST, counts, finished, started, wait_for

LAB = "nidaqmx", "grpc", "pyvisa", "pyvisa_py"
WITHOUT_LAB = [
    *CHIPHOST[:2],
    f"import sys; sys.modules.update(dict.fromkeys({LAB})); {CHIPHOST[2]}",
]
PLAN = Plan(ebn0=3, v_gamma="0.71,0.85", min_frame_errors=200)


def test_serve_plays_the_chosen_die_until_it_is_stopped(tmp_path):
    options = "--write-bench", "b.toml", "--die-seed", 4, "--link-fault-rate", 0.05
    with started(*CHIPHOST, "mock", "serve", *options, "--feed", "stream", cwd=tmp_path) as server:
        wait_for((tmp_path / "b.toml").exists, server)
        results = run_campaign(PLAN.replace(bench=tmp_path / "b.toml"))
        server.send_signal(signal.SIGTERM)
        _, errors = server.communicate(timeout=60)
    assert counts(results) == counts(
        run_campaign(PLAN, bench=open_bench(BenchFile(sim={"seed": 4})))
    )
    assert counts(results) != counts(run_campaign(PLAN))
    if sys.platform != "win32":  # where that signal is a kill
        assert "Left at: supply 0 V, v_gamma 0 V, v_limit 0 V" in errors


def test_serve_and_its_bench_need_no_lab_extra(tmp_path, monkeypatch):
    with started(*WITHOUT_LAB, "mock", "serve", "--write-bench", "b.toml", cwd=tmp_path) as server:
        wait_for((tmp_path / "b.toml").exists, server)
        for module in LAB:
            monkeypatch.setitem(sys.modules, module, None)
        results = run_campaign(PLAN.replace(bench=tmp_path / "b.toml"))
    assert counts(results) == counts(run_campaign(PLAN))
    assert results.points[0].power_w == pytest.approx(1.914e-3, rel=0.01)


READY = """
from numba.core.event import install_recorder
from chiphost import Plan, run_campaign
from hil_mock.bench import MockBench

# numba takes this lock to compile a kernel, and to load one from the cache.
with MockBench(feed={feed!r}, bias="scpi") as mock, install_recorder("numba:compiler_lock") as lock:
    waits = []
    def timed(data, feed=mock.fpga.feed):
        before = len(lock.buffer)
        replies = feed(data)
        waits.append(len(lock.buffer) - before if replies else 0)
        return replies
    mock.fpga.feed = timed
    run_campaign(Plan(ebn0=3, max_frames=256, bench=mock.bench_file))
print(mock.fpga.frames_run >= 256, sum(waits))
"""


@pytest.mark.parametrize("feed", ["generate", pytest.param("stream", marks=pytest.mark.slow)])
def test_no_request_waits_for_a_kernel_once_the_mock_is_ready(feed, tmp_path):
    _, out, err = finished(sys.executable, "-c", READY.format(feed=feed), cwd=tmp_path)
    assert out.split() == ["True", "0"], err


def test_serve_does_not_overwrite_a_real_bench_file(tmp_path):
    (tmp_path / "lab.toml").write_text("[chip]\n")
    with pytest.raises(InputError, match="not written by the mock"):
        serve(tmp_path / "lab.toml")
    assert (tmp_path / "lab.toml").read_text() == "[chip]\n"


def test_the_pytest_plugin_imports_nothing_heavy(tmp_path):
    probe = "import sys, hil_mock.pytest_plugin; print({'numpy', 'chiphost'} & set(sys.modules))"
    assert finished(sys.executable, "-c", probe, cwd=tmp_path)[1] == "set()\n"


@pytest.mark.slow
def test_the_example_passes_outside_the_project(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "test_with_mock_bench.py"
    (tmp_path / example.name).write_bytes(example.read_bytes())
    status, out, _ = finished(sys.executable, "-m", "pytest", "-q", cwd=tmp_path)
    assert status == 0 and "3 passed" in out, out
