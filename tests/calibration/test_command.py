"""`chiphost calibrate`, and the mock bench as a die that it has never met."""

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
