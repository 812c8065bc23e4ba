"""The steps that take populations past a curve's points, and what those steps cost."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

from chiphost.campaign.deep.walk import PLAIN_FRAMES, SIZE, START_FRAMES, Population, Walker

Job: TypeAlias = Callable[[], Population]
# Runs one job for each population, on the way to this Eb/N0. Gives the seconds that each took.
Stepper: TypeAlias = Callable[[float, list[Job]], tuple[list[Population], float]]


class Arrival(NamedTuple):
    """A population at a point. Its own `frames` are those of the whole way there."""

    population: Population
    seconds: float
    frames_shared: int  # of that way, the part that the higher points also take


@dataclass(frozen=True)
class Ladder:
    walker: Walker
    start: int  # in dB

    def cost(self, ebn0_db: float) -> int:
        """The frames of one walk up to this point."""
        if ebn0_db <= self.start:
            return PLAIN_FRAMES
        rungs = {*self._rungs(ebn0_db), round(ebn0_db, 9)}
        return START_FRAMES + SIZE * sum(self.walker.moves(self.start, rung) for rung in rungs)

    def walk(
        self, numbers: Sequence[int], points: Sequence[float], step: Stepper
    ) -> list[list[Arrival]]:
        """For each of these rising Eb/N0, the arrival of each population, walked side by side."""
        walker, arrivals = self.walker, []
        below: list[Population] = []
        seconds = 0.0

        def climbs(ebn0_db: float) -> list[Job]:
            pairs = zip(numbers, below, strict=True)
            return [partial(walker.climb, *pair, ebn0_db, self.start) for pair in pairs]

        for point in points:
            if point <= self.start:
                found, took = step(point, self._samples(numbers, point, PLAIN_FRAMES))
                arrivals.append([Arrival(each, took, 0) for each in found])
                continue
            if not below:
                below, seconds = step(point, self._samples(numbers, self.start, START_FRAMES))
            for rung in self._rungs(point):
                if rung > below[0].ebn0_db:
                    below, took = step(point, climbs(rung))
                    seconds += took
            # A point between two rungs gets a branch, so that it changes no other point.
            on_rung = math.isclose(below[0].ebn0_db, point, abs_tol=1e-8)
            found, took = (below, 0.0) if on_rung else step(point, climbs(point))
            pairs = zip(found, below, strict=True)
            arrivals.append([Arrival(each, seconds + took, old.frames) for each, old in pairs])
        return arrivals

    def _samples(self, numbers: Sequence[int], ebn0_db: float, frames: int) -> list[Job]:
        return [partial(self.walker.sample, number, ebn0_db, frames) for number in numbers]

    def _rungs(self, top: float) -> list[float]:
        """Those above the start and not above `top`."""
        spacing = self.walker.spacing
        count = math.floor((top - self.start) / spacing + 1e-9)
        return [round(self.start + number * spacing, 9) for number in range(1, count + 1)]
