"""The γ at which the reference decoder makes the chip's decisions, for each V_γ."""

import numpy as np
from matplotlib.figure import Figure
from pydantic import BaseModel

from calibration.health import broken_channels, require_decoding
from calibration.probe import InconclusiveError, Probe, Setting
from calibration.procedure import Finding, Procedure, Run
from chiphost.arrays import F64, I64
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import NODES
from chiphost.model.channel import noise_sigma
from chiphost.model.decoder import decode
from chiphost.report.curves import COLOURS

_VOLTAGES = "0.5:0.95:0.05"
_GAMMAS_LSB = np.concatenate([np.arange(0, 8, 0.25), np.arange(8, 16, 0.5), np.arange(16, 41)])
_FRAMES = 8192
_STRONGEST = 20  # LSB; well inside the current limit
_SETTLED = 10e-6
# Mirror errors of 4 % bring a sound die's agreement down to 0.75. Guessing would give 0.5.
_USABLE_AGREEMENT, _CLOSE_AGREEMENT = 0.65, 0.9


class Match(BaseModel):
    v_gamma: float
    gamma_lsb: float | None  # None where no γ matches
    gamma: float | None  # in LLR
    agreement: float
    range_lsb: tuple[float, float] | None = None  # two standard errors, out to the grid


class GammaFinding(Finding):
    points: list[Match]

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        def line(each: Match) -> str:
            agreed = f"{each.agreement:.1%} of decisions agree"
            if each.gamma is None:
                return f"{each.v_gamma:g} V: no γ up to {_GAMMAS_LSB[-1]:g} LSB matches; {agreed}"
            span = " ({:g} to {:g})".format(*each.range_lsb) if each.range_lsb else ""
            return (
                f"{each.v_gamma:g} V: γ = {each.gamma_lsb:g} LSB{span}, or {each.gamma:.2f} LLR at "
                f"{run.ebn0}; {agreed}"
            )

        lines = list(map(line, self.points))
        if any(
            each.gamma is not None and each.agreement < _CLOSE_AGREEMENT for each in self.points
        ):
            lines.append("Mismatch weakens messages much as γ does, so small values may read high.")
        return lines

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        axes = figure.subplots()
        volts, gamma = np.array([(each.v_gamma, each.gamma_lsb) for each in self.points], float).T
        axes.plot(volts, gamma, "o-", color=COLOURS[0])
        if any(each.range_lsb for each in self.points):
            low, high = np.array([each.range_lsb or (np.nan, np.nan) for each in self.points]).T
            axes.fill_between(volts, low, high, color=COLOURS[0], alpha=0.2, label="95 % range")
            axes.legend(fontsize=8)
        axes.set(xlabel=r"$V_\gamma$ (V)", ylabel="equivalent γ (LSB)")
        axes.grid(alpha=0.4)


def find_equivalent_gamma(probe: Probe, old: Calibration) -> tuple[Calibration, GammaFinding]:
    code, full_scale = probe.bench.code, probe.bench.profile.full_scale
    voltages, (stuck, dead) = probe.voltages(_VOLTAGES), broken_channels(probe)
    require_decoding(probe)
    values, weak, paths = _single_check_frames(probe, stuck, dead)
    judged = np.arange(_FRAMES), weak
    # Whole numbers would tie, and make the reference blind to γ between one tie and the next.
    blurred = values.astype(np.float64)
    blurred[judged] += probe.random.uniform(-0.5, 0.5, _FRAMES)
    # MP scales with its inputs, so decoding DAC values gives γ in LSB, whatever the SNR.
    model = np.array(
        [np.sign(decode(code, blurred, gamma=gamma, iterations=2)[judged]) for gamma in _GAMMAS_LSB]
    )
    llr_per_lsb = 2 * full_scale / MAX_VALUE / noise_sigma(probe.options.ebn0, code.rate) ** 2
    points = []
    for number, volts in enumerate(voltages):
        probe.doing(f"V_γ = {volts:g} V", number / len(voltages))
        probe.go_to(Setting(v_gamma=volts, decode_time=_SETTLED))
        chip = probe.signs(values)[judged]
        # Offsets flip close decisions both ways alike, so they leave this balance unbiased.
        kept_more = (model - chip) * np.sign(values[judged])
        points.append(_match(volts, kept_more, paths, llr_per_lsb))
    if not any(each.gamma is not None for each in points):
        raise InconclusiveError(
            "no γ of the reference decoder matches the chip at any V_γ; at best "
            f"{max(each.agreement for each in points):.0%} of their decisions agree. Run "
            "`chiphost calibrate offsets` first, and try lower values in --v-gamma."
        )
    return old, GammaFinding(points=points)


def _match(volts: float, kept_more: F64, paths: I64, llr_per_lsb: float) -> Match:
    """`kept_more` (γ, frame) is positive where only the reference keeps the weak input's sign."""
    surplus = kept_more.sum(axis=1)
    best = int(np.abs(surplus).argmin())
    agreement = float(np.mean(kept_more[best] == 0))
    if agreement < _USABLE_AGREEMENT or surplus[-1] <= 0:
        return Match(v_gamma=volts, gamma_lsb=None, gamma=None, agreement=agreement)
    # Each path has mirror errors of its own, so the paths are the independent samples.
    by_path = np.bincount(paths, kept_more[best])
    allowed = abs(surplus[best]) + 2 * by_path.std(ddof=1) * np.sqrt(len(by_path))
    inside = np.flatnonzero(np.abs(surplus) <= allowed)
    low, high = _GAMMAS_LSB.take([inside[0] - 1, inside[-1] + 1], mode="clip").tolist()
    gamma = float(_GAMMAS_LSB[best])
    return Match(
        v_gamma=volts,
        gamma_lsb=gamma,
        gamma=gamma * llr_per_lsb,
        agreement=agreement,
        range_lsb=(low, high),
    )


def _single_check_frames(probe: Probe, stuck: list[int], dead: list[int]) -> tuple[I64, I64, I64]:
    """Frames that drive one check, the weak input that it tries to overturn, and that edge.

    On ordinary noisy frames a continuous-time chip agrees best with whichever γ decodes best,
    not with its own. With one check driven there is no loop, so the schedule cannot matter.
    """
    checks = [check for check in probe.bench.code.checks if not set(check) & set(dead)]
    edges = [(node, check) for check in checks for node in check if node not in stuck]
    random, paths = probe.random, np.arange(_FRAMES) % len(edges)
    values, weak = np.zeros((_FRAMES, NODES), np.int64), np.empty(_FRAMES, np.int64)
    for frame, path in enumerate(paths):
        weak[frame], check = edges[path]
        others = [node for node in check if node != weak[frame]]
        sizes = random.integers(4, _STRONGEST + 1, len(others))
        signs = 1 - 2 * random.integers(2, size=len(others))
        values[frame, others] = sizes * signs
        values[frame, weak[frame]] = -signs.prod() * random.integers(1, sizes.min(initial=27) + 4)
    return values, weak, paths


PROCEDURE = Procedure(
    name="gamma",
    order=80,
    title="Equivalent γ",
    purpose="The γ of the MP model that matches each V_γ.",
    frames=90_000,
    quick_frames=90_000,
    method=find_equivalent_gamma,
    finding=GammaFinding,
)
