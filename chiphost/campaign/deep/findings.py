"""Adding what one population found to a point's result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chiphost.arrays import U8
from chiphost.campaign.deep.ladder import Arrival
from chiphost.campaign.deep.tally import Pattern, Tally, Walk
from chiphost.campaign.deep.walk import Population, Walker, received
from chiphost.campaign.history import Stretch, extended
from chiphost.campaign.results import PointResult
from chiphost.model.counts import Counts, FailedFrame, Moments


def with_walk(
    result: PointResult, walker: Walker, arrival: Arrival, *, shown: int, spell: Stretch, keep: int
) -> PointResult:
    """`shown` frames of the way are already in a lower point's counts, so that frames add up.

    `spell` has the times and the readings of the walk.
    """
    population = arrival.population
    wrong = (population.decoded != population.sent) & walker.counted
    fer, bits = population.fer, float(wrong.sum()) / max(len(wrong), 1)
    ber = fer * bits / result.subject.counted_bits
    walk = Walk(fer, ber, population.frames, arrival.seconds, population.collapsed)
    tally = (result.tally or Tally()).plus(walk, wrong)
    frames = max(population.frames - shown, 1)
    added = Counts(
        frames=frames,
        frame_errors=len(wrong),
        bit_errors=int(wrong.sum()),
        weighted_bits=Moments(fer * bits * frames),
        weighted_frames=Moments(fer * frames),
        position_errors=wrong.sum(axis=0, dtype=np.int64),
    )
    examples = _examples(walker, population, result.counts.failed, tally)
    stretch = Stretch.of(added, spell.started, spell.ended, {})._replace(readings=spell.readings)
    return replace(
        result,
        tally=tally,
        counts=replace(result.counts + added, failed=examples[:keep]),
        elapsed_s=result.elapsed_s + arrival.seconds * frames / population.frames,
        stopped_by=None,
        history=extended(result.history, stretch),
    )


def _examples(
    walker: Walker, population: Population, known: Sequence[FailedFrame], tally: Tally
) -> tuple[FailedFrame, ...]:
    """A frame for each of the likeliest patterns, in their order."""

    def pattern(sent: U8, decoded: U8) -> Pattern:
        return tuple(np.flatnonzero((sent != decoded) & walker.counted).tolist())

    found = {pattern(frame.sent, frame.decoded): frame for frame in known}
    for row in np.argsort(np.square(population.noise).sum(axis=1)):  # the least noise first
        sent, decoded = population.sent[row], population.decoded[row]
        if (wrong := pattern(sent, decoded)) in tally.patterns and wrong not in found:
            values, codes = walker.judge.as_played(received(sent, population.noise[row]))
            found[wrong] = FailedFrame(
                index=0, sent=sent.copy(), decoded=decoded.copy(), received=values, dac_codes=codes
            )
    ranked = (found[each] for each in tally.patterns if each in found)
    return tuple(replace(frame, index=rank) for rank, frame in enumerate(ranked))
