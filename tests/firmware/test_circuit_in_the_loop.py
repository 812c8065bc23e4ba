"""The circuit model behind the pin-level chip, driven by the gateware in simulation."""

import pytest

from chiphost import Plan, run_campaign
from hil_mock.chip import DieSettings
from tests.firmware.test_in_the_loop import gateware_bench
from tests.mock.checks import counts


@pytest.mark.slow
@pytest.mark.parametrize("feed", ["generate", "stream"])
def test_the_gateware_gives_the_counts_of_sim_circuit(compiled, feed):
    plan = Plan(ebn0=2, decode_time="833ns,2.5us", min_frame_errors=0, max_frames=150, power=False)
    with gateware_bench(compiled, die=DieSettings(model="circuit"), feed=feed) as mock:
        hold_time_s, mock.chip.hold_time_s = mock.chip.hold_time_s, 0.0
        results = run_campaign(plan.replace(bench=mock.bench_file))
    assert counts(results) == counts(run_campaign(plan.replace(bench="sim-circuit")))
    assert counts(results) != counts(run_campaign(plan))
    assert mock.chip.hold_time_s == hold_time_s  # as the pins gave it
