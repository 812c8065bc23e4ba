"""What is proven of the design, as logic that watches it.

Nothing is assumed of the UART line or of Q_out. The rules speak of the pads. The lemmas speak of
the design's insides, and rule out the states that it cannot reach, as induction needs.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from amaranth import Cat, ClockDomain, Fragment, Module, Mux, Signal, Value
from amaranth.back import rtlil

from chiphost.link.protocol import CLOCK_PAIRS, CLOCKS, RIVALS, Loopback, Pin, Register
from firmware.design import Design, loose_ports
from firmware.gateware import sequencer
from firmware.gateware.dispatcher import STATES
from firmware.gateware.idioms import delayed
from firmware.gateware.top import CHIP_OUTPUTS, INPUTS

WATCHDOG_SLACK = 8  # cycles beyond WATCHDOG_CYCLES by which the pads are at rest


class Claim(NamedTuple):
    holds: Value
    needs: tuple[str, ...] = ()  # earlier claims, which its proof takes as given


class Monitor:
    """`netlist` is the design with an output for each claim, which is high while it holds."""

    def __init__(self, design: Design) -> None:
        self._m = m = Module()
        m.domains.sync = sync = ClockDomain()
        ports = loose_ports()
        m.submodules.top = top = Fragment.get(design.top(ports, design.blank_identity), None)
        self._signals = dict(_named_signals(top))
        self._pads = Cat(ports[name].o for name in CHIP_OUTPUTS)
        self._active, self._awake = self["sequencer.active"], self["driver.awake"]
        self._find_on_pins()
        self.claims = {
            "one_task_at_a_time": Claim(self._one_task_at_a_time()),
            "one_step_at_a_time": Claim(self._one_step_at_a_time(), ("one_task_at_a_time",)),
            "pulses_follow_steps": Claim(self._pulses_follow_steps(), ("one_step_at_a_time",)),
        }
        lemmas = tuple(self.claims)
        self.claims["settings_hold_during_a_frame"] = Claim(self._settings_hold(), lemmas)
        lemmas = tuple(self.claims)
        self.claims |= {
            "phases_never_overlap": Claim(self._phases_never_overlap(), lemmas),
            "no_clock_during_a_decode": Claim(self._no_clock_during_a_decode(), lemmas),
            "low_until_a_valid_request": Claim(self._low_until_a_valid_request()),
            "watchdog_rests_the_pins": Claim(self._watchdog_rests_the_pins()),
        }
        outputs = {name: Signal(name=name) for name in self.claims}
        m.d.comb += [outputs[name].eq(claim.holds) for name, claim in self.claims.items()]
        inputs = {"clk": sync.clk, "reset": sync.rst} | {name: ports[name].i for name in INPUTS}
        named = [(name, signal, None) for name, signal in (inputs | outputs).items()]
        self.netlist: str = rtlil.convert(m, name="monitor", ports=named, emit_src=False)

    def __getitem__(self, path: str) -> Signal:
        return self._signals[path]

    def _starting_with(self, prefix: str) -> list[Signal]:
        return [signal for path, signal in self._signals.items() if path.startswith(prefix)]

    def _register(self, register: Register) -> Signal:
        return self[f"registers.{register.name.lower()}"]

    def _past(self, value: Value, cycles: int = 1) -> Signal:
        return delayed(self._m, value, "past", cycles=cycles)

    def _coming(self, step: str) -> Signal:
        return self[f"sequencer.coming_{step}"]

    def _one_task_at_a_time(self) -> Value:
        """The dispatcher is in one state, and the player works only while it waits for it."""
        states = [self[f"dispatcher.in_{state}"] for state in STATES]
        playing = self["dispatcher.play"], self["player.fsm_state"].any(), self["dispatcher.played"]
        return _only_if(states, 1) & _only_if(playing, self["dispatcher.in_play"])

    def _one_step_at_a_time(self) -> Value:
        """From its start to the player's hearing of its end, a frame is in one place."""
        first, *later = (self._coming(step.name) for step in sequencer.STEPS)
        under_way = [*later, self["sequencer.in_tail"]]
        ending = [self["sequencer.finished"], *self._starting_with("sampler.finished_")]
        places = [self["player._start"], first, *under_way, *ending, self["sampler.done"]]
        state = self["player.fsm_state"]
        numbers = {state.decoder(n).partition("/")[0]: n for n in range(2 ** len(state))}
        one_place = _only_if(places, state == numbers["play"])
        return one_place & (self._active == Cat(under_way).any())

    def _pulses_follow_steps(self) -> Value:
        """A pulse is on only in its own steps. The sequencer's state names the step after."""
        after: dict[Pin, list[str]] = {pin: [] for pin in (*CLOCKS, Pin.RST)}
        after[Pin.OUT_SR_CLK] = ["out_first", "out_second", "tail"]
        for step, following in pairwise(sequencer.STEPS):
            for pin in after.keys() & step.high:
                after[pin].append(following.name)
        levels = self["sequencer.levels"]
        return _all(~levels[pin] | Cat(map(self._coming, after[pin])).any() for pin in after)

    def _settings_hold(self) -> Value:
        settings = Cat(self._register(register) for register in Register)
        return ~self._active | (settings == self._past(settings))

    def _find_on_pins(self) -> None:
        """Which pads are on, by the POLARITY under which their levels were chosen."""
        m, polarity = self._m, self._register(Register.POLARITY)
        internal = self._past(self._register(Register.LOOPBACK) == Loopback.INTERNAL)
        chosen_under, resting = Signal.like(polarity), Signal(init=1)
        polarity_before = self._past(polarity)
        with m.If(self._active & ~internal):
            m.d.sync += [chosen_under.eq(polarity), resting.eq(0)]
        with m.Elif(~self._awake):
            m.d.sync += [chosen_under.eq(polarity_before), resting.eq(1)]
        self._polarity = self._past(chosen_under)
        self._on = self._pads ^ self._polarity
        # Low is the only safe level for a chip without power, even where it means on.
        self._low_at_rest = Mux(self._past(resting), ~self._pads, 0)

    def _never_together(self, pairs: Iterable[tuple[Pin, Pin]]) -> Value:
        on, low = self._on, self._low_at_rest
        return _all(~(on[a] & on[b]) | (low[a] & low[b]) for a, b in pairs)

    def _phases_never_overlap(self) -> Value:
        """Nor does one phase go off on the very clock edge on which the other comes on."""
        on, was_on = self._on, self._past(self._on)
        rises, falls = on & ~was_on, was_on & ~on
        apart = _all(~(rises[a] & falls[b]) & ~(rises[b] & falls[a]) for a, b in CLOCK_PAIRS)
        new_polarity = self._polarity != self._past(self._polarity)
        return self._never_together(CLOCK_PAIRS) & (apart | new_polarity)

    def _no_clock_during_a_decode(self) -> Value:
        levels = self["sequencer.levels"]
        inside = ~(levels[Pin.RST] & levels[Pin.OUT_SR_CLK])
        return inside & self._never_together((Pin.RST, clock) for clock in CLOCKS)

    def _low_until_a_valid_request(self) -> Value:
        """Until a packet ends whose CRC is right, nothing behind the queue stirs."""
        heard = Signal()
        with self._m.If(self["queue.decoder.ended"] & self._past(self["queue.crc.match_detected"])):
            self._m.d.sync += heard.eq(1)
        still = (
            *(f"queue.{name}" for name in ("size_at", "read_at", "addressed", "fetched")),
            *(
                "queue.entries__valid",
                "reader.opened",
                "dispatcher.write",
                "dispatcher.play",
                "player.fsm_state",
            ),
            *("player._start", "sequencer.active", "driver.awake", "registers.rest_levels"),
        )
        states = [self[f"dispatcher.in_{state}"] for state in STATES if state != "idle"]
        steps = [self._coming(step.name) for step in sequencer.STEPS]
        return heard | ~Cat(self._pads, *(self[path] for path in still), *states, *steps).any()

    def _watchdog_rests_the_pins(self) -> Value:
        """After WATCHDOG_CYCLES with no frame, no new request and no word written."""
        limit = self._register(Register.WATCHDOG_CYCLES)
        busy = Signal(init=1)
        self._m.d.sync += busy.eq(self._active | self["reader.opened"] | self["dispatcher.write"])
        silence = Signal(len(limit) + 1)  # unlike the design's own count, it never wraps round
        self._m.d.sync += silence.eq(Mux(busy, 0, silence + ~silence[-1]))
        overdue = silence > limit
        in_step = Mux(
            overdue, self["driver.expired"] | ~self._awake, self["driver.quiet"] == silence
        )

        levels = self._register(Register.REST_LEVELS)
        on, rest = levels ^ self._register(Register.POLARITY), levels
        for a, b in RIVALS:
            rest &= Mux(on[a] & on[b], ~(1 << a | 1 << b), -1)
        # Two cycles pass before `overdue` rises.
        long_overdue = overdue & _all(self._past(overdue, n) for n in range(1, WATCHDOG_SLACK - 2))
        return (busy | in_step) & (~long_overdue | (self._pads == rest[: len(Pin)]))


def _all(values: Iterable[Value]) -> Value:
    return Cat(values).all()


def _only_if(flags: Iterable[Value], allowed: Value | int) -> Value:
    """At most one flag is high, and none unless `allowed` is."""
    word = Cat(flags)
    return Mux(allowed, (word & (word - 1)) == 0, word == 0)


def _named_signals(fragment: Fragment, path: str = "") -> Iterator[tuple[str, Signal]]:
    """Each part's attributes, and the signals that it drives, which are often locals."""
    for statements in fragment.statements.values():
        for signal in statements._lhs_signals():
            yield path + signal.name, signal
    for origin in (fragment.origins or ())[:1]:
        for name, value in vars(origin).items():
            if isinstance(value, Signal):
                yield path + name, value
    for part, name, _ in fragment.subfragments:
        yield from _named_signals(part, f"{path}{name}.")
