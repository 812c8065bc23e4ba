"""Test a lab script against the mock bench before it meets the chip. Run it with pytest.

The mock_bench fixture comes with chiphost. Every device behind it is simulated.
"""

import pytest

import chiphost
from chiphost.errors import FaultError


def best_v_gamma(bench_file, voltages):
    """The script under test."""
    errors = {}
    with chiphost.open_bench(bench_file) as bench:
        for volts in voltages:
            bench.set_bias("v_gamma", volts)
            errors[volts] = bench.measure(ebn0_db=4, frames=5000).bit_errors
    return min(errors, key=errors.get)


def test_it_finds_the_best_bias_and_leaves_the_bench_safe(mock_bench):
    assert best_v_gamma(mock_bench.bench_file, [0.3, 0.76, 1.1]) == 0.76
    assert max(write.volts for write in mock_bench.writes if write.name == "v_gamma") == 1.1
    assert mock_bench.is_safe


def test_it_stops_on_over_current(mock_bench):
    mock_bench.inject("over-current", after_frames=1000)
    with pytest.raises(FaultError, match="over-current"):
        best_v_gamma(mock_bench.bench_file, [0.71, 0.74])
    assert mock_bench.is_safe


@pytest.mark.mock_bench(feed="stream", link_fault_rate=0.05)
def test_a_bad_cable_does_not_change_its_answer(mock_bench):
    assert best_v_gamma(mock_bench.bench_file, [0.3, 0.76, 1.1]) == 0.76
    assert mock_bench.line.injected.total() > 0
