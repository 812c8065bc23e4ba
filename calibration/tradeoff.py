"""BER against energy per bit, over V_γ and decode time."""

import itertools
from typing import Any

from calibration.probe import InconclusiveError, Probe, Setting, record_of
from chiphost.bench.calibration_file import Calibration
from chiphost.inputs.quantities import format_quantity, parse_sweep
from chiphost.link.protocol import NODES

_VOLTAGES = "0.68,0.71,0.74,0.78,0.82,0.85"
_TIMES = "0.5us,833ns,1.25us,1.75us,2.5us,4us,6us,10us"


def find_tradeoff(probe: Probe, old: Calibration) -> tuple[Calibration, dict[str, Any]]:
    """It changes no setting: what a given BER is worth is the user's choice."""
    options, rows = probe.options, []
    times = sorted(options.decode_time or parse_sweep(_TIMES, "s"))
    grid = list(itertools.product(probe.voltages(_VOLTAGES), times))
    for number, (volts, seconds) in enumerate(grid):
        probe.doing(f"{volts:g} V, {format_quantity(seconds, 's')}", number / len(grid))
        setting = Setting(v_gamma=volts, decode_time=seconds)
        counts = probe.count_to_errors(setting, options.min_frame_errors)
        power = probe.bench.measure_power(ebn0_db=options.ebn0, seed=options.seed)
        if power is None:
            raise InconclusiveError("this bench has no supply or meter to read the power from")
        if power.watts is None:
            continue
        achieved = probe.bench.decode_time
        energy = {"power_w": power.watts, "energy_per_bit_j": power.watts * achieved / NODES}
        rows.append({"v_gamma": volts, "decode_time_s": achieved} | energy | record_of(counts))

    if not rows:
        raise InconclusiveError("the meter cannot resolve the core's power: raise its nplc")
    rows.sort(key=lambda row: (row["energy_per_bit_j"], row["ber"]))
    lowest = float("inf")
    for row in rows:
        ber = row["ber"] or row["ber_high"]  # no errors is only a bound
        row["pareto"], lowest = ber < lowest, min(ber, lowest)
    # The whole interval must meet the target, or the pick would favour lucky points.
    cheapest = next((row for row in rows if row["ber_high"] <= options.target_ber), None)
    return old, {"target_ber": options.target_ber, "cheapest": cheapest, "points": rows}
