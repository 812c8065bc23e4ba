"""What passes between a running campaign and whoever watches it."""

import math
import threading
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from chiphost.campaign.countdown import Countdown
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult
from chiphost.campaign.stopping import StoppingRule

_PRIOR_FAILURES = 5  # a point's own failures outweigh its neighbours' from this many


@dataclass(frozen=True, kw_only=True)
class Progress:
    """An immutable snapshot, safe to hand to another thread."""

    current: PointResult
    number: int  # of the current point, from 1
    points: int
    fraction: float  # of the campaign's forecast time; it never falls
    remaining_s: float  # a forecast
    where: str  # the current point in words


class RunControl:
    """Lets another thread pause or stop a campaign between batches."""

    def __init__(self) -> None:
        self.stopped = self.aborted = False
        self._going = threading.Event()
        self._going.set()

    @property
    def paused(self) -> bool:
        return not self._going.is_set()

    def stop(self) -> None:
        self.stopped = True
        self._going.set()

    def abort(self) -> None:
        """Internal: stop, for a caller that is making the bench safe. It is not powered again."""
        self.aborted = True
        self.stop()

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

    def __init__(
        self, waiting: Sequence[PointResult], rule: StoppingRule, countdown: Countdown
    ) -> None:
        self._rule, self._countdown = rule, countdown
        self._fresh = Counter(each.point.ebn0_db for each in waiting if not each.counts.frames)
        self._unfinished = len(waiting)
        self._begun: dict[Point, _Begun] = {}
        self._frames_left = 0.0  # of the begun points
        self._needs: dict[float, _Mean] = defaultdict(_Mean)  # frames of a point, by Eb/N0
        self._frames = self._playing_s = 0.0
        self._finished = 0
        for each in waiting:
            if each.counts.frames:
                self._expect(each)

    def after(self, current: PointResult) -> tuple[float, float]:
        """The fraction done and the seconds remaining, now that `current` has grown."""
        before = self._begun.get(current.point)
        if before is None:
            self._fresh[current.point.ebn0_db] -= 1
        self._frames += current.counts.frames - (before.frames if before else 0)
        self._playing_s += current.elapsed_s - (before.elapsed_s if before else 0)
        self._finished += current.stopped_by is not None
        self._expect(current)
        return self._countdown.step(self._seconds_left(), over=self._finished >= self._unfinished)

    def _expect(self, result: PointResult) -> None:
        counts, needs = result.counts, self._needs[result.point.ebn0_db]
        if before := self._begun.get(result.point):
            self._frames_left -= before.expected - before.frames
            needs.add(before.expected, -1)
        expected: float = counts.frames
        if not result.stopped_by:
            expected = self._rule.expected_frames(counts, max(result.elapsed_s, 1e-9))
            if needs.points and self._rule.has_goal:
                trust = counts.frame_errors / (counts.frame_errors + _PRIOR_FAILURES)
                expected = expected**trust * max(needs.frames, counts.frames) ** (1 - trust)
        expected = max(min(expected, 1e30), counts.frames)
        self._begun[result.point] = _Begun(counts.frames, result.elapsed_s, expected)
        self._frames_left += expected - counts.frames
        needs.add(expected, 1)

    def _seconds_left(self) -> float:
        rate = max(self._frames, 1) / max(self._playing_s, 1e-9)
        limit = min(self._rule.max_frames, self._rule.max_time * rate)
        fresh = (n * min(self._guess(ebn0), limit) for ebn0, n in self._fresh.items() if n > 0)
        # Ramps and power readings. The first point's share holds the start-up, so it is spread.
        between = max(self._countdown.spent_s - self._playing_s, 0) / (self._finished + 1)
        frames = max(self._frames_left, 0) + sum(fresh)
        return frames / rate + between * (self._unfinished - self._finished - 1)

    def _guess(self, ebn0: float) -> float:
        if ebn0 in self._needs:
            return self._needs[ebn0].frames
        recent = reversed(self._needs.items())
        x1, needs1 = next(recent)
        x0, needs0 = next(recent, (x1 - 1, needs1))
        # Error rates fall about exponentially with Eb/N0.
        slope = max(math.log(needs1.frames / needs0.frames) / (x1 - x0), 0)
        return needs1.frames * math.exp(min(slope * (ebn0 - x1), 50))


class _Begun(NamedTuple):
    frames: int
    elapsed_s: float
    expected: float  # frames in all


class _Mean:
    points, _total = 0, 0.0

    @property
    def frames(self) -> float:
        return max(self._total / self.points, 1)

    def add(self, frames: float, sign: int) -> None:
        self.points += sign
        self._total = self._total + sign * frames if self.points else 0.0
