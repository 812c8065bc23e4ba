"""The last minutes of a live stream, in bounded space, for its strip charts."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from chiphost.campaign.live import LiveSample, bit_error_rate
from chiphost.campaign.statistics import Estimate
from chiphost.model.counts import Counts

LONGEST_SPAN = 600.0  # seconds

# A step of the chart waits for enough failures to mean something, but not for ever.
_STEP_FAILURES = 20
SHORTEST_STEP, _LONGEST_STEP = 0.25, 3.0
_MOST_STEPS = 4000


class Step(NamedTuple):
    """Batches in a row, all at one setting."""

    started: float
    ended: float
    ber: Estimate
    readings: Mapping[str, float]  # the last of each


class Trend:
    def __init__(self) -> None:
        self.steps: deque[Step] = deque(maxlen=_MOST_STEPS)
        self.changes: deque[float] = deque(maxlen=_MOST_STEPS)  # of a knob or the calibration
        self._last: LiveSample | None = None
        self._growing: Counts | None = None  # the frames of the last step, while it takes more

    def add(self, sample: LiveSample) -> None:
        last, self._last = self._last, sample
        goes_on = last is not None and sample.counts.frames > sample.batch.frames
        if last and (sample.point, sample.conditions) != (last.point, last.conditions):
            self.changes.append(sample.time - sample.elapsed_s)
        if goes_on and self._growing:
            started, counts = self.steps.pop().started, self._growing + sample.batch
        else:
            started = last.time if last and goes_on else sample.time - sample.elapsed_s
            counts = sample.batch
        self.steps.append(Step(started, sample.time, bit_error_rate(counts), sample.readings))
        enough = SHORTEST_STEP if counts.frame_errors >= _STEP_FAILURES else _LONGEST_STEP
        self._growing = counts if sample.time - started < enough else None
        while self.steps[0].ended < sample.time - LONGEST_SPAN:
            self.steps.popleft()
        while self.changes and self.changes[0] < sample.time - LONGEST_SPAN:
            self.changes.popleft()
