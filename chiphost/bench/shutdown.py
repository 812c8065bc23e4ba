"""The way to the safe state: pins, biases, supply. A step that fails does not stop the rest."""

from collections.abc import Callable
from functools import partial

from chiphost.bench.devices import Devices
from chiphost.errors import ChiphostError
from chiphost.instruments.bias import Bias, ManualBias
from chiphost.instruments.ni import NiCard
from chiphost.instruments.scpi import Scpi


class Shutdown:
    """Run `biases`, `ask_operator` if somebody is there, and then `supply`."""

    def __init__(self, devices: Devices, *, urgent: bool, answerable: bool) -> None:
        self._devices = devices
        self._urgent = urgent  # the supply has tripped, so there is no time to ramp
        self._answerable = answerable  # even for devices that were never reached
        self._stuck = False
        self.done: list[str] = []
        self.problems: list[str] = []

    @property
    def by_hand(self) -> list[Bias]:
        """Manual biases that are not known to be at their safe value."""
        return [
            bias
            for bias in reversed(self._devices.biases.values())
            if isinstance(bias, ManualBias) and bias.volts != bias.config.safe
        ]

    def biases(self) -> None:
        for bias in reversed(self._devices.biases.values()):
            if bias.device is None:
                continue
            action = bias.step_to_safe if self._urgent else bias.make_safe
            if self._try(f"{bias.name} may still be live", action, bias.device):
                self.done.append(f"{bias.name} is at {bias.config.safe:g} V")
            else:
                self._stuck = True

    def ask_operator(self) -> None:
        for bias in self.by_hand:
            try:
                bias.make_safe()
            except ChiphostError:
                bias.forget()
                return
            self.done.append(f"{bias.name} is at {bias.config.safe:g} V")

    @property
    def cuts_power(self) -> bool:
        """A live bias on an unpowered chip drives current through its protection diodes."""
        supply = self._devices.supply
        if not supply:
            return False
        waits = self.by_hand or (self._stuck and supply.config.keep_on_for_stuck_bias)
        return self._urgent or not waits

    def supply(self) -> None:
        supply = self._devices.supply
        if supply and self.cuts_power:
            action = partial(supply.switch_off, gently=not self._urgent)
            if self._try("the supply may still be on", action, supply.scpi):
                self.done.append("the supply is off")
        elif supply and self._answerable and not self.by_hand:
            self.problems.append("the supply was left on for that bias")
        elif self._urgent:
            self.problems.append("chiphost does not control the supply: switch it off now")

    def _try(self, danger: str, action: Callable[[], None], device: NiCard | Scpi) -> bool:
        failure: Exception | None = self._devices.unreachable.get(device)
        if failure and not self._answerable:
            return False  # the error of the failed opening says it already
        if failure is None:
            try:
                action()
            except Exception as error:  # whatever a vendor's library raises, the rest must follow
                failure = error
        if failure:
            self.problems.append(f"{danger} ({failure})")
        return failure is None
