"""Gu and Chakrabartty, IEEE JSSC 46(6), 2011: the chip's measurements, on any bench."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from chiphost.bench.file import V_GAMMA
from chiphost.inputs.files import write_text
from chiphost.report.curves import COLOURS
from chiphost.report.published import claims
from chiphost.report.published.claims import Claim
from chiphost.report.published.workspace import Outcome, Points, Workspace, at, figure_of

_SLOW = 100e-6  # 320 kb/s, at which Figs. 12 to 14 were taken
_VOLTAGES = (0.5, 0.71, 0.74, 0.85, 0.95)  # the published three, with one either side
_TUNING_DB = 5.0
_SOFTWARE_GAMMAS = "0:4:0.5"
_TABLE_II = {0.71: (1.914, 0.1495), 0.74: (1.683, 0.1315), 0.85: (1.254, 0.098)}  # mW, nJ/bit
_TOLERANCE = 0.03
_CIRCUIT_TOLERANCE = 0.1  # that model sums its currents, with only their scale fitted to the table
_DEPTH = 1.5  # how many times the best BER each outer voltage must give


def against_software(space: Workspace) -> Outcome:
    sweep = _voltage_sweep(space)
    chip = _best_curve(sweep)
    matrix = space.folder / "chip.alist"
    write_text(matrix, space.bench.code.to_alist())
    model: dict[str, Any] = {"decoder": "mp", "code": matrix, "early_stop": False}
    model |= {"errors": 2000, "frames": 10_000_000}
    tuning = space.run("software-mp", ebn0=_TUNING_DB, gamma=_SOFTWARE_GAMMAS, **model)
    gamma = claims.best_of(tuning).point.gamma
    software = space.run("software-mp", gamma=gamma, **model)
    low = claims.better("At low SNR the chip beats software MP", chip[0], software[0])
    # The crossing depends on the software's γ, which the paper does not give.
    rival = claims.best_of(
        space.run("software-mp", ebn0=chip[0].point.ebn0_db, gamma=_SOFTWARE_GAMMAS, **model)
    )
    caveat = (
        f", with the software's γ = {gamma:g} from {_TUNING_DB:g} dB; "
        f"its best γ here, {rival.point.gamma:g}, gives {rival.ber.value:.2e}"
    )
    high = claims.better("At high SNR software MP beats the chip", software[-1], chip[-1])
    return Outcome(
        figure_of("Chip paper, Fig. 12: the chip and software MP", [chip, software]),
        [low._replace(obtained=low.obtained + caveat), high],
        space.origin(chip[0]),
    )


def against_min_sum(space: Workspace) -> Outcome:
    sweep = _voltage_sweep(space)
    lowest = at(sweep, v_gamma=sweep[0].point.values()["v_gamma"])
    best = _best_curve(sweep[len(lowest) :])
    gain = claims.better(
        "The best γ > 0 beats γ ≈ 0", *(at(each, ebn0_db=_TUNING_DB)[0] for each in (best, lowest))
    )
    gap = claims.in_db(claims.gap_db(lowest, best, 1e-3))
    return Outcome(
        figure_of(
            "Chip paper, Fig. 13: the lowest Vγ (min-sum) and the best above it", [lowest, best]
        ),
        [
            gain._replace(fitted=best[0].subject.simulated),
            Claim(
                "3 dB gain over another group's min-sum chip",
                f"no data for that chip; the gain over γ ≈ 0 at BER 1e-3 is {gap}",
                "not testable",
            ),
        ],
        space.origin(best[0]),
    )


def voltages(space: Workspace) -> Outcome:
    sweep = _voltage_sweep(space)
    points = at(sweep, ebn0_db=_TUNING_DB)
    obtained = ", ".join(f"{p.ber.value:.2e} at {p.point.v_gamma:g} V" for p in points)
    return Outcome(
        figure_of("Chip paper, Fig. 14: BER for several Vγ", [sweep]),
        [
            Claim(
                "As Vγ rises, BER first improves and then worsens",
                f"at {_TUNING_DB:g} dB: {obtained}",
                claims.dips(points),
                fitted=points[0].subject.simulated,
            ),
            best_voltage(points),
        ],
        space.origin(points[0]),
    )


def best_voltage(points: Points) -> Claim:
    """`points` rise in Vγ, and the first and the last are the outer voltages."""
    low, high = min(_TABLE_II), max(_TABLE_II)
    published = (
        f"The best Vγ is among the published {low} to {high} V "
        f"(taken as: the outer voltages give at least {_DEPTH} times its BER)"
    )
    best, ends = claims.best_of(points), (points[0], points[-1])
    first, last = (end.point.values()["v_gamma"] for end in ends)
    found = f"best at {best.point.v_gamma:g} V"
    if first >= low or last <= high:
        limits = f"the bench's limits allow only {first:g} to {last:g} V"
        return Claim(published, f"{found}, but {limits}", "not testable")
    ratios = [claims.ber_ratio(end, best) for end in ends]
    return Claim(
        published,
        f"{found}; the outer voltages give "
        f"{ratios[0].value:.1f} and {ratios[1].value:.1f} times its BER",
        claims.all_of(*(claims.within(ratio, low=_DEPTH) for ratio in ratios)),
        fitted=best.subject.simulated,
    )


def decode_times(space: Workspace) -> Outcome:
    sweep = _measure(space, v_gamma=0.74, decode_time="833ns,1.25us,2.5us,5us,10us", ebn0="3,5,7")
    points = at(sweep, ebn0_db=7)
    ratio = claims.ber_ratio(points[0], at(points, decode_time_s=2.5e-6)[0])
    return Outcome(
        figure_of("Chip paper, Fig. 15: BER against decode time", [sweep], "decode_time_s"),
        [
            Claim(
                "BER improves with decode time",
                f"at 7 dB: {points[0].ber.value:.1e} at 833 ns, "
                f"{points[-1].ber.value:.1e} at 10 µs",
                claims.falling(points),
                fitted=points[0].subject.simulated,
            ),
            Claim(
                "At 7 dB, BER is 13 times higher at 833 ns than at 2.5 µs (taken as 8 to 20)",
                f"{ratio.value:.1f} times (95 %: {ratio.low:.1f} to {ratio.high:.1f})",
                claims.within(ratio, 8, 20),
                fitted=points[0].subject.simulated,
            ),
        ],
        space.origin(points[0]),
    )


def power(space: Workspace) -> Outcome:
    points = _measure(space, v_gamma=list(_TABLE_II), decode_time=2.5e-6, ebn0=_TUNING_DB)
    subject, found = points[0].subject, []
    tolerance = _CIRCUIT_TOLERANCE if space.model == "circuit" else _TOLERANCE
    taken = f"taken to {100 * tolerance:g} %"
    for result, (volts, (milliwatts, nanojoules)) in zip(points, _TABLE_II.items(), strict=True):
        published = f"{milliwatts} mW and {nanojoules} nJ/bit at {volts} V ({taken})"
        if result.power_w is None or result.energy_per_bit_j is None:
            found.append(Claim(published, "this bench has no meter", "not testable"))
            continue
        power_mw, energy_nj = 1e3 * result.power_w, 1e9 * result.energy_per_bit_j
        off = power_mw / milliwatts - 1
        error = max(abs(off), abs(energy_nj / nanojoules - 1))
        obtained = f"{power_mw:.3f} mW and {energy_nj:.4f} nJ/bit ({100 * off:+z.1f} %)"
        found.append(
            Claim(published, obtained, claims.holds(error <= tolerance), subject.simulated)
        )
    figure = Figure(figsize=(6.8, 4), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(points))
    axes.bar(places - 0.2, [mw for mw, _ in _TABLE_II.values()], 0.4, color="grey")
    axes.bar(places + 0.2, [1e3 * (p.power_w or np.nan) for p in points], 0.4, color=COLOURS[0])
    axes.margins(y=0.25)  # room for the legend
    axes.legend(["published", f"this bench ({space.origin(points[0])})"])
    axes.set_xticks(places, [f"{volts} V" for volts in _TABLE_II])
    axes.set(title="Chip paper, Table II", xlabel=r"$V_\gamma$", ylabel="core power (mW)")
    return Outcome(figure, found, space.origin(points[0]))


def _measure(space: Workspace, **sweeps: Any) -> Points:
    # The fast model keeps the name that it has in older folders.
    name = "chip-circuit" if space.model == "circuit" else "chip"
    return space.run(name, errors=2000, frames=10_000_000, **sweeps)


def _voltage_sweep(space: Workspace) -> Points:
    """The two outer voltages are drawn in to the bench's limits."""
    limits = space.bench.file.biases[V_GAMMA]
    ends = max(_VOLTAGES[0], limits.min), min(_VOLTAGES[-1], limits.max)
    inner = [volts for volts in _VOLTAGES if ends[0] < volts < ends[1]]
    return _measure(space, v_gamma=[ends[0], *inner, ends[1]], decode_time=_SLOW, ebn0="0:7:1")


def _best_curve(sweep: Points) -> Points:
    return at(
        sweep, v_gamma=claims.best_of(at(sweep, ebn0_db=_TUNING_DB)).point.values()["v_gamma"]
    )
