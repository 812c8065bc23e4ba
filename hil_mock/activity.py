"""What the mock board has lately had the chip do, which decides the current that a meter sees."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

_MAX_BACKLOG = 0.5  # seconds by which the pins may lag behind a board that outruns them
_QUEUED = 0.005  # a request that follows this soon was already waiting in the board's buffer
_SIMULATION_LAG = 0.02  # frames are entered only once they are simulated, so a meter looks back


@dataclass
class _Spell:
    """A time in which the pins play one request's frames."""

    start: float
    end: float
    duty: float  # the share of it for which the core decodes
    find_current: Callable[[], float]

    @cached_property
    def decoding_current(self) -> float:
        return self.find_current()


class Activity:
    """The core draws its decoding current only while RST is high, and its idle current otherwise.

    In real time the board takes as long as its pins would, and a meter waits for its integration
    time. Otherwise nothing waits: the board answers at once, and its pins are taken to stay busy
    with its latest frames until they would have caught up.
    """

    def __init__(self, *, real_time: bool) -> None:
        self._real_time = real_time
        self._spells: deque[_Spell] = deque(maxlen=256 if real_time else 1)
        self._lock = threading.Lock()

    def played(
        self, since: float, pin_seconds: float, duty: float, decoding_current: Callable[[], float]
    ) -> None:
        """The board began these frames at `since`. In real time this waits for their end."""
        with self._lock:
            busy_until = self._spells[-1].end if self._spells else 0.0
            if self._real_time:
                since = busy_until if since - busy_until < _QUEUED else since
                end = since + pin_seconds
            else:
                end = min(max(since, busy_until) + pin_seconds, time.monotonic() + _MAX_BACKLOG)
            self._spells.append(_Spell(since, end, duty, decoding_current))
        if self._real_time:
            time.sleep(max(end - time.monotonic(), 0))

    def mean_current(self, idle: float, seconds: float) -> float:
        delay = seconds + _SIMULATION_LAG if self._real_time else 0.0
        time.sleep(delay)
        with self._lock:
            spells, start = list(self._spells), time.monotonic() - delay
        charge = idle * seconds
        for spell in spells:
            if (overlap := min(spell.end, start + seconds) - max(spell.start, start)) > 0:
                charge += overlap * spell.duty * (spell.decoding_current - idle)
        return charge / seconds
