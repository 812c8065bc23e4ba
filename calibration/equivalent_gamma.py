"""The γ at which the reference decoder makes the chip's decisions, for each V_γ."""

from typing import Any

import numpy as np

from calibration.probe import Probe, Setting
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.noise_law import quantise
from chiphost.bench.wiring import MAX_VALUE
from chiphost.model.channel import noise_sigma
from chiphost.model.decoder import decode

_VOLTAGES = "0.5:0.95:0.05"
_GAMMAS_LSB = np.arange(0, 40.25, 0.25)
_FRAMES = 4096
_EBN0_DB = 2.0  # γ shows only in frames that are hard to decode
_SETTLED = 20e-6
_ITERATIONS = 30
_USABLE_AGREEMENT = 0.8


def find_equivalent_gamma(probe: Probe, old: Calibration) -> tuple[Calibration, dict[str, Any]]:
    code, full_scale = probe.bench.code, probe.bench.profile.full_scale
    sent = code.encode(probe.random.integers(2, size=(_FRAMES, code.k), dtype=np.uint8))
    noise = probe.random.normal(0, noise_sigma(_EBN0_DB, code.rate), sent.shape)
    values = quantise(1 - 2.0 * sent + noise, full_scale)
    # MP scales with its inputs, so decoding DAC values gives γ in LSB, whatever the SNR.
    model = np.array(
        [decode(code, values, gamma=gamma, iterations=_ITERATIONS) < 0 for gamma in _GAMMAS_LSB]
    )
    llr_per_lsb = 2 * full_scale / MAX_VALUE / noise_sigma(probe.options.ebn0, code.rate) ** 2
    voltages, rows = probe.voltages(_VOLTAGES), []
    for number, volts in enumerate(voltages):
        probe.doing(f"V_γ = {volts:g} V", number / len(voltages))
        probe.go_to(Setting(v_gamma=volts, decode_time=_SETTLED))
        agreement = (model == (probe.signs(values) < 0)).mean(axis=(1, 2))
        best = int(agreement.argmax())
        matched = agreement[best] >= _USABLE_AGREEMENT and best < len(_GAMMAS_LSB) - 1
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
