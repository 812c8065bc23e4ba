"""Finds the parity checks: drive three inputs hard, and see which output follows their parity."""

import itertools
from collections import Counter

import numpy as np

from calibration.probe import InconclusiveError, Probe
from chiphost.arrays import I64
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import NODES

CHECKS, VARIABLE_DEGREE = 24, 3  # as published

_PATTERNS = np.array(list(itertools.product((1, -1), repeat=3)))
# With the other inputs at exactly 0, their offsets would relay a parity to the wrong output.
_DITHER = 3
_SCREEN_REPEATS, _CONFIRM_REPEATS = 2, 32
_SUSPECTED, _ABSENT, _PRESENT = 0.7, 0.5, 0.75  # correlations with the parity
_MAX_SUSPECTS = 400


def find_checks(probe: Probe) -> tuple[tuple[tuple[int, ...], ...], float]:
    """The checks, and the lowest correlation by which any was confirmed."""
    triples = np.array(list(itertools.combinations(range(NODES), 3)))
    votes: Counter[tuple[int, ...]] = Counter()
    parts = np.array_split(triples, 20)
    for number, part in enumerate(parts):
        probe.doing("trying every three inputs", 0.1 + 0.8 * number / len(parts))
        rows, nodes = np.nonzero(_parity_response(probe, part, _SCREEN_REPEATS) > _SUSPECTED)
        sets = np.sort(np.column_stack([part[rows], nodes]), axis=1).tolist()
        votes.update(tuple(each) for each in sets if len(set(each)) == 4)

    probe.doing("confirming the checks", 0.9)
    suspects = [each for each, count in votes.most_common(_MAX_SUSPECTS) if count >= 2]
    strengths = {suspect: _confirm(probe, suspect) for suspect in suspects}
    checks = tuple(sorted(each for each in suspects if strengths[each] >= _PRESENT))
    doubtful = [each for each in suspects if _ABSENT < strengths[each] < _PRESENT]
    degrees = Counter(itertools.chain.from_iterable(checks))
    odd = [node for node in range(NODES) if degrees[node] != VARIABLE_DEGREE]
    if doubtful or odd:
        raise InconclusiveError(
            f"{len(checks)} of {CHECKS} checks were confirmed, {len(doubtful)} are doubtful, and "
            f"{len(odd)} nodes are not in exactly {VARIABLE_DEGREE} checks, so no graph was saved. "
            "Try a lower V_γ or a longer decode time, and check the current-limit bias."
        )
    return checks, min(strengths[each] for each in checks)


def _confirm(probe: Probe, suspect: tuple[int, ...]) -> float:
    """In a true check, each of the four follows the other three."""
    others = np.array([[node for node in suspect if node != target] for target in suspect])
    return float(_parity_response(probe, others, _CONFIRM_REPEATS)[range(4), suspect].min())


def _parity_response(probe: Probe, triples: I64, repeats: int) -> np.typing.NDArray[np.floating]:
    """(triples, 32): each output's correlation with the parity of each driven triple."""
    signs = np.tile(_PATTERNS, (repeats, 1))
    values = probe.random.integers(-_DITHER, _DITHER + 1, (len(triples), len(signs), NODES))
    np.put_along_axis(values, triples[:, None, :], MAX_VALUE * signs, axis=2)
    answers = probe.signs(values.reshape(-1, NODES)).reshape(values.shape)
    response: np.typing.NDArray[np.floating] = signs.prod(axis=1) @ answers / len(signs)
    return response
