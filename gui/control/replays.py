"""A failed frame, decoded again by a reference model or by the chip. Both are jobs for a worker."""

from functools import lru_cache
from typing import NamedTuple

from chiphost.arrays import U8
from chiphost.campaign.replay import replay_on_bench, replay_on_decoder
from chiphost.campaign.results import PointResult
from chiphost.errors import InputError
from chiphost.model.code import Code
from chiphost.model.counts import FailedFrame
from chiphost.model.matrix_files import parse_alist
from gui.control.station import Station

REPLAYS = 100  # an analog chip need not answer the same way twice


class Replayed(NamedTuple):
    code: Code
    bits: U8 | None
    verdict: str


def replay_on_reference(
    result: PointResult, frame: FailedFrame, *, rule: str, gamma: float
) -> Replayed:
    code = _code_of(result.subject.matrix)
    try:
        (bits,) = replay_on_decoder(code, result, [frame], rule=rule, gamma=gamma, early_stop=True)
    except InputError as error:
        return Replayed(code, None, f"No reference: {error}.")
    outcome = "also fails" if (bits != frame.sent).any() else "decodes it correctly"
    return Replayed(code, bits, f"The reference ({rule}, simulated) {outcome}.")


def replay_on_chip(station: Station, result: PointResult, frame: FailedFrame) -> Replayed:
    code = _code_of(result.subject.matrix)
    with station.powered() as bench:
        answers, unrestored = replay_on_bench(bench, code, result, [frame] * REPLAYS)
        chip = f"chip {bench.chip_id}"
        if result.point.die_seed is not None and not bench.file.link:
            chip = f"die {result.point.die_seed}"
        origin = bench.origin
    same, right = ((answers == bits).all(axis=1).sum() for bits in (frame.decoded, frame.sent))
    return Replayed(
        code,
        answers[0],
        f"Of {REPLAYS} replays on {chip} ({origin}), {same} gave the same wrong answer "
        f"and {right} were right. The first is shown."
        + f" Not restored: {'; '.join(unrestored)}."
        * bool(unrestored),
    )


@lru_cache(maxsize=1)
def _code_of(matrix: str) -> Code:
    return parse_alist(matrix, "the campaign's matrix")
