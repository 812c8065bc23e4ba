"""Bias voltages that stay inside their limits, move at their ramp rate and are read back."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

from chiphost.errors import ChiphostError, FaultError, InputError
from chiphost.instruments.config import BiasChannel
from chiphost.instruments.ni import NiCard
from chiphost.instruments.ramp import ramp
from chiphost.instruments.scpi import Scpi

Confirm: TypeAlias = Callable[[str], bool]
Reader: TypeAlias = Callable[[], float]


class Bias:
    def __init__(
        self, name: str, config: BiasChannel, *, device: NiCard | Scpi | None, reader: Reader | None
    ) -> None:
        self.name, self.config = name, config
        self.device = device  # what drives it
        self.volts: float | None = None  # the last level written or found
        self._last_arrived: float | None = None  # within one ramp step of the output
        self._reader = reader

    def read(self) -> float | None:
        return self._reader() if self._reader else None

    def find(self) -> None:
        """Learn where an earlier program left the output, to ramp from there.

        A level that cannot be measured or lies outside the limits stays unknown, and the first
        write is then a step to the safe value. A ramp from a guess could push the chip away.
        """
        found = self._observe()
        slack = self.config.tolerance
        if found is None or not self.config.min - slack <= found <= self.config.max + slack:
            self.volts = None
        elif abs(found - self.config.safe) <= slack:
            self.volts = self.config.safe
        else:
            self.volts = min(max(found, self.config.min), self.config.max)
        self._last_arrived = self.volts

    def forget(self) -> None:
        self.volts = self._last_arrived = None

    def enable(self) -> None:
        """Switch on an output that has a switch."""

    def move(self, volts: float, *, poll: Callable[[], None] = lambda: None) -> None:
        """Ramp, settle and verify. `poll` runs between steps and may raise."""
        self.config.check(self.name, volts)
        if volts != self.volts:
            start = self._last_arrived if self.volts is None else self.volts
            if start is None:
                self._put(start := self.config.safe)
            for level in ramp(start, volts, self.config.ramp):
                self._put(level)
                poll()
            time.sleep(self.config.settle)
        self.verify()

    def step_to_safe(self) -> None:
        self._put(self.config.safe)

    def make_safe(self) -> None:
        """Ramp to the safe value. If that fails, connect afresh and step there."""
        with suppress(ChiphostError):
            if self.volts == self.config.safe:
                self.step_to_safe()  # it was only measured there, or something has moved it since
            return self.move(self.config.safe)
        if self.device:
            self.device.close()
        self.step_to_safe()
        time.sleep(self.config.settle)
        self.verify()

    def verify(self) -> float | None:
        """Raises if the output has left its level. Returns the read-back, if there is one."""
        found = self._observe()
        if found is None or self.volts is None:
            return found if self._reader else None
        if not abs(found - self.volts) <= self.config.tolerance:
            seen = f"{found:.4g} V" if math.isfinite(found) else "overload"
            raise FaultError(
                f"{self.name} reads back {seen} but is set to {self.volts:g} V: check its wiring, "
                "its load and the read-back's terminal mode"
            )
        return found if self._reader else None

    def _observe(self) -> float | None:
        return self.read()

    def _put(self, volts: float) -> None:
        """The only way to an output."""
        self.config.check(self.name, volts)
        self.volts = None  # if the write is cut short, it may or may not have arrived
        self._write(volts)
        self.volts = self._last_arrived = volts

    def _write(self, volts: float) -> None:
        raise NotImplementedError


class NiBias(Bias):
    device: NiCard

    def find(self) -> None:
        self.forget()
        super().find()
        if self.volts is not None:
            self.device.levels[str(self.config.channel)] = self.volts

    def forget(self) -> None:
        super().forget()
        self.device.levels.pop(str(self.config.channel), None)

    def _write(self, volts: float) -> None:
        self.device.write(str(self.config.channel), volts)


class ScpiBias(Bias):
    device: Scpi
    _enabled = False

    def forget(self) -> None:
        super().forget()
        self._enabled = False

    def enable(self) -> None:
        if self.config.enable:
            self.device.send(self.config.enable)
        self._enabled = True

    def _observe(self) -> float | None:
        """Without a measurement, the instrument's own setting still shows a reset or a knob."""
        measured = self.read() if self._enabled or not self.config.enable else None
        return self.device.number(f"{self.config.command}?") if measured is None else measured

    def _write(self, volts: float) -> None:
        self.device.send(f"{self.config.command} {volts:.12g}")


class ManualBias(Bias):
    """The operator turns the knob, at whatever rate."""

    def __init__(
        self, name: str, config: BiasChannel, *, reader: Reader | None, confirm: Confirm | None
    ) -> None:
        super().__init__(name, config, device=None, reader=reader)
        self._confirm = confirm

    def require_operator(self) -> Confirm:
        if self._confirm is None:
            raise InputError(
                f"{self.name} is set by hand, and nobody can be asked: "
                "pass confirm= to open_bench, or use the chiphost command"
            )
        return self._confirm

    def move(self, volts: float, *, poll: Callable[[], None] = lambda: None) -> None:
        if volts != self.volts:
            self._put(volts)
            time.sleep(self.config.settle)
        self.verify()

    def make_safe(self) -> None:
        self.move(self.config.safe)

    def _write(self, volts: float) -> None:
        if not self.require_operator()(f"Set {self.name} to {volts:g} V by hand. Is it set?"):
            raise FaultError(f"the operator did not confirm {self.name} = {volts:g} V")
