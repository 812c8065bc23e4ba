"""Each input's offset, read through its checks so that its own comparator plays no part."""

import itertools
from typing import Any

import numpy as np

from calibration.probe import InconclusiveError, Probe, Setting, record_of
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.wiring import MAX_VALUE
from chiphost.link.protocol import NODES
from chiphost.model.counts import Counts

_Readings = list[float | None]

_HEALTH_FRAMES = 8192
_RESPONSIVE = 8 / np.sqrt(_HEALTH_FRAMES)
_SWEEP = np.arange(-20, 21)
_COARSE_REPEATS, _FINE_REPEATS = 4, 16  # of the sweep, for each path to another node's output
_DITHER = 2
_FULL_SWING = 0.9
_ERROR_MAP_FAILURES = 4  # times min_frame_errors, since they are shared among 32 bits


def find_offsets(probe: Probe, old: Calibration) -> tuple[Calibration, dict[str, Any]]:
    bench = probe.bench
    bench.apply(old.replace(trims=None))
    stuck, dead = _unhealthy(probe)
    # Other nodes' offsets leak into a reading through the loops of the graph, so a first pass
    # trims them and the second reads what is left.
    coarse, _ = _read_offsets(probe, stuck, dead, repeats=_COARSE_REPEATS, progress=(0, 0.15))
    trims = _trims(coarse)
    bench.apply(old.replace(trims=trims))
    left, errors = _read_offsets(probe, stuck, dead, repeats=_FINE_REPEATS, progress=(0.15, 0.7))
    offsets = [
        None if each is None else each - trim for each, trim in zip(left, trims, strict=True)
    ]
    finding = {
        "offsets_lsb": offsets,
        "standard_errors_lsb": errors,
        "stuck_outputs": stuck,
        "dead_inputs": dead,
    }
    untrimmed = old.replace(trims=None, findings=old.findings | {"offsets": finding})
    trimmed = untrimmed.replace(trims=_trims(offsets))

    probe.doing("error map without trims", 0.7)
    bench.apply(untrimmed)
    before = probe.count_to_errors(Setting(), _ERROR_MAP_FAILURES * probe.options.min_frame_errors)
    probe.doing("error map with trims", 0.85)
    bench.apply(trimmed)
    after = probe.count(Setting(), Counts(), before.frames)
    for name, counts in (("untrimmed", before), ("trimmed", after)):
        finding[name] = record_of(counts) | {"position_errors": counts.position_errors.tolist()}
    return trimmed, finding


def _trims(offsets: _Readings) -> list[int]:
    return [-round(each or 0) for each in offsets]


def _read_offsets(
    probe: Probe, stuck: list[int], dead: list[int], *, repeats: int, progress: tuple[float, float]
) -> tuple[_Readings, _Readings]:
    """Each node's mean over its paths, and the standard error of that mean."""
    offsets: _Readings = []
    errors: _Readings = []
    for node, fraction in enumerate(np.linspace(*progress, NODES)):
        probe.doing(f"offset of node {node}", fraction)
        found = [] if node in dead else _crossings(probe, node, stuck, dead, repeats)
        enough = len(found) >= 3
        offsets.append(float(np.mean(found)) if enough else None)
        errors.append(float(np.std(found, ddof=1) / np.sqrt(len(found))) if enough else None)
    if offsets.count(None) > NODES // 2:
        raise InconclusiveError(
            "the outputs do not follow the checks of the graph in use, so no offset can be read: "
            "run `chiphost calibrate wiring` first"
        )
    return offsets, errors


def _unhealthy(probe: Probe) -> tuple[list[int], list[int]]:
    """Outputs that never move, and inputs on which no output depends."""
    probe.doing("looking for stuck and dead channels", 0)
    values = probe.random.integers(-MAX_VALUE, MAX_VALUE + 1, (_HEALTH_FRAMES, NODES))
    answers = probe.signs(values)
    stuck = np.abs(answers.mean(axis=0)) == 1
    dead = ~stuck & ((answers * np.sign(values)).mean(axis=0) < _RESPONSIVE)
    if np.count_nonzero(stuck | dead) > NODES // 2:
        raise InconclusiveError(
            "most outputs do not follow their inputs: check the chip's supply, "
            "and run `chiphost calibrate wiring` first"
        )
    return np.flatnonzero(stuck).tolist(), np.flatnonzero(dead).tolist()


def _crossings(
    probe: Probe, node: int, stuck: list[int], dead: list[int], repeats: int
) -> list[float]:
    """The offset as seen along each path.

    With all but two inputs of a check driven hard, it copies the sign of `node` to the output of
    the last. Flipping a driven input flips the copy, which cancels that last node's own offset.
    """
    found = []
    for check in (list(map(int, each)) for each in probe.bench.code.checks if node in each):
        for target in sorted(set(check) - {node, *stuck}):
            driven = sorted(set(check) - {node, target})
            if not driven or set(driven) & set(dead):
                continue
            patterns = itertools.cycle(itertools.product((1, -1), repeat=len(driven)))
            signs = np.array(list(itertools.islice(patterns, repeats)))
            values = probe.random.integers(-_DITHER, _DITHER + 1, (len(_SWEEP), repeats, NODES))
            values[:, :, driven] = MAX_VALUE * signs
            values[:, :, node] = _SWEEP[:, None]
            answers = probe.signs(values.reshape(-1, NODES)).reshape(values.shape)
            copy = (answers[:, :, target] * signs.prod(axis=1)).mean(axis=1)
            if copy[-1] - copy[0] >= 2 * _FULL_SWING:
                # The area under a step from -1 to 1 is twice its distance from the centre.
                found.append(float(copy.sum() / 2))
    return found
