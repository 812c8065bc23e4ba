"""BER against energy per bit, over V_γ and decode time."""

import itertools

import numpy as np
from matplotlib.figure import Figure
from pydantic import BaseModel, Field

from calibration.health import require_decoding
from calibration.probe import InconclusiveError, NotApplicableError, Probe, Setting
from calibration.procedure import Ber, Finding, Procedure, Run
from chiphost.bench.calibration_file import Calibration
from chiphost.inputs.quantities import format_quantity, parse_sweep
from chiphost.link.protocol import NODES
from chiphost.report.curves import Curve
from chiphost.report.plot import draw_curves

_VOLTAGES, _QUICK_VOLTAGES = "0.68,0.71,0.74,0.78,0.82,0.85", "0.71,0.78,0.85"
_TIMES, _QUICK_TIMES = "0.5us,833ns,1.25us,1.75us,2.5us,4us,10us", "833ns,1.25us,2.5us,6us"


class Place(BaseModel):
    v_gamma: float
    decode_time_s: float

    @property
    def name(self) -> str:
        return f"{self.v_gamma:g} V and {format_quantity(self.decode_time_s, 's')}"


class Priced(Ber, Place):
    power_w: float
    energy_per_bit_j: float
    pareto: bool = False
    power_error_w: float | None = None  # half the width of its 95 % interval
    power_method: str | None = None  # None in version 1, whose meter read the core in reset

    @property
    def offer(self) -> str:
        error = f" (±{self.power_error_w / self.power_w:.0%})" if self.power_error_w else ""
        energy = format_quantity(self.energy_per_bit_j, "J")
        return f"{self.name}, {energy}{error} per bit, BER {self.text}"


class TradeoffFinding(Finding):
    target_ber: float
    cheapest: Priced | None
    points: list[Priced]
    unresolved: list[Place] = Field(
        default_factory=list
    )  # where the meter could not tell the core's power
    corners: list[Place] = Field(default_factory=list)  # where outputs stick

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        cheapest = self.cheapest.offer if self.cheapest else "none of those tried"
        lines = [f"Cheapest for a BER of {self.target_ber:g} at {run.ebn0}: {cheapest}."]
        for places, reason in (
            (self.unresolved, "the meter could not resolve the core's power; one may be cheaper"),
            (self.corners, "outputs stick there"),
        ):
            if places:
                lines.append(f"Left out because {reason}: {'; '.join(p.name for p in places)}.")
        if not calibration.simulated and not any(each.power_method for each in self.points):
            lines.append("This power was read with the core in reset, so run the trade-off again.")
        return lines + [f"Pareto front: {each.offer}" for each in self.points if each.pareto]

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        axes = figure.subplots()
        curves = [
            Curve(
                f"{volts:g} V",
                calibration.origin,
                sorted(p.mark(p.energy_per_bit_j) for p in self.points if p.v_gamma == volts),
            )
            for volts in sorted({each.v_gamma for each in self.points})
        ]
        handles = draw_curves(axes, curves, x="energy_per_bit_j")
        front = np.array(
            [(p.energy_per_bit_j, p.ber or p.ber_high) for p in self.points if p.pareto]
        )
        handles += axes.plot(*front.T, color="black", alpha=0.2, linewidth=6, label="Pareto front")
        handles.append(axes.axhline(self.target_ber, color="grey", label="target"))
        axes.set(ylabel=f"bit error rate at {run.ebn0}")
        axes.legend(
            handles=handles, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )


def find_tradeoff(probe: Probe, old: Calibration) -> tuple[Calibration, TradeoffFinding]:
    """It changes no setting: what a given BER is worth is the user's choice."""
    bench, options = probe.bench, probe.options
    if not bench.has_meter:
        raise NotApplicableError("this bench has no supply or meter to read the power from")
    require_decoding(probe)
    voltages, times = (_QUICK_VOLTAGES, _QUICK_TIMES) if options.quick else (_VOLTAGES, _TIMES)
    grid = list(
        itertools.product(
            probe.voltages(voltages), sorted(options.decode_time or parse_sweep(times, "s"))
        )
    )
    found = TradeoffFinding(target_ber=options.target_ber, cheapest=None, points=[])
    for number, (volts, seconds) in enumerate(grid):
        probe.doing(f"{volts:g} V, {format_quantity(seconds, 's')}", number / len(grid))
        setting = Setting(v_gamma=volts, decode_time=seconds)
        counts = probe.count_to_errors(setting, options.min_frame_errors)
        place = Place(v_gamma=volts, decode_time_s=bench.decode_time)
        if setting in probe.corners:
            found.corners.append(place)
            continue
        power = bench.measure_power(ebn0_db=options.ebn0, seed=options.seed, poll=probe.poll)
        if power is None or power.watts is None:
            found.unresolved.append(place)
            continue
        priced = Priced.of(
            probe,
            counts,
            **dict(place),
            power_w=power.watts,
            energy_per_bit_j=power.watts * place.decode_time_s / NODES,
            power_error_w=power.error_w,
            power_method=power.method,
        )
        found.points.append(priced)

    if not found.points:
        raise InconclusiveError(
            f"of {len(grid)} settings, the meter cannot resolve the core's power at "
            f"{len(found.unresolved)}, and outputs stick at {len(found.corners)}: raise the "
            "meter's nplc, or try a faster shift clock and longer decode times"
        )
    found.points.sort(key=lambda each: (each.energy_per_bit_j, each.ber))
    lowest = float("inf")
    for each in found.points:
        ber = each.ber or each.ber_high  # no errors is only a bound
        each.pareto, lowest = ber < lowest, min(ber, lowest)
    # The whole interval must meet the target, or the pick would favour lucky points.
    found.cheapest = next((p for p in found.points if p.ber_high <= options.target_ber), None)
    return old, found


PROCEDURE = Procedure(
    name="tradeoff",
    order=100,
    title="BER against energy",
    purpose="The cheapest setting that reaches a target BER. It needs a meter.",
    frames=750_000,
    quick_frames=60_000,
    method=find_tradeoff,
    finding=TradeoffFinding,
)
