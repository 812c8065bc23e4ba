"""Bias voltages that stay inside their limits, move at their ramp rate and are read back."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

from chiphost.errors import ChiphostError, FaultError, InputError, ShutDownError
from chiphost.instruments.config import BiasChannel
from chiphost.instruments.ni import NiCard
from chiphost.instruments.ramp import STEP_TIME, Poll, never, ramp, wait
from chiphost.instruments.scpi import Scpi

Confirm: TypeAlias = Callable[[str], bool]

_FLOATING = (1.2, 1.6)  # volts on an open input of NI's small USB cards


class Bias:
    """`read_card` has its NI read-back, if it has one."""

    device: NiCard | Scpi | None = None  # what drives it

    def __init__(self, name: str, config: BiasChannel, read_card: NiCard | None = None) -> None:
        self.name, self.config = name, config
        self.volts: float | None = None  # the level last written; None if that is in doubt
        # The output is here, or further from safe. So a ramp from here never moves it away.
        self._ramp_start: float | None = None
        self._read_card = read_card

    @property
    def tolerance(self) -> float:
        if self._read_card and "tolerance" not in self.config.model_fields_set:
            return max(self.config.tolerance, self._read_card.least_tolerance)
        return self.config.tolerance

    def read(self) -> float | None:
        """The measured voltage, or None without a read-back."""
        return self._read_card.read(str(self.config.read_back)) if self._read_card else None

    def find(self, ceiling: float) -> None:
        """Learn where an earlier program left the output, to ramp from there.

        A level that is not certain, or lies outside the limits or above `ceiling`, stays unknown.
        The first write is then a step to the safe value: a ramp from a guess could push the chip
        away from it.
        """
        self.forget()
        found, config, slack = self._own_level(), self.config, self.tolerance
        if found is None or not config.min - slack <= found <= min(config.max, ceiling) + slack:
            return
        away = found - config.safe
        self._ramp_start = config.safe + math.copysign(max(abs(away) - slack, 0), away)

    def review(self) -> None:
        """Forget a level that the output no longer has, as after a reset of its source."""
        start = self._ramp_start
        if start is None or start == self.config.safe:
            return
        try:
            found = self._seen() if self.volts is None else self.verify()
        except ChiphostError:
            return self.forget()
        if found is None:
            return
        # A write that was cut short leaves the output up to a step further out, never nearer.
        further = (found - start) * math.copysign(1, start - self.config.safe)
        is_there = -self.tolerance <= further <= self.tolerance + self.config.ramp * STEP_TIME
        # Close to safe, a read-back cannot tell the level from a reset.
        if not is_there or abs(found - self.config.safe) <= self.tolerance:
            self.forget()

    def forget(self) -> None:
        self.volts = self._ramp_start = None

    def enable(self) -> None:
        """Switch on an output that has a switch."""

    def move(self, volts: float, poll: Poll = never) -> None:
        """Ramp, settle and verify."""
        self.config.check(self.name, volts)
        if volts != self.volts:
            start = self._ramp_start
            if start is None:
                self._put(start := self.config.safe)
            for level in ramp(start, volts, self.config.ramp, poll):
                self._put(level)
            wait(self.config.settle, poll)
        self.verify()

    def step_to_safe(self) -> None:
        self._put(self.config.safe)

    def make_safe(self, poll: Poll = never) -> None:
        """Ramp to the safe value. If that fails, connect afresh and step there."""
        with suppress(ChiphostError):
            if self.volts == self.config.safe:
                self.step_to_safe()  # something may have moved it since
            return self.move(self.config.safe, poll)
        if self.device:
            self.device.close()
        self.step_to_safe()
        wait(self.config.settle, poll)
        self.verify()

    def verify(self) -> float | None:
        """Raises if the output has left its level. Returns the read-back, if there is one."""
        found = self.read()
        self._compare(found)
        return found

    def _seen(self) -> float | None:
        return self.read()

    def _compare(self, found: float | None) -> None:
        if found is None or self.volts is None or abs(found - self.volts) <= self.tolerance:
            return
        seen = f"{round(found, 3) + 0.0:g} V" if math.isfinite(found) else "overload"
        advice = "check its wiring, its load and the read-back's terminal mode"
        if abs(found - self.volts) < 0.05:
            advice += ", or raise the tolerance if the read-back is not that accurate"
        elif self._read_card and _FLOATING[0] < found < _FLOATING[1]:
            advice += "; an open input floats near 1.4 V"
        raise FaultError(
            f"{self.name} reads back {seen} but is set to {self.volts:g} V, and "
            f"bias.{self.name}.tolerance is {1000 * self.tolerance:g} mV: {advice}"
        )

    def _put(self, volts: float) -> None:
        """The only way to an output."""
        self.config.check(self.name, volts)
        # If the write is cut short, it may or may not have arrived.
        self.volts = None
        if self._ramp_start is not None:
            self._ramp_start = self.config.nearer_safe(self._ramp_start, volts)
        self._write(volts)
        self.volts = self._ramp_start = volts

    def _own_level(self) -> float | None:
        """The level, if the source itself vouches for it. A read-back alone may be floating."""
        raise NotImplementedError

    def _write(self, volts: float) -> None:
        raise NotImplementedError


class NiBias(Bias):
    device: NiCard

    def __init__(
        self, name: str, config: BiasChannel, card: NiCard, read_card: NiCard | None
    ) -> None:
        self.device, self._channel = card, str(config.channel)
        super().__init__(name, config, read_card)

    @property
    def _ramp_start(self) -> float | None:
        """Kept by the card, which writes it again whenever it writes another output."""
        return self.device.levels.get(self._channel)

    @_ramp_start.setter
    def _ramp_start(self, volts: float | None) -> None:
        self.device.levels[self._channel] = volts

    def _own_level(self) -> float | None:
        if (at_pin := self.read()) is None:
            return None
        at_card = self.device.read_own_output(self._channel)
        return at_card if at_card is not None and abs(at_card - at_pin) <= self.tolerance else None

    def _write(self, volts: float) -> None:
        self.device.write(self._channel, volts)


class ScpiBias(Bias):
    device: Scpi

    def __init__(self, name: str, config: BiasChannel, source: Scpi) -> None:
        super().__init__(name, config)
        self.device = source
        self._enabled = False

    def read(self) -> float | None:
        return self.device.number(self.config.read_back) if self.config.read_back else None

    def forget(self) -> None:
        super().forget()
        self._enabled = False

    def enable(self) -> None:
        if self.config.enable:
            self.device.send(self.config.enable)
        self._enabled = True

    def verify(self) -> float | None:
        """Without a measurement, the instrument's own setting still shows a reset or a knob."""
        measured = self.read()
        may_be_off = self.config.enable and not self._enabled
        # An output that may be off must read either its level or nothing.
        if measured is None or (may_be_off and abs(measured) <= self.tolerance):
            self._compare(self._setting())
        else:
            self._compare(measured)
        return measured

    def _seen(self) -> float | None:
        return self.read() if self.config.read_back else self._setting()

    def _own_level(self) -> float | None:
        level, measured = self._setting(), self.read()
        return level if measured is None or abs(measured - level) <= self.tolerance else None

    def _setting(self) -> float:
        return self.device.number(f"{self.config.command}?")

    def _write(self, volts: float) -> None:
        self.device.send(f"{self.config.command} {volts:.12g}")


class ManualBias(Bias):
    """The operator turns the knob, at whatever rate."""

    def __init__(
        self, name: str, config: BiasChannel, read_card: NiCard | None, confirm: Confirm | None
    ) -> None:
        super().__init__(name, config, read_card)
        self._confirm = confirm

    def require_operator(self) -> Confirm:
        if self._confirm is None:
            raise InputError(
                f"{self.name} is set by hand, and nobody can be asked: "
                "pass confirm= to open_bench, or use the chiphost command"
            )
        return self._confirm

    def find(self, ceiling: float) -> None:
        self.forget()
        found = self.read()
        if found is not None and abs(found - self.config.safe) <= self.tolerance:
            self.volts = self.config.safe

    def move(self, volts: float, poll: Poll = never) -> None:
        if volts != self.volts:
            self._put(volts)
            wait(self.config.settle, poll)
        self.verify()

    def make_safe(self, poll: Poll = never) -> None:
        self.move(self.config.safe, poll)

    def _write(self, volts: float) -> None:
        if not self.require_operator()(f"Set {self.name} to {volts:g} V by hand. Is it set?"):
            raise ShutDownError(f"the operator did not confirm {self.name} = {volts:g} V")
