"""Stored failed frames, decoded again by a bench or a reference decoder."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from chiphost.arrays import U8
from chiphost.bench.axes import axis_of
from chiphost.bench.bench import Bench
from chiphost.bench.noise_law import quantise
from chiphost.campaign.bench_source import fixed_settings
from chiphost.campaign.results import PointResult
from chiphost.errors import InputError
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.counts import FailedFrame
from chiphost.model.decoder import decode


class Replay(NamedTuple):
    bits: U8
    unrestored: list[str]  # each stored condition that the bench did not have, in words


def replay_on_bench(
    bench: Bench, code: Code, result: PointResult, frames: Sequence[FailedFrame]
) -> Replay:
    """The bench's bits for these frames of `result`, under its conditions as far as can be.

    The bench then returns to the settings that it had.
    """
    if bench.code != code:
        raise InputError(
            "these frames are of another code than this bench's; does it lack its calibration?"
        )
    values = quantise([frame.received for frame in frames], bench.profile.full_scale)
    with bench.visiting(_reachable(bench, result)):
        return Replay(bench.decode(values), _differences(bench, result))


def replay_on_decoder(
    code: Code, result: PointResult, frames: Sequence[FailedFrame], **options: Any
) -> U8:
    """A reference decoder's bits for these frames. The options are those of `decode`."""
    sigma = noise_sigma(result.point.ebn0_db, result.subject.k / result.subject.n)
    llr = np.array([frame.received for frame in frames]) * (2 / sigma**2)
    return (decode(code, llr, **options) < 0).astype(np.uint8)


def _reachable(bench: Bench, result: PointResult) -> dict[str, float]:
    """The point's settings, less those that this bench's limits forbid."""
    wanted = {a.column: at for a in bench.axes if (at := result.point.get(a.column)) is not None}
    allowed: dict[str, float] = {}
    # Twice, because a supply may allow a bias, and a lowered bias a supply.
    for column in [*wanted, *wanted]:
        try:
            bench.check_settings(allowed | {column: wanted[column]})
        except InputError:
            continue
        allowed[column] = wanted[column]
    return allowed


def _differences(bench: Bench, result: PointResult) -> list[str]:
    if "chip" not in result.subject.settings:  # a reference decoder's frames had no bench
        return []
    then, now = result.conditions, bench.conditions(result.conditions.count or "codeword")
    found = []
    for column in result.point.values():
        axis, was, value = axis_of(column), result.achieved(column), now.achieved.get(column)
        if axis.control and was is not None and not (value and np.isclose(value, was, 1e-9, 0)):
            instead = "not known" if value is None else axis.describe(value)
            found += [f"{axis.describe(was)} (here {instead})"] * (value != was)
    here = now.phrases()
    for name, phrase in then.phrases().items():
        found += [f"{phrase} (here {here.get(name, 'none')})"] * (phrase != here.get(name))
    for key, value in json.loads(json.dumps(fixed_settings(bench))).items():
        was = result.subject.fixed.get(key)
        if key != "source" and was is not None and was != value:
            short = isinstance(value, str | float)
            found.append(f"{key} {was} (here {value})" if short else f"its {key}")
    return found
