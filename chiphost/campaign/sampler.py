"""The batches of one point: sized by speed, run side by side, and handed back in order."""

import math
from collections import deque
from concurrent.futures import Future
from dataclasses import replace

from chiphost.campaign.plan import Plan
from chiphost.campaign.pool import Batch, Pool, run_batch
from chiphost.campaign.results import PointResult
from chiphost.campaign.source import Task
from chiphost.campaign.stopping import StoppingRule, next_checkpoint
from chiphost.model.counts import FRAMES_PER_KEY, Counts

_BATCH_SECONDS = 0.25  # short enough for a prompt stop, long enough to hide the overhead
_SMALLEST = 64
_POLL_SECONDS = 0.2


class Sampler:
    """Frame i of a point depends on the seed, the point and i alone, so any split will do."""

    def __init__(self, plan: Plan, pool: Pool, task: Task, start: PointResult) -> None:
        self._plan, self._pool, self._task = plan, pool, task
        self._rule = StoppingRule.of(plan)
        self._submitted = start.counts.frames
        self._size = 4 * _SMALLEST
        self._flying: deque[tuple[int, Future[Batch]]] = deque()

    def next_batch(self, so_far: PointResult, until: float = math.inf) -> Counts | None:
        """The frames that follow those of `so_far`, or None if they are not ready yet.

        No batch goes far beyond frame `until`.
        """
        counts = so_far.counts
        keep = max(self._plan.keep_failed - len(counts.failed), 0)
        # Frames past the next checkpoint may prove needless, so they run only if forecast.
        forecast = self._rule.expected_frames(counts, so_far.elapsed_s)
        horizon = min(max(next_checkpoint(counts.frames), forecast), self._rule.max_frames)
        until = max(until, counts.frames + _SMALLEST)
        while len(self._flying) < self._pool.depth and self._submitted < min(horizon, until):
            self._submit(so_far, keep, until)
        base, future = self._flying[0]
        try:
            batch = future.result(timeout=_POLL_SECONDS)
        except TimeoutError:
            return None
        self._flying.popleft()
        fitting = batch.counts.frames * _BATCH_SECONDS / max(batch.seconds, 1e-6)
        self._size = max(int(fitting) // _SMALLEST, 1) * _SMALLEST
        failed = (replace(frame, index=base + frame.index) for frame in batch.counts.failed[:keep])
        return replace(batch.counts, failed=tuple(failed))

    def close(self) -> None:
        for _, future in self._flying:
            future.cancel()

    def _submit(self, so_far: PointResult, keep: int, until: float) -> None:
        start = self._submitted
        end = math.ceil(
            min(start + self._size, next_checkpoint(start), self._rule.max_frames, until)
        )
        # Each multiple of FRAMES_PER_KEY is a checkpoint, so no batch spans two keys.
        epoch, first = divmod(start, FRAMES_PER_KEY)
        key = so_far.point.noise_key(self._plan.seed, epoch)
        future = self._pool.submit(run_batch, self._task, key, first, end - start, keep)
        self._flying.append((start - first, future))
        self._submitted = end
