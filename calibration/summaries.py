"""A calibration in words: what a procedure found, and what applying the result would change."""

from calibration.coding import describe_coding
from calibration.procedure import listed
from calibration.procedures import PROCEDURES
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.profile import Profile
from chiphost.inputs.quantities import format_quantity


def summary(calibration: Calibration, name: str) -> list[str]:
    return PROCEDURES[name].summary(calibration)


def changes(before: Profile, after: Profile) -> list[str]:
    """A line for each setting in which they differ."""
    lines = [
        f"{name}: {old} → {new}"
        for (name, old), new in zip(_worded(before).items(), _worded(after).values(), strict=True)
        if old != new
    ]
    was, now = before.wiring, after.wiring
    if was.dac_table and now.dac_table and was.dac_table != now.dac_table:
        lines.append("DAC table: replaced")
    if (was.input_order, was.output_order) != (now.input_order, now.output_order):
        lines.append("Chain orders: replaced")
    if set(before.code.checks) != set(after.code.checks):
        lines.append(f"Graph: the {before.graph} one → the {after.graph} one")
    if moved := sum(old != new for old, new in zip(before.trims, after.trims, strict=True)):
        lines.append(f"Trims: changed at {moved} of {len(after.trims)} inputs")
    return lines


def _worded(profile: Profile) -> dict[str, str]:
    return {
        "V_γ": f"{profile.v_gamma:g} V",
        "Decode time": format_quantity(profile.decode_time, "s"),
        "Full scale": f"{profile.full_scale:g}",
        "Shift clock": format_quantity(profile.timing.shift_clock, "Hz"),
        "Hold time": format_quantity(profile.timing.hold, "s"),
        "DAC coding": describe_coding(profile.wiring),
        "A high output": f"bit {profile.wiring.output_high}",
        "Stuck outputs tolerated": listed(sorted(profile.stuck)),
    }
