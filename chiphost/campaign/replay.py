"""Stored failed frames, decoded again by a bench or a reference decoder."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chiphost.arrays import U8
from chiphost.bench.bench import Bench
from chiphost.bench.file import V_GAMMA
from chiphost.bench.noise_law import quantise
from chiphost.campaign.results import PointResult
from chiphost.errors import InputError
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.counts import FailedFrame
from chiphost.model.decoder import decode


def replay_on_bench(
    bench: Bench, code: Code, result: PointResult, frames: Sequence[FailedFrame]
) -> U8:
    """The bench's bits for these frames of `result`, at that point's V_γ and decode time."""
    if bench.code != code:
        raise InputError(
            "these frames are of another code than this bench's; does it lack its calibration?"
        )
    point = result.point
    if point.v_gamma is not None:
        bench.set_bias(V_GAMMA, point.v_gamma)
    if point.decode_time_s is not None:
        bench.set_decode_time(point.decode_time_s)
    values = quantise([frame.received for frame in frames], bench.profile.full_scale)
    if bench.file.link:
        return bench.decode(values)
    bench.rig.select_die(point.die_seed, point.mismatch)
    try:
        return bench.decode(values)
    finally:
        bench.rig.select_die(None, None)


def replay_on_decoder(
    code: Code, result: PointResult, frames: Sequence[FailedFrame], **options: Any
) -> U8:
    """A reference decoder's bits for these frames. The options are those of `decode`."""
    sigma = noise_sigma(result.point.ebn0_db, result.subject.k / result.subject.n)
    llr = np.array([frame.received for frame in frames]) * (2 / sigma**2)
    return (decode(code, llr, **options) < 0).astype(np.uint8)
