"""What passes between a running campaign and whoever watches it."""

import math
import threading
import time
from collections import Counter
from dataclasses import dataclass

from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult
from chiphost.campaign.stopping import StoppingRule


@dataclass(frozen=True, kw_only=True)
class Progress:
    """An immutable snapshot, safe to hand to another thread."""

    current: PointResult
    number: int  # of the current point, from 1
    points: int
    fraction: float  # of the campaign's forecast time
    remaining_s: float  # a forecast


class RunControl:
    """Lets another thread pause or stop a campaign between batches."""

    def __init__(self) -> None:
        self.stopped = False
        self._going = threading.Event()
        self._going.set()

    @property
    def paused(self) -> bool:
        return not self._going.is_set()

    def stop(self) -> None:
        self.stopped = True
        self._going.set()

    def pause(self) -> None:
        if not self.stopped:
            self._going.clear()

    def resume(self) -> None:
        self._going.set()

    def wait(self, seconds: float) -> bool:
        """True as soon as the campaign is not paused."""
        return self._going.wait(seconds)


class Forecast:
    """Time remaining. A point not yet begun is taken to cost what its Eb/N0 has cost so far."""

    def __init__(self, waiting: list[Point], rule: StoppingRule) -> None:
        self._rule = rule
        self._waiting = Counter(point.ebn0_db for point in waiting)
        self._frames: dict[float, float] = {}  # by Eb/N0, the most recent last
        self._started = time.monotonic()

    def begin(self, point: Point) -> None:
        self._waiting[point.ebn0_db] -= 1

    def progress(self, current: PointResult, number: int, points: int) -> Progress:
        counts, rule = current.counts, self._rule
        rate = counts.frames / max(current.elapsed_s, 1e-9)
        expected = counts.frames
        if not current.stopped_by:
            expected = math.ceil(rule.expected_frames(counts, max(current.elapsed_s, 1e-9)))
        self._frames.pop(current.point.ebn0_db, None)
        self._frames[current.point.ebn0_db] = expected
        limit = min(rule.max_frames, rule.max_time * rate)
        later = sum(
            waiting * min(self._guess(ebn0), limit)
            for ebn0, waiting in self._waiting.items()
            if waiting
        )
        remaining = max(expected - counts.frames + later, 0) / rate
        spent = time.monotonic() - self._started
        return Progress(
            current=current,
            number=number,
            points=points,
            fraction=spent / (spent + remaining) if remaining else 1.0,
            remaining_s=remaining,
        )

    def _guess(self, ebn0: float) -> float:
        if ebn0 in self._frames:
            return self._frames[ebn0]
        recent = reversed(self._frames.items())
        x1, frames1 = next(recent)
        x0, frames0 = next(recent, (x1 - 1, frames1))
        # Error rates fall about exponentially with Eb/N0.
        slope = max(math.log(frames1 / frames0) / (x1 - x0), 0)
        return frames1 * math.exp(min(slope * (ebn0 - x1), 50))
