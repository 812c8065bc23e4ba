"""The γ at which the reference decoder makes the chip's decisions, for each V_γ."""

from typing import Any

import numpy as np

from calibration.probe import Probe, Setting
from chiphost.arrays import I64
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import NODES
from chiphost.model.channel import noise_sigma
from chiphost.model.decoder import decode

_VOLTAGES = "0.5:0.95:0.05"
_GAMMAS_LSB = np.arange(0, 40.25, 0.25)
_FRAMES = 8192
_STRONGEST = 20  # LSB; well inside the current limit
_SETTLED = 20e-6
_USABLE_AGREEMENT = 0.85


def find_equivalent_gamma(probe: Probe, old: Calibration) -> tuple[Calibration, dict[str, Any]]:
    code, full_scale = probe.bench.code, probe.bench.profile.full_scale
    values, weak = _single_check_frames(probe)
    judged = np.arange(_FRAMES), weak
    # MP scales with its inputs, so decoding DAC values gives γ in LSB, whatever the SNR.
    model = np.array(
        [np.sign(decode(code, values, gamma=gamma, iterations=2)[judged]) for gamma in _GAMMAS_LSB]
    )
    llr_per_lsb = 2 * full_scale / MAX_VALUE / noise_sigma(probe.options.ebn0, code.rate) ** 2
    voltages, rows = probe.voltages(_VOLTAGES), []
    for number, volts in enumerate(voltages):
        probe.doing(f"V_γ = {volts:g} V", number / len(voltages))
        probe.go_to(Setting(v_gamma=volts, decode_time=_SETTLED))
        chip = probe.signs(values)[judged]
        agreement = (1 + model @ chip / _FRAMES) / 2  # a tie is half right
        # Offsets flip close decisions both ways alike, so they leave this balance unbiased.
        surplus = (model - chip) @ np.sign(values[judged])
        best = int(np.abs(surplus).argmin())
        matched = agreement[best] >= _USABLE_AGREEMENT and surplus[-1] > 0
        gamma = float(_GAMMAS_LSB[best]) if matched else None
        rows.append(
            {
                "v_gamma": volts,
                "gamma_lsb": gamma,
                "gamma": None if gamma is None else gamma * llr_per_lsb,
                "agreement": float(agreement[best]),
            }
        )
    return old, {"points": rows}


def _single_check_frames(probe: Probe) -> tuple[I64, I64]:
    """Frames that drive one check, and in each the weak input that the check tries to overturn.

    On ordinary noisy frames a continuous-time chip agrees best with whichever γ decodes best,
    not with its own. With one check driven there is no loop, so the schedule cannot matter.
    """
    checks, random = probe.bench.code.checks, probe.random
    values, weak = np.zeros((_FRAMES, NODES), np.int64), np.empty(_FRAMES, np.int64)
    for frame in range(_FRAMES):
        weak[frame], *others = random.permutation(checks[frame % len(checks)])
        sizes = random.integers(4, _STRONGEST + 1, len(others))
        signs = 1 - 2 * random.integers(2, size=len(others))
        values[frame, others] = sizes * signs
        values[frame, weak[frame]] = -signs.prod() * random.integers(1, sizes.min(initial=27) + 4)
    return values, weak
