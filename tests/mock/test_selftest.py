import pytest

from chiphost.bench.bench import open_bench
from chiphost.bench.selftest import check_board, run_selftest
from chiphost.cli.selftest import selftest
from chiphost.errors import FaultError, InputError
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings
from tests.mock.checks import assert_left_safe, rewrite


def failures(checks):
    return {check.name: check.detail for check in checks if check.status == "fail"}


def test_a_good_bench_passes_every_check(mock_bench, capsys):
    selftest(str(mock_bench.bench_file))
    out = capsys.readouterr().out
    for text in (
        "protocol 1",
        "round trip",
        "set to 0.74 V, reads 0.7",
        "1.07 mW, with the core in reset",
        "all 256",
        "simulated",
    ):
        assert text in out
    assert "FAIL" not in out and "SKIP" not in out
    assert_left_safe(mock_bench)


def test_sim_passes_and_has_no_board_to_loop():
    assert {check.status for check in run_selftest("sim")} == {"pass"}
    with pytest.raises(InputError, match="needs a board"):
        check_board("sim")


def test_an_open_bench_stays_open(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        checks = run_selftest(bench)
        assert bench.is_open and not failures(checks)
        assert {"firmware", "clean codewords"} <= {check.name for check in checks}
        mock_bench.inject("bias-drift")
        assert "check its wiring" in failures(run_selftest(bench))["bias v_gamma"]


@pytest.mark.parametrize(
    ("fault", "name", "advice"),
    [
        ("dead-link", "link", "Check its cable"),
        ("dead-chip", "clean codewords", "every answer is the same"),
        ("stuck-output", "clean codewords", "node 5 is stuck"),
        ("over-current", "power-up", "look for a short"),
    ],
)
def test_each_failure_says_what_to_check(mock_bench, fault, name, advice):
    mock_bench.inject(fault)
    found = failures(run_selftest(rewrite(mock_bench, link={"timeout": 0.1})))
    assert list(found) == [name] and advice in found[name]
    assert_left_safe(mock_bench)


@pytest.mark.parametrize(
    ("die", "advice"),
    [({"output_high": 1}, "output_high"), ({"input_order": range(31, -1, -1)}, "calibrate wiring")],
)
def test_wrong_wiring_is_named(die, advice):
    with MockBench(DieSettings(**die)) as mock:
        assert advice in failures(run_selftest(mock.bench_file))["clean codewords"]


def test_a_noisy_line_is_a_warning(mock_bench):
    mock_bench.line.rate = 0.2
    checks = check_board(mock_bench.bench_file)
    assert not failures(checks)
    assert any(check.status == "warn" and "retries" in check.detail for check in checks)


def test_loopback_powers_nothing_and_finds_a_missing_jumper(mock_bench, capsys):
    path = str(mock_bench.bench_file)
    selftest(path, "jumper")
    mock_bench.fpga.jumper_fitted = False
    selftest(path, "internal")
    with pytest.raises(FaultError, match="failed: jumper loopback"):
        selftest(path, "jumper")
    assert "check the jumper" in capsys.readouterr().out
    assert mock_bench.writes == [] and not mock_bench.meter.received
    assert mock_bench.fpga.resting
