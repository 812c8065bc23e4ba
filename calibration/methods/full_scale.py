"""The DAC full scale with the lowest BER."""

from calibration.probe import Probe, Setting
from calibration.procedure import Procedure
from calibration.search import SearchFinding
from chiphost.bench.calibration_file import Calibration
from chiphost.inputs.quantities import parse_sweep

_FULL_SCALES = "1.5:5:0.25"


class FullScaleFinding(SearchFinding):
    quantity, unit, axis_title = "full scale", "signal amplitudes", "full scale (signal amplitudes)"


def find_full_scale(probe: Probe, old: Calibration) -> tuple[Calibration, FullScaleFinding]:
    values = sorted(set(probe.options.full_scale or parse_sweep(_FULL_SCALES, "")))
    now = probe.bench.profile.full_scale
    finding = FullScaleFinding.search(probe, values, lambda scale: Setting(full_scale=scale), now)
    return old.replace(full_scale=finding.best), finding


PROCEDURE = Procedure(
    name="full-scale",
    order=70,
    title="Best full scale",
    purpose="The DAC range with the lowest BER.",
    frames=250_000,
    quick_frames=80_000,
    method=find_full_scale,
    finding=FullScaleFinding,
)
