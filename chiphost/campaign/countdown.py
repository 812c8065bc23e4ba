"""Time left and the share done, from forecasts that swing as evidence comes in."""

import math
import time

_SMOOTHING_TIME = 10.0


class Countdown:
    def __init__(self) -> None:
        self.spent_s = self._fraction = self._remaining_s = 0.0
        self._clock = time.monotonic()

    def skip_pause(self) -> None:
        self._clock = time.monotonic()

    def step(self, seconds_left: float, *, over: bool) -> tuple[float, float]:
        """The share done, which never falls, and a time left that follows the forecast calmly."""
        previous, self._clock = self._clock, time.monotonic()
        step = self._clock - previous
        self.spent_s += step
        if over:
            return 1.0, 0.0
        coasting = max(self._remaining_s - step, 0)
        lag = min(_SMOOTHING_TIME, self.spent_s / 4, max(seconds_left, coasting) / 4)
        self._remaining_s = seconds_left + (coasting - seconds_left) * math.exp(
            -step / max(lag, 1e-9)
        )
        self._fraction += (1 - self._fraction) * step / max(step + self._remaining_s, 1e-9)
        self._fraction = min(self._fraction, 0.999)
        return self._fraction, self._remaining_s
