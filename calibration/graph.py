"""Finds the parity checks: drive three inputs hard, and see which output follows their parity.

A stuck output hides one of a check's four relations, and a dead input three. A check with none
left is inferred from the published degrees.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from calibration.probe import InconclusiveError, Probe
from calibration.procedure import listed
from chiphost.arrays import F64, I64
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import NODES

CHECKS, CHECK_DEGREE, VARIABLE_DEGREE = 24, 4, 3  # as published

# With the other inputs at exactly 0, their offsets would relay a parity to the wrong output.
_DITHER = 3
_SCREEN_FRAMES, _RETEST_FRAMES, _CONFIRM_FRAMES = 16, 64, 192
_SUSPECTED, _PRESENT, _RELAYED = 0.7, 0.75, 0.5  # correlations with the parity
_MAX_SUSPECTS, _MAX_INFERRED = 1000, 4
_ADVICE = "Try a lower V_γ or a longer decode time, and check the current-limit bias."

Check: TypeAlias = tuple[int, ...]  # its nodes, ascending


class Graph(NamedTuple):
    checks: tuple[Check, ...]
    inferred: list[Check]  # those of the checks that no output showed
    output_order: tuple[int, ...]
    dead_inputs: list[int]
    stuck_outputs: list[int]
    weakest: float  # the lowest correlation by which a check was confirmed


def find_graph(probe: Probe, follows: dict[int, int]) -> Graph:
    """`follows` gives the node of each output position that follows an input of its own.

    The bench must have the DAC's coding applied, with the outputs left in the order of the chain.
    """
    relations = _screen(probe, follows)
    order, dead, stuck = _place_broken_channels(relations, follows)
    die = _Die(probe, order, set(dead), set(stuck))
    suspects = {tuple(sorted({*triple, order[out]})) for triple, out in relations}
    probe.doing("confirming the checks", 0.85)
    strengths = {each: die.strength(each) for each in sorted(suspects) if len(each) == CHECK_DEGREE}
    seen = {each: at for each, at in strengths.items() if at is not None and at >= _PRESENT}
    # Offsets can relay a parity that is no check. It is one too many for each of its four nodes.
    degrees = Counter(itertools.chain.from_iterable(seen))
    seen = {c: at for c, at in seen.items() if min(map(degrees.__getitem__, c)) <= VARIABLE_DEGREE}
    probe.doing("completing the graph", 0.9)
    added = _complete(die, list(seen))
    inferred = [check for check in added if not die.targets(check)]
    return Graph(tuple(sorted([*seen, *added])), inferred, order, dead, stuck, min(seen.values()))


class _Die:
    """Puts parities to the test at the channels that work."""

    def __init__(self, probe: Probe, order: Sequence[int], dead: set[int], stuck: set[int]) -> None:
        self._probe, self._order, self.dead, self._stuck = probe, order, dead, stuck
        self.strength = cache(self._strength)

    def targets(self, nodes: Check) -> list[int]:
        """Those whose output can be read while all the others are driven."""
        return [n for n in nodes if n not in self._stuck and not (set(nodes) - {n}) & self.dead]

    def _strength(self, nodes: Check) -> float | None:
        """How well the worst of them follows the parity of the others; None if none can show it."""
        if not (targets := self.targets(nodes)):
            return None
        driven = np.array([[node for node in nodes if node != target] for target in targets])
        frames = _CONFIRM_FRAMES if len(nodes) == CHECK_DEGREE else _RETEST_FRAMES
        response = _parity_response(self._probe, driven, frames)
        return float(response[range(len(targets)), list(map(self._order.index, targets))].min())


def _screen(probe: Probe, follows: dict[int, int]) -> list[tuple[Check, int]]:
    """Each three inputs whose parity an output position follows, with that position."""
    parts = np.array_split(np.array(list(itertools.combinations(range(NODES), 3))), 20)
    suspects = []
    for number, part in enumerate(parts):
        probe.doing("trying every three inputs", 0.35 + 0.4 * number / len(parts))
        suspects.append(part[(_parity_response(probe, part, _SCREEN_FRAMES) > _SUSPECTED).any(1)])
    triples = np.concatenate(suspects)
    if len(triples) > _MAX_SUSPECTS:
        raise InconclusiveError(
            f"outputs followed the parity of {len(triples)} sets of three inputs, where the code "
            f"has {CHECKS * CHECK_DEGREE}, so no graph was saved. {_ADVICE}"
        )
    probe.doing("testing the suspects again", 0.75)
    rows, outs = np.nonzero(_parity_response(probe, triples, _RETEST_FRAMES) > _SUSPECTED)
    found = zip(map(tuple, triples[rows].tolist()), outs.tolist(), strict=True)
    return [(triple, out) for triple, out in found if follows.get(out) not in triple]


def _place_broken_channels(
    relations: list[tuple[Check, int]], follows: dict[int, int]
) -> tuple[tuple[int, ...], list[int], list[int]]:
    """The node of every output position, the dead inputs, and the stuck outputs.

    An output that follows parities but no input has a dead input. An input that takes part in
    parities but moves no output of its own has a stuck output. What is left over has both faults.
    """
    driving, moving = {n for triple, _ in relations for n in triple}, {o for _, o in relations}
    nodes = [node for node in range(NODES) if node not in follows.values()]
    # Two dead inputs, or two stuck outputs, could change places without any answer showing it.
    if np.corrcoef(list(follows), list(follows.values()))[0, 1] < 0:
        nodes.reverse()
    outs = [out for out in range(NODES) if out not in follows]
    dead, live = [n for n in nodes if n not in driving], [n for n in nodes if n in driving]
    working, silent = [o for o in outs if o in moving], [o for o in outs if o not in moving]
    if len(working) > len(dead):
        raise InconclusiveError(
            f"output position {listed(working)} follows parities but no input of its own, although "
            f"input {listed(sorted(live))} takes part in checks. That DAC may be very weak, so no "
            "graph was saved. Try a lower current-limit bias, or state the wiring under [chip]."
        )
    order = follows | dict(zip(working + silent, dead + live, strict=True))
    stuck = sorted(order[out] for out in silent)
    return tuple(order[out] for out in range(NODES)), sorted(dead), stuck


def _complete(die: _Die, seen: list[Check]) -> list[Check]:
    """The only checks that bring every node to its published degree and agree with the chip."""
    degrees = Counter(itertools.chain.from_iterable(seen))
    lacking = {node: VARIABLE_DEGREE - degrees[node] for node in range(NODES)}
    odd = [node for node in range(NODES) if lacking[node]]
    state = f"{len(seen)} of {CHECKS} checks were confirmed"
    fitting: list[list[Check]] = []
    if min(lacking.values()) >= 0 and CHECKS - len(seen) <= _MAX_INFERRED:
        possible = [
            check
            for check in itertools.combinations(odd, CHECK_DEGREE)
            if die.dead & set(check) and check not in seen and _holds(die, check, _PRESENT)
        ]
        covers = _covers(lacking, possible)
        fitting = list(itertools.islice((c for c in covers if _relays(die, seen, c)), 2))
    if not fitting:
        raise InconclusiveError(
            f"{state}, and {len(odd)} nodes are not in exactly {VARIABLE_DEGREE} of them, so no "
            f"graph was saved. {_ADVICE}"
        )
    if len(fitting) > 1:
        raise InconclusiveError(
            f"{state}. With inputs {listed(sorted(die.dead))} dead, more than one graph fits what "
            f"was seen, such as those with the checks {fitting[0]} or {fitting[1]}, so no graph "
            "was saved. Calibrate another die of this design, and name its matrix under [chip]."
        )
    return fitting[0]


def _covers(lacking: dict[int, int], possible: list[Check]) -> Iterator[list[Check]]:
    """Each choice among the ascending `possible` that puts every node in as many as it lacks."""
    first = next((node for node, count in lacking.items() if count), None)
    if first is None:
        yield []
    for place, check in enumerate(possible):
        if check[0] == first and all(lacking[node] for node in check):
            rest = lacking | {node: lacking[node] - 1 for node in check}
            yield from ([check, *others] for others in _covers(rest, possible[place + 1 :]))


def _relays(die: _Die, seen: Iterable[Check], added: list[Check]) -> bool:
    """A node with a dead input still passes a parity from one of its checks on to the next."""
    return all(
        _holds(die, tuple(sorted(set(check) ^ set(other))), _RELAYED)
        for check, other in itertools.product(added, [*seen, *added])
        if len(shared := set(check) & set(other)) == 1 and shared <= die.dead
    )


def _holds(die: _Die, nodes: Check, least: float) -> bool:
    strength = die.strength(nodes)
    return strength is None or strength >= least


def _parity_response(probe: Probe, driven: I64, frames: int) -> F64:
    """(sets, 32): each output position's correlation with the parity of each set of inputs."""
    if not len(driven):
        return np.zeros((0, NODES))
    patterns = np.array(list(itertools.product((1, -1), repeat=driven.shape[1])))
    signs = np.tile(patterns, (frames // len(patterns), 1))
    values = probe.random.integers(-_DITHER, _DITHER + 1, (len(driven), len(signs), NODES))
    np.put_along_axis(values, driven[:, None, :], MAX_VALUE * signs, axis=2)
    answers = probe.signs(values.reshape(-1, NODES)).reshape(values.shape)
    return np.asarray(signs.prod(axis=1) @ answers / len(signs))
