"""Moving a voltage no faster than a given rate."""

import math
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

STEP_TIME = 0.01

# Called between steps. It may raise to stop where things are, or return True to end at once.
Poll: TypeAlias = Callable[[], bool | None]


def never() -> None:
    """The poll of a ramp that nothing cuts short."""


def ramp(start: float, end: float, rate: float, poll: Poll = never) -> Iterator[float]:
    """Yields each level to write, and waits after it. The last is exactly `end`."""
    steps = max(1, math.ceil(abs(end - start) / (rate * STEP_TIME)))
    for step in range(1, steps + 1):
        if poll():
            yield end
            return
        yield end if step == steps else start + (end - start) * step / steps
        time.sleep(abs(end - start) / steps / rate)


def wait(seconds: float, poll: Poll = never) -> None:
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0 and not poll():
        time.sleep(min(left, 5 * STEP_TIME))
