"""The two MP cells on their own: current-mode (chip paper) and charge-mode (algorithm paper)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from chiphost.arrays import F64
from chiphost.model.cell import Transistor
from chiphost.report.published.spice import parts
from chiphost.report.published.spice.ngspice import simulate
from chiphost.report.published.spice.parts import CHIP_SIZES, LOAD_VOLTS, SWITCH, Size

SCORE_RANGE_VOLTS = 1.0  # of the charge-mode cell, whose γ may be as large

_WELL_FARADS = 10e-12
_SPILL_VOLTS = 2.3
_SHARING_TIME, _RESET_TIME = 20e-6, 2e-6
_SLOPE_VOLTS = 0.04  # n kT/q
_PASS = Size(3, 0.6)


class Response(NamedTuple):
    times: F64
    output: F64


class Charges(NamedTuple):
    level: F64  # z, as node K shows it
    wells: F64  # each capacitor's voltage


def current_mode(scores: F64, gammas: F64, path: Path) -> F64:
    """The settled output of one cell for each row of scores, all in amperes."""
    lines = []
    for case, (row, gamma) in enumerate(zip(scores, gammas, strict=True)):
        inputs = [f"s{case}_{i}" for i in range(len(row))]
        lines += [f"i{node} vdd {node} {each:.6g}" for node, each in zip(inputs, row, strict=True)]
        lines += [
            *parts.tail_bias(f"g{case}", gamma, CHIP_SIZES),
            f"x{case} {' '.join(inputs)} z{case} g{case} 0 cell",
            f"vz{case} z{case} 0 {LOAD_VOLTS}",
        ]
    cell = parts.current_cell("cell", scores.shape[1], CHIP_SIZES)
    found = simulate(parts.netlist("Current-mode MP cells, settled", cell, lines, ".op"), path)
    return -np.array([found[f"i(vz{case})"][0] for case in range(len(scores))])


def current_mode_steps(scores: F64, gamma: float, period: float, path: Path) -> Response:
    """One cell, released from reset at time 0 and given each row of scores for one period."""
    inputs = [f"s{i}" for i in range(scores.shape[1])]
    text = parts.netlist(
        "Current-mode MP cell, rising and falling steps",
        parts.current_cell("cell", len(inputs), CHIP_SIZES),
        parts.tail_bias("g", gamma, CHIP_SIZES),
        (f"is{i} vdd s{i} {parts.steps(column, period)}" for i, column in enumerate(scores.T)),
        f"vclear clear 0 pwl(0 {parts.SUPPLY_VOLTS} 1n 0)",
        f"x {' '.join(inputs)} z g clear cell",
        f"vz z 0 {LOAD_VOLTS}",
        ".save i(vz)",
        f".tran {period / 2000:g} {period * len(scores):g}",
    )
    found = simulate(text, path)
    return Response(found["time"], -found["i(vz)"])


def cell_capacitance(inputs: int) -> float:
    """Node K's capacitor, and the gates of the sinks and the output in saturation."""
    gate = CHIP_SIZES.nmos.width_um * CHIP_SIZES.nmos.length_um * parts.OXIDE_FARADS_PER_UM2
    return CHIP_SIZES.capacitance + (inputs + 1) * gate * 2 / 3


def cell_transistor(path: Path) -> Transistor:
    """The model's law, fitted to a DC sweep of one of the cell's transistors."""
    text = parts.netlist(
        "One transistor of the cell",
        ["vg g 0 0", f"vd d 0 {LOAD_VOLTS}", f"m d g 0 0 nch {CHIP_SIZES.nmos}"],
        [".save v(g) i(vd)", ".dc vg 0.6 1.1 0.01"],
    )
    found = simulate(text, path)

    def law(guess: F64) -> Transistor:
        return Transistor(
            threshold_volts=guess[0], knee_volts=guess[1], knee_current=guess[2] / 1e6
        )

    def misfit(guess: F64) -> F64:
        return np.asarray(np.log(law(guess).current(found["v(g)"]) / -found["i(vd)"]))

    return law(least_squares(misfit, [0.7, 0.08, 0.3], bounds=(0.01, 2)).x)


def charge_mode(scores: F64, gammas: F64, path: Path) -> Charges:
    """One cell for each row of scores, all in volts.

    A higher score is a deeper well: its capacitor stands on a lower voltage. The reset empties
    the wells and fills a reservoir to γ above a spillway. That charge then runs onto node K, and
    through the PMOS diodes into the deepest wells.
    """
    count = scores.shape[1]
    cell = [f".subckt cell {' '.join(f'p{i}' for i in range(count))} fill brim gate reset unreset"]
    for i in range(count):
        cell += [
            f"cwell{i} w{i} p{i} {_WELL_FARADS:g}",
            f"mempty{i} w{i} reset p{i} 0 nch {SWITCH}",
            f"mdiode{i} w{i} w{i} k k pch {_PASS}",
        ]
    cell += [
        f"creservoir r 0 {_WELL_FARADS:g}",
        f"mfill r unreset fill vdd pch {SWITCH}",
        f"mspill k gate r r pch {_PASS}",
        f"mempty k reset brim 0 nch {SWITCH}",
        ".ends",
    ]
    high, end = parts.SUPPLY_VOLTS, _RESET_TIME + _SHARING_TIME
    trickle = _WELL_FARADS * _SLOPE_VOLTS / _SHARING_TIME
    lines = [
        "* A replica shows a PMOS's drop at the current that still trickles when sharing ends.",
        f"vspill spill 0 {_SPILL_VOLTS}",
        f"mreplica drop drop spill spill pch {_PASS}",
        f"itrickle drop 0 {trickle:g}",
        "* A second shows the diodes' drop. One to four of them share the trickle; this takes two.",
        f"mshared shared shared spill spill pch {_PASS} m=2",
        f"ishared shared 0 {trickle:g}",
        "* K is reset to the highest well's floor, or that well would leak into the diodes' bulk.",
        f"vbrim brim 0 {SCORE_RANGE_VOLTS}",
        f"vreset reset 0 pwl(0 {high} {_RESET_TIME / 2:g} {high} {_RESET_TIME * 0.6:g} 0)",
        f"bunreset unreset 0 v={high}-v(reset)",
        f"vopen open 0 pwl(0 0 {_RESET_TIME * 0.9:g} 0 {_RESET_TIME:g} 1)",
        f"bgate gate 0 v=v(open)*v(drop)+(1-v(open))*{high}",
    ]
    for case, (row, gamma) in enumerate(zip(scores, gammas, strict=True)):
        plates = [f"p{case}_{i}" for i in range(count)]
        floors = SCORE_RANGE_VOLTS - row
        lines += [f"v{node} {node} 0 {each:.6g}" for node, each in zip(plates, floors, strict=True)]
        lines += [
            f"vfill{case} fill{case} 0 {_SPILL_VOLTS + gamma:.6g}",
            f"x{case} {' '.join(plates)} fill{case} brim gate reset unreset cell",
        ]
    text = parts.netlist("Charge-mode MP cells", cell, lines, f".tran {end / 200:g} {end:g}")
    last = {name: vector[-1] for name, vector in simulate(text, path).items()}
    cases = range(len(scores))
    drop = _SPILL_VOLTS - last["v(shared)"]
    water = np.array([last[f"v(x{case}.k)"] for case in cases]) - drop
    tops = np.array([[last[f"v(x{case}.w{i})"] for i in range(count)] for case in cases])
    return Charges(SCORE_RANGE_VOLTS - water, tops - (SCORE_RANGE_VOLTS - scores))
