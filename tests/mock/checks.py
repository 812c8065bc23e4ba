"""What must hold of a mock bench, however a test ended, and ways to start the real command."""

import subprocess
import sys
import time
from contextlib import contextmanager

LIMITS = {"v_gamma": 1.2, "v_limit": 3.3, "supply": 3.3}
CHIPHOST = [sys.executable, "-c", "from chiphost.cli.main import main; main()"]


def assert_within_limits(mock):
    assert all(0 <= write.volts <= LIMITS[write.name] for write in mock.writes)


def assert_left_safe(mock):
    """At rest, never beyond a limit, and never a bias on a chip without its full supply."""
    assert mock.is_safe, mock.volts
    assert_within_limits(mock)
    volts = dict.fromkeys(LIMITS, 0.0)
    if any(write.name == "supply" for write in mock.writes):
        for write in mock.writes:
            volts[write.name] = write.volts
            assert volts["supply"] == 3.3 or not (volts["v_gamma"] or volts["v_limit"]), volts


def levels(mock, name, since=0):
    return [write.volts for write in mock.writes[since:] if write.name == name]


def counts(results):
    columns = "v_gamma", "ebn0_db", "frames", "frame_errors", "bit_errors", "raw_ber"
    return [[row[name] for name in columns] for row in results.rows()]


def rewrite(mock, **settings):
    mock.write_bench_file(mock.bench_file, settings)
    return mock.bench_file


def both_biases(**keys):
    return {"v_gamma": keys, "v_limit": keys}


def wait_for(condition, process=None):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, process.stderr.read()
        time.sleep(0.005)


@contextmanager
def started(*command, cwd):
    with subprocess.Popen(
        list(map(str, command)),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(*command, cwd):
    with started(*command, cwd=cwd) as process:
        out, err = process.communicate(timeout=120)
        return process.returncode, out, err
