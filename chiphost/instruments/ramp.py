"""Moving a voltage no faster than a given rate."""

import math
import time
from collections.abc import Iterator

STEP_TIME = 0.01


def ramp(start: float, end: float, rate: float) -> Iterator[float]:
    """Yields each level to write, and waits after it. The last is exactly `end`."""
    steps = max(1, math.ceil(abs(end - start) / (rate * STEP_TIME)))
    for step in range(1, steps + 1):
        yield end if step == steps else start + (end - start) * step / steps
        time.sleep(abs(end - start) / steps / rate)
