"""`chiphost calibrate`, and the mock bench as a die that it has never met."""

import subprocess
import sys
from pathlib import Path

from calibration.procedures import PROCEDURES
from chiphost import open_bench
from chiphost.bench.calibration_file import load_calibration
from tests.mock.checks import CHIPHOST, started, wait_for
from tests.terminal import chiphost

ODD_DIE = Path(__file__).parents[1] / "fixtures" / "v2" / "odd-die.toml"


def test_what_was_found_is_printed_even_if_a_later_procedure_refuses(tmp_path):
    done = chiphost("calibrate", "memory", "v-gamma", "--v-gamma", "0.2,0.3", cwd=tmp_path)
    assert done.status == 1 and "very same errors" in done.err
    assert PROCEDURES["memory"].title in done.out
    assert list(load_calibration(tmp_path / "calibration.json").findings) == ["memory"]


def test_a_new_procedure_takes_one_file(tmp_path):
    (tmp_path / "again.py").write_text(
        "from dataclasses import replace\n"
        "from calibration.methods import memory\n"
        "PROCEDURE = replace(memory.PROCEDURE, name='again', title='Once more', order=35)\n"
    )
    script = (
        "import calibration.methods, runpy; calibration.methods.__path__.append('.');"
        "runpy.run_module('chiphost', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, "calibrate", "again"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    assert list(load_calibration(tmp_path / "calibration.json").findings) == ["again"]
    assert "Once more" in (tmp_path / "calibration.html").read_text(encoding="utf-8")


def test_the_served_mock_plays_the_die_of_a_bench_file(tmp_path):
    words = [[(7 * node + frame) % 64 for node in range(32)] for frame in range(64)]
    options = "--write-bench", "b.toml", "--die", ODD_DIE
    with started(*CHIPHOST, "mock", "serve", *options, cwd=tmp_path) as server:
        wait_for((tmp_path / "b.toml").exists, server)
        with open_bench(tmp_path / "b.toml") as bench:
            served = bench.decode_words(words)
    with open_bench(ODD_DIE) as bench:
        assert (served == bench.decode_words(words))[1:].all()
    assert not served[:, 3].any()
