"""The trellis paper's tail-biting decoder: forward and backward rings of the current-mode cell."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chiphost.arrays import F64, U8
from chiphost.report.published.spice import parts
from chiphost.report.published.spice.ngspice import simulate
from chiphost.report.published.spice.parts import Size, Sizes

POLYNOMIALS = (0o7, 0o5)
PERIOD = 200e-9  # for each received word

_STATES = 4
_GAMMA1, _GAMMA2 = 10e-6, 50e-6  # the paper's two bias currents
_AGREEMENT = 20e-6  # what a branch gains for each received bit that it agrees with
_SIZES = Sizes(Size(18, 1.2), Size(36, 1.2), Size(18, 0.6), 0.1e-12)
_N, _P = _SIZES.nmos, _SIZES.pmos


class Branch(NamedTuple):
    before: int
    after: int  # its high bit is the message bit
    sent: tuple[int, ...]


class Decisions(NamedTuple):
    times: F64
    currents: F64  # (time, stage); positive means bit 1

    def settled(self) -> F64:
        """(word, stage), at the end of each word's period."""
        ends = (np.arange(round(self.times[-1] / PERIOD)) + 0.99) * PERIOD
        return np.array([np.interp(ends, self.times, each) for each in self.currents.T]).T

    def slowest(self) -> float:
        """The longest time from a new word to the last change of a decision's sign."""
        changed = np.diff(self.currents > 0, axis=0).any(axis=1)
        return float((self.times[1:][changed] % PERIOD).max(initial=0))


_BRANCHES = [
    Branch(
        register % _STATES,
        register >> 1,
        tuple((register & p).bit_count() % 2 for p in POLYNOMIALS),
    )
    for register in range(2 * _STATES)
]


def decode(received: U8, path: Path) -> Decisions:
    """Play hard bits (word, stage, polynomial) one word after another, with no reset between."""
    stages = received.shape[1]
    received = np.concatenate([received[-1:], received])  # one more, while the ring powers up
    lines = []
    for stage in range(stages):
        following = (stage + 1) % stages
        for sent in itertools.product((0, 1), repeat=len(POLYNOMIALS)):
            # The floor of γ₁ keeps every cell's output above zero. It cancels in the normalisation.
            scores = _GAMMA1 + _AGREEMENT * (received[:, stage] == sent).sum(axis=1)
            node = _score_node(stage, sent)
            lines += [
                f"i{node} {node} 0 {parts.steps(scores, PERIOD)}",
                f"m{node} {node} {node} vdd vdd pch {_P}",
            ]
        lines += _recursion(stage, f"alpha{stage}", f"alpha{following}", _BRANCHES)
        backward = [Branch(each.after, each.before, each.sent) for each in _BRANCHES]
        lines += _recursion(stage, f"beta{following}", f"beta{stage}", backward)
        lines += _decision(stage, following)
    meters = [f"i(vbit{stage})" for stage in range(stages)]
    text = parts.netlist(
        "Tail-biting MP decoder",
        parts.current_cell("combine", 2, _SIZES),
        parts.current_cell("normalise", _STATES, _SIZES, copy_excess=True),
        parts.tail_bias("vgamma1", _GAMMA1, _SIZES),
        parts.tail_bias("vgamma2", _GAMMA2, _SIZES),
        lines,
        [".options reltol=1e-3 abstol=1e-10", f".save {' '.join(meters)}"],
        f".tran {PERIOD / 30:g} {PERIOD * len(received):g} uic",
    )
    found = simulate(text, path)
    awake = found["time"] >= PERIOD
    currents = np.array([found[meter] for meter in meters]).T
    return Decisions(found["time"][awake] - PERIOD, currents[awake])


def _score_node(stage: int, sent: tuple[int, ...]) -> str:
    return f"score{stage}_{''.join(map(str, sent))}"


def _recursion(stage: int, old: str, new: str, branches: list[Branch]) -> list[str]:
    """The paper's modules C and P. A metric is two gate voltages: _n sinks it, _p sources it."""
    lines = [f"* {new} from {old}"]
    for state in range(_STATES):
        name, inputs = f"{new}_{state}", []
        for branch in (each for each in branches if each.after == state):
            inputs.append(node := f"{name}_from{branch.before}")
            lines += [
                f"m{node}_metric {node} {old}_{branch.before}_p vdd vdd pch {_P}",
                f"m{node}_score {node} {_score_node(stage, branch.sent)} vdd vdd pch {_P}",
            ]
        lines += [
            f"x{name} {' '.join(inputs)} {name}_z vgamma1 0 combine",
            f"m{name}_z {name}_z {name}_z vdd vdd pch {_P}",
            f"m{name}_twice {name}_2z {name}_z vdd vdd pch {_P} m=2",
            f"m{name}_n {name}_n {name}_n 0 0 nch {_N}",
            f"m{name}_turn {name}_p {name}_n 0 0 nch {_N}",
            f"m{name}_p {name}_p {name}_p vdd vdd pch {_P}",
        ]
    ports = [f"{new}_{state}_{port}" for port in ("2z", "n") for state in range(_STATES)]
    return [*lines, f"x{new} {' '.join(ports)} 0 vgamma2 0 normalise"]


def _decision(stage: int, following: int) -> list[str]:
    """α + β of the states that mean 1, less that of the states that mean 0."""
    lines = [f"vbit{stage} bit{stage} 0 {parts.SUPPLY_VOLTS / 2}"]
    for metric, state in itertools.product(("alpha", "beta"), range(_STATES)):
        name = f"{metric}{following}_{state}"
        copy = f"{name}_p vdd vdd pch {_P}" if state >= _STATES // 2 else f"{name}_n 0 0 nch {_N}"
        lines.append(f"m{name}_vote bit{stage} {copy}")
    return lines
