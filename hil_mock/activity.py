"""What the mock board has lately had the chip do, which decides the current that a meter sees."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

_MAX_BACKLOG = 5.0  # seconds by which the pins may lag behind a board that outruns them
_QUEUED = 0.005  # a request that follows this soon was already waiting in the board's buffer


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
        self._lock = threading.Condition()
        self._serving = False

    @property
    def _busy_until(self) -> float:
        return self._spells[-1].end if self._spells else 0.0

    @contextmanager
    def serving(self) -> Iterator[None]:
        """The board holds requests whose frames it has not yet entered here."""
        self._serving = True
        try:
            yield
        finally:
            with self._lock:
                self._serving = False
                self._lock.notify_all()

    def played(
        self, since: float, pin_seconds: float, duty: float, decoding_current: Callable[[], float]
    ) -> None:
        """These frames reached the board at `since`. In real time this waits for their end."""
        with self._lock:
            busy_until = self._busy_until
            if self._real_time:
                since = busy_until if since - busy_until < _QUEUED else since
                end = since + pin_seconds
            else:
                since = time.monotonic()
                end = min(max(since, busy_until) + pin_seconds, since + _MAX_BACKLOG)
            self._spells.append(_Spell(since, end, duty, decoding_current))
            self._lock.notify_all()
        if self._real_time:
            time.sleep(max(end - time.monotonic(), 0))

    def mean_current(self, idle: float, seconds: float) -> float:
        start = time.monotonic()
        time.sleep(seconds * self._real_time)
        with self._lock:
            if self._real_time:  # a busy PC may simulate frames later than the pins would play them
                self._lock.wait_for(
                    lambda: not self._serving or self._busy_until >= start + seconds
                )
            else:
                start = time.monotonic()
            spells = list(self._spells)
        charge = idle * seconds
        for spell in spells:
            if (overlap := min(spell.end, start + seconds) - max(spell.start, start)) > 0:
                charge += overlap * spell.duty * (spell.decoding_current - idle)
        return charge / seconds
