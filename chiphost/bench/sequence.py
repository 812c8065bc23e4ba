"""The power sequence: the order in which pins, biases and the supply come up and go down."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import partial

from chiphost.bench import exits
from chiphost.bench.devices import Devices
from chiphost.errors import ChiphostError
from chiphost.instruments.bias import Bias, ManualBias
from chiphost.instruments.ni import NiCard
from chiphost.instruments.ramp import Poll
from chiphost.instruments.scpi import Scpi
from chiphost.link.driver import Link

_REST_PATIENCE = 1.0

_log = logging.getLogger(__name__)


class Stage(Enum):
    AS_FOUND = auto()  # nothing has been written
    CLEARING = auto()  # the biases go to safe; the supply is as it was found
    POWERING = auto()  # the biases are safe; the instruments are set up and the supply rises
    LIVE = auto()  # the supply is verified: only now may a bias leave safe, or a frame play
    STOPPING = auto()  # the pins rest and the biases go to safe
    ASKING = auto()  # the operator sets the manual biases to safe
    CUTTING = auto()  # the pins go low and the supply goes off
    DONE = auto()  # `problems` and `by_hand` say whether the bench is safe


_NEXT = {
    Stage.AS_FOUND: {Stage.CLEARING, Stage.STOPPING},
    Stage.CLEARING: {Stage.POWERING, Stage.STOPPING},
    Stage.POWERING: {Stage.LIVE, Stage.STOPPING},
    Stage.LIVE: {Stage.STOPPING},
    Stage.STOPPING: {Stage.ASKING, Stage.CUTTING},
    Stage.ASKING: {Stage.CUTTING},
    Stage.CUTTING: {Stage.DONE},
    Stage.DONE: set(),
}


class PowerSequence:
    """One pass through the stages. On the way down, a step that fails does not stop the rest."""

    def __init__(self, devices: Devices, link: Link, rest_high: Sequence[str]) -> None:
        self._devices, self._link, self._rest_high = devices, link, rest_high
        self.stage = Stage.AS_FOUND
        self.tripped = False  # the chip may be drawing a harmful current: no time to ramp
        self.done: list[str] = []
        self.problems: list[str] = []
        self.write_failed = False  # on a device that had been reached
        self._has_stuck_bias = False

    @property
    def is_going_down(self) -> bool:
        return self.stage.value >= Stage.STOPPING.value

    @property
    def by_hand(self) -> list[Bias]:
        """Manual biases that are not known to be at their safe value."""
        return [
            bias
            for bias in reversed(self._devices.biases.values())
            if isinstance(bias, ManualBias) and bias.volts != bias.config.safe
        ]

    def power_up(self, poll: Poll) -> None:
        """Ends with the chip powered and verified, and every bias with a source at safe."""
        devices, supply = self._devices, self._devices.supply
        self._enter(Stage.CLEARING)
        for bias in devices.biases.values():
            if bias.device:
                bias.make_safe(poll)
        # A live supply stays on if it can. Otherwise the chip is without power for a moment.
        restart = supply and not supply.can_stay_on()
        for bias in self.by_hand:
            if restart or (supply and supply.present_volts() > supply.config.volts):
                bias.make_safe(poll)

        self._enter(Stage.POWERING)
        if supply and restart:
            self._link.rest(all_low=True)  # a high pin would feed the unpowered chip
            if supply.driver.is_on():
                supply.switch_off(gently=True, poll=poll)
        if devices.meter:
            devices.meter.prepare()
        if supply:
            supply.switch_on(poll)
        devices.read_supply()

        self._enter(Stage.LIVE)
        self._link.rest()

    def stop(self) -> None:
        self._enter(Stage.STOPPING)
        if not self.tripped:
            self._rest_pins(all_low=False)
        gently = not (self.tripped or exits.out_of_time() or self._may_be_unpowered())
        # All first, because writing one output of a card writes the others again.
        for bias in self._driven:
            if gently:
                with suppress(Exception):
                    bias.review()
            else:
                bias.forget()
        if self.tripped:  # they are verified once the supply is off
            for bias in self._driven:
                with suppress(Exception):
                    bias.step_to_safe()
        else:
            self._make_biases_safe()

    def ask_operator(self) -> None:
        self._enter(Stage.ASKING)
        for bias in self.by_hand:
            try:
                bias.make_safe()
            except BaseException as error:
                bias.forget()
                if isinstance(error, ChiphostError):
                    return
                raise
            self.done.append(f"{bias.name} is at {bias.config.safe:g} V")

    def cut_power(self) -> None:
        """A live bias on an unpowered chip drives current through its protection diodes."""
        self._enter(Stage.CUTTING)
        supply = self._devices.supply
        if supply is None:
            if self.tripped:
                self.problems.append("chiphost does not control the supply: switch it off now")
        elif self.by_hand and not self.tripped:
            pass  # it stays on until the operator has set them
        elif self._has_stuck_bias and supply.config.keep_on_for_stuck_bias and not self.tripped:
            self.problems.append("the supply was left on for that bias")
        else:
            if not self.tripped:
                self._rest_pins(all_low=True)
            action = partial(supply.switch_off, gently=not self.tripped, poll=exits.out_of_time)
            if self._attempt("the supply may still be on", action, supply.scpi):
                self.done.append("the supply is off")
        if self.tripped:
            self._rest_pins(all_low=True)
            for bias in self._driven:
                bias.forget()  # so that each is given its time to settle
            self._make_biases_safe()
        self._enter(Stage.DONE)

    @property
    def _driven(self) -> list[Bias]:
        return [bias for bias in reversed(self._devices.biases.values()) if bias.device]

    def _make_biases_safe(self) -> None:
        for bias in self._driven:
            action = partial(bias.make_safe, exits.out_of_time)
            if self._attempt(f"{bias.name} may still be live", action, bias.device):
                self.done.append(f"{bias.name} is at {bias.config.safe:g} V")
            else:
                self._has_stuck_bias = True

    def _enter(self, stage: Stage) -> None:
        if stage not in _NEXT[self.stage]:
            raise RuntimeError(f"the power sequence cannot go from {self.stage} to {stage}")
        self.stage = stage

    def _may_be_unpowered(self) -> bool:
        """If so, the chip is best rid of its biases at once."""
        with suppress(Exception):
            return bool(self._devices.unreachable) or self._devices.supply_is_off()
        return True

    def _rest_pins(self, *, all_low: bool) -> None:
        """With a dead link the board's watchdog does this, but leaves `rest_high` pins high."""
        must_lower = all_low and bool(self._rest_high)
        try:
            if all_low and (must_lower or self._link.is_alive):
                self._link.rest(all_low=True, give_up=_REST_PATIENCE)
            elif self._link.is_alive:
                self._link.halt(give_up=_REST_PATIENCE)
        except Exception:
            if must_lower:
                _log.warning(
                    f"the board does not answer, so {', '.join(self._rest_high)} may still be high "
                    "on the unpowered chip: unplug the board"
                )

    def _attempt(
        self, danger: str, action: Callable[[], None], device: NiCard | Scpi | None
    ) -> bool:
        failure: Exception | None = self._devices.unreachable.get(device) if device else None
        if failure is None:
            try:
                action()
            except Exception as error:  # whatever a vendor's library raises, the rest must follow
                failure, self.write_failed = error, True
        if failure:
            self.problems.append(f"{danger} ({failure})")
        return failure is None
