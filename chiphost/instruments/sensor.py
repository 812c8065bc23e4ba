"""Extra sensors, such as a thermometer. One that fails costs its value and nothing else."""

import logging
import math
import time

from chiphost.errors import ChiphostError, FaultError
from chiphost.instruments.config import SensorConfig
from chiphost.instruments.ni import NiCard
from chiphost.instruments.scpi import Scpi

RETRY_INTERVAL = 30.0  # each attempt on a dead sensor holds the run up for its time-out

_log = logging.getLogger(__name__)


class Sensor:
    def __init__(self, name: str, config: SensorConfig, device: NiCard | Scpi) -> None:
        self.name, self.config, self.device = name, config, device
        self._failed_at: float | None = None

    def reset(self) -> None:
        self._failed_at = None

    def read(self, *, simulated: bool) -> float | None:
        """None if it fails, or is not as simulated as the rest of the bench."""
        if self._failed_at is not None and time.monotonic() - self._failed_at < RETRY_INTERVAL:
            return None
        try:
            value = self.config.scale * self._raw() + self.config.offset
            if not math.isfinite(value):
                raise FaultError("it reads overload")
            if self.device.simulated != simulated:
                raise FaultError("of this sensor and this bench, one is simulated and one is not")
        except ChiphostError as error:
            if self._failed_at is None:
                _log.warning(f"sensor {self.name} is left out until it works again: {error}")
            self._failed_at = time.monotonic()
            return None
        self._failed_at = None
        return value

    def _raw(self) -> float:
        if isinstance(self.device, Scpi):
            return self.device.number(str(self.config.query))
        if self._failed_at is not None or not self.device.is_open:
            self.device.open()
        return self.device.read(str(self.config.input))
