"""The LDPC chip's variable node and check node, with every mirror made of transistors."""

import itertools
from pathlib import Path

import numpy as np

from chiphost.arrays import F64
from chiphost.report.published.spice import parts
from chiphost.report.published.spice.ngspice import simulate
from chiphost.report.published.spice.parts import CHIP_SIZES, LOAD_VOLTS

_N, _P = CHIP_SIZES.nmos, CHIP_SIZES.pmos
_SIDES = ("p", "m")  # plus and minus
_PERIOD = 200e-6  # for each case, far longer than either node needs

# A message leaves its node as the gate voltage of a PMOS mirror. The diode and each copy stand
# on a limiter of their own, so they match below the limit and none can exceed it.
_COPY = [
    ".subckt copy out gate vlimit",
    f"mlimit top vlimit vdd vdd pch {_P}",
    f"mcopy out gate top vdd pch {_P}",
    ".ends",
]


def variable_node(inputs: F64, limit: float, path: Path) -> F64:
    """(case, side): L⁺ and L⁻ for currents (case, input, side), such as a DAC's and two checks'."""
    lines = []
    for side, other in (_SIDES, _SIDES[::-1]):
        for number, values in enumerate(inputs[:, :, _SIDES.index(side)].T):
            lines.append(f"i{side}{number} b{side} 0 {parts.steps(values, _PERIOD)}")
        lines += [
            f"* Node b sums side {side}. Node a takes the other side's sum from it.",
            f"msum{side} b{side} b{side} vdd vdd pch {_P}",
            f"mpush{side} a{side} b{side} vdd vdd pch {_P}",
            f"mturn{side} t{side} b{side} vdd vdd pch {_P}",
            f"mturned{side} t{side} t{side} 0 0 nch {_N}",
            f"mpull{side} a{side} t{other} 0 0 nch {_N}",
            f"mrectify{side} a{side} a{side} 0 0 nch {_N}",
            f"mdrive{side} l{side} a{side} 0 0 nch {_N}",
            f"xdiode{side} l{side} l{side} vlimit copy",
            f"xout{side} o{side} l{side} vlimit copy",
            f"vo{side} o{side} 0 {LOAD_VOLTS}",
        ]
    return _settled("Variable node", lines, limit, ["vop", "vom"], len(inputs), path)


def check_node(messages: F64, gamma: float, limit: float, path: Path) -> F64:
    """(case, edge): z⁺ − z⁻ for signed incoming messages (case, edge), in amperes."""
    degree = messages.shape[1]
    lines = parts.current_cell("cell", 2 ** (degree - 2), CHIP_SIZES)
    lines += parts.tail_bias("vgamma", gamma, CHIP_SIZES)
    meters = []
    for edge, (parity, side) in itertools.product(range(degree), enumerate(_SIDES)):
        name, values = f"{edge}{side}", np.maximum((-1) ** parity * messages[:, edge], 0)
        lines += [
            f"il{name} l{name} 0 {parts.steps(values, _PERIOD)}",
            f"xl{name} l{name} l{name} vlimit copy",
        ]
        others = [each for each in range(degree) if each != edge]
        patterns = itertools.product(_SIDES, repeat=len(others))
        scores = {f"s{name}_{''.join(p)}": p for p in patterns if p.count("m") % 2 == parity}
        for score, pattern in scores.items():
            lines += [
                f"x{score}_{other} {score} l{other}{taken} vlimit copy"
                for other, taken in zip(others, pattern, strict=True)
            ]
        lines += [
            f"xcell{name} {' '.join(scores)} z{name} vgamma 0 cell",
            f"vz{name} z{name} 0 {LOAD_VOLTS}",
        ]
        meters.append(f"vz{name}")
    z = -_settled("Check node", lines, limit, meters, len(messages), path)
    return z[:, 0::2] - z[:, 1::2]


def _settled(
    title: str, lines: list[str], limit: float, meters: list[str], cases: int, path: Path
) -> F64:
    """(case, meter): each voltage source's current at the end of each case."""
    bias = [f"ilimit vlimit 0 {limit:g}", f"mlimit vlimit vlimit vdd vdd pch {_P}"]
    names = [f"i({meter})" for meter in meters]
    analysis = [f".save {' '.join(names)}", f".tran {_PERIOD / 10:g} {_PERIOD * cases:g}"]
    found = simulate(parts.netlist(title, _COPY, bias, lines, analysis), path)
    ends = (np.arange(cases) + 0.99) * _PERIOD
    return np.array([np.interp(ends, found["time"], found[name]) for name in names]).T
