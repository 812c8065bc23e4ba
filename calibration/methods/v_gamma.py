"""The V_γ with the lowest BER."""

from calibration.probe import Probe, Setting
from calibration.procedure import Procedure
from calibration.search import SearchFinding
from chiphost.bench.calibration_file import Calibration

_VOLTAGES = "0.6:0.95:0.01"


class VGammaFinding(SearchFinding):
    quantity, unit, axis_title = "V_γ", "V", r"$V_\gamma$ (V)"


def find_v_gamma(probe: Probe, old: Calibration) -> tuple[Calibration, VGammaFinding]:
    values, now = probe.voltages(_VOLTAGES), probe.bench.profile.v_gamma
    finding = VGammaFinding.search(probe, values, lambda volts: Setting(v_gamma=volts), now)
    return old.replace(v_gamma=finding.best), finding


PROCEDURE = Procedure(
    name="v-gamma",
    order=60,
    title="Best V_γ",
    purpose="The V_γ with the lowest BER, and the range that is as good.",
    frames=300_000,
    quick_frames=120_000,
    method=find_v_gamma,
    finding=VGammaFinding,
)
