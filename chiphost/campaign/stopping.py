"""When a point has had enough frames."""

import math
from dataclasses import dataclass

from chiphost.campaign.plan import Plan
from chiphost.campaign.statistics import is_sound, relative_error
from chiphost.model.counts import Counts

DEFAULT_MAX_FRAMES = 100_000_000  # when a plan gives no limit of frames or time
# Weighted terms have a long tail. Until its large ones have been met, both the estimate and its
# error look too small, so stopping on a looser goal would favour runs that have missed them.
LOOSEST_WEIGHTED_ERROR = 0.1

_FIRST_STEP = 256
_LARGEST_STEP = 2**20


def next_checkpoint(frames: int) -> int:
    """The next frame count at which precision is judged; four to each doubling.

    Judging only here is what makes counts independent of how frames fell into batches.
    """
    step = min(max(2 ** frames.bit_length() // 8, _FIRST_STEP), _LARGEST_STEP)
    return (frames // step + 1) * step


@dataclass(frozen=True)
class StoppingRule:
    min_frame_errors: int
    relative_error: float | None
    importance: bool
    max_frames: float
    max_time: float

    @classmethod
    def of(cls, plan: Plan) -> "StoppingRule":
        goal = plan.relative_error
        return cls(
            plan.min_frame_errors,
            min(goal or 1, LOOSEST_WEIGHTED_ERROR) if plan.importance else goal,
            plan.importance,
            plan.max_frames or (math.inf if plan.max_time else DEFAULT_MAX_FRAMES),
            plan.max_time or math.inf,
        )

    @property
    def has_goal(self) -> bool:
        """False if only a limit of frames or time can end a point."""
        return bool(self.min_frame_errors or self.relative_error)

    def reason(self, counts: Counts, elapsed: float) -> str | None:
        """Why to stop now, or None to go on."""
        frames = counts.frames
        at_checkpoint = frames > 0 and next_checkpoint(frames - 1) == frames
        if at_checkpoint and self._precise(counts):
            return "precision" if self.relative_error else "errors"
        if frames >= self.max_frames:
            return "frames"
        return "time" if elapsed >= self.max_time else None

    def expected_frames(self, counts: Counts, elapsed: float) -> float:
        """A forecast of the point's final frame count."""
        limit = self.max_frames
        if elapsed and counts.frames:
            limit = min(limit, self.max_time * counts.frames / elapsed)
        return min(limit, max(counts.frames, 1) * max(self._shortfall(counts), 1))

    def _precise(self, counts: Counts) -> bool:
        sound = not self.importance or is_sound(counts.weighted_bits)
        return sound and counts.frame_errors > 0 and self._shortfall(counts) <= 1

    def _shortfall(self, counts: Counts) -> float:
        """The factor by which the frames must grow to reach the precision asked for."""
        if not self.has_goal:
            return math.inf
        factor = self.min_frame_errors / max(counts.frame_errors, 1)
        if self.relative_error:
            error = min(relative_error(counts.weighted_bits, counts.frames), 1)
            factor = max(factor, (error / self.relative_error) ** 2)
        return factor
