"""The best V_γ and the best DAC full scale, by a race on common noise."""

import math
from collections.abc import Sequence
from typing import Any

from calibration.probe import InconclusiveError, Probe, Setting, ber_of, record_of
from chiphost.bench.calibration_file import Calibration
from chiphost.errors import InputError
from chiphost.inputs.quantities import parse_sweep
from chiphost.model.counts import Counts

_VOLTAGES = "0.6:0.95:0.01"
_FULL_SCALES = "1.5:5:0.25"
_FIRST_FRAMES = 1024
_GROWTH = 1.5
_MIN_FAILURES = 30


def find_v_gamma(probe: Probe, old: Calibration) -> tuple[Calibration, dict[str, Any]]:
    finding = _race(probe, "v_gamma", probe.voltages(_VOLTAGES))
    return old.replace(v_gamma=finding["best"]), finding


def find_full_scale(probe: Probe, old: Calibration) -> tuple[Calibration, dict[str, Any]]:
    candidates = sorted(probe.options.full_scale or parse_sweep(_FULL_SCALES, ""))
    finding = _race(probe, "full_scale", candidates)
    return old.replace(full_scale=finding["best"]), finding


def _race(probe: Probe, name: str, candidates: Sequence[float]) -> dict[str, Any]:
    """All survivors see the same frames, and the field halves each time the evidence doubles."""
    if len(candidates) < 2:
        raise InputError(f"a search needs at least two values of {name}")
    goal, limit = probe.options.min_frame_errors, probe.options.max_frames
    counts = dict.fromkeys(candidates, Counts())
    bit_errors: dict[tuple[float, int], int] = {}  # by candidate and frames so far
    alive, frames, failures = list(candidates), _FIRST_FRAMES, 0
    while True:
        probe.doing(f"{len(alive)} candidates left", math.log1p(failures) / math.log(2 * goal))
        for value in sorted(alive):  # in order, so that the bias moves least
            counts[value] = probe.count(Setting(**{name: value}), counts[value], frames)
            bit_errors[value, frames] = counts[value].bit_errors
        alive.sort(key=lambda value: counts[value].bit_errors)
        leader = counts[alive[0]]
        failures = leader.frame_errors
        if failures >= goal or frames >= limit:
            break
        places = max(2, goal // max(failures, 1))
        alive = [v for v in alive[:places] if ber_of(counts[v]).low <= ber_of(leader).high]
        frames = min(int(frames * _GROWTH), limit)
    if failures < _MIN_FAILURES:
        raise InconclusiveError(
            f"only {failures} of {frames:,} frames failed, too few to rank the values of {name}: "
            "lower --ebn0 or raise --max-frames"
        )
    best = alive[0]
    # The winner's own count flatters it, having won partly by luck.
    probe.doing("measuring the winner on fresh noise", 0.95)
    fresh = probe.count(Setting(**{name: best}), Counts(), frames, noise="fresh")
    return {
        "best": best,
        "at_edge": best in (candidates[0], candidates[-1]),
        "confirmed": record_of(fresh),
        "candidates": [
            {
                "value": value,
                "bit_errors": each.bit_errors,
                "best_bit_errors": bit_errors[best, each.frames],  # on the very same frames
                **record_of(each),
            }
            for value, each in counts.items()
        ],
    }
