"""The order and length of every pulse in a frame, with every pin active high."""

from typing import NamedTuple

from amaranth import Cat, Elaboratable, Module, Mux, Signal, Value

from chiphost.link.protocol import DAC_BITS, NODES, Pin, Register
from firmware.gateware.idioms import data, delayed, one_hot_mux
from firmware.gateware.registers import Registers


class Step(NamedTuple):
    name: str
    length: Register
    high: tuple[Pin, ...] = ()


# "phi1" to "phi2_gap" run once for each input bit, "out_first" and "out_second" once for each
# output bit. D_in changes as "lead" and "phi2" begin, so it is steady all around PHI1.
STEPS = (
    Step("lead", Register.PHASE_CYCLES),
    Step("lead_gap", Register.GAP_CYCLES),
    Step("phi1", Register.PHASE_CYCLES, (Pin.PHI1,)),
    Step("phi1_gap", Register.GAP_CYCLES),
    Step("phi2", Register.PHASE_CYCLES, (Pin.PHI2,)),
    Step("phi2_gap", Register.GAP_CYCLES),
    Step("hold1", Register.HOLD_CYCLES, (Pin.HOLD1,)),
    Step("hold1_gap", Register.GAP_CYCLES),
    Step("hold2", Register.HOLD_CYCLES, (Pin.HOLD2,)),
    Step("hold2_gap", Register.GAP_CYCLES),
    Step("cmp_reset", Register.CMP_RESET_CYCLES, (Pin.CMP_RESET,)),
    Step("cmp_reset_gap", Register.GAP_CYCLES),
    Step("decode", Register.DECODE_CYCLES, (Pin.RST, Pin.TRIGGER)),
    Step("latch", Register.LATCH_CYCLES, (Pin.RST, Pin.LATCH)),
    Step("latch_gap", Register.GAP_CYCLES, (Pin.RST,)),  # the messages outlast the latch pulse
    Step("out_first", Register.OUT_CYCLES),
    Step("out_second", Register.OUT_CYCLES),
    Step("tail", Register.GAP_CYCLES),
)


class Sequencer(Elaboratable):
    """Plays one frame for each `start` strobe, without a pause.

    `word` must follow `position` within a cycle; `word_sent` strobes once while it holds each.
    The sample strobes come in the first cycle after the step whose end is to be sampled.
    """

    def __init__(self, registers: Registers, start: Value) -> None:
        self._registers, self._start = registers, start
        self._position = Signal(range(NODES + 1))
        self.position = self._position[:-1]
        self.word = Signal(DAC_BITS)
        self.word_sent = Signal()
        self.levels = Signal(len(Pin))
        self.active = Signal()  # `levels` is part of a frame
        self.sample_input, self.sample_output, self.finished = Signal(), Signal(), Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # One-hot, and a step ahead of the pins, so that a step may be as short as one cycle.
        coming = {step.name: Signal(name=f"coming_{step.name}") for step in STEPS}
        advance = Signal(init=1)  # in the last cycle of each step, and all the time between frames
        d_in, inputs_done = self._shift_in(m, advance, coming)
        outputs = Signal(range(NODES + 1))
        outputs_done = outputs[-1]

        names = list(coming)
        # Whether each step comes after the coming one.
        follows = dict(zip(names, [self._start, *coming.values()], strict=False))
        follows["phi1"] |= coming["phi2_gap"] & ~inputs_done
        follows["hold1"] &= inputs_done
        follows["out_first"] |= coming["out_second"] & ~outputs_done
        follows["tail"] &= outputs_done
        self._time_steps(m, advance, follows)

        clock_first = self._registers[Register.CLOCK_FIRST]
        high = {
            pin: Cat(coming[step.name] for step in STEPS if pin in step.high).any() for pin in Pin
        }
        high[Pin.D_IN] = d_in
        high[Pin.OUT_SR_CLK] |= Mux(clock_first, coming["out_first"], coming["out_second"])
        in_phi1, in_clock_low = Signal(), Signal()
        in_tail = Signal()
        with m.If(advance):
            m.d.sync += [coming[name].eq(follows[name]) for name in names]
            m.d.sync += [
                self.levels.eq(Cat(high.values())),
                self.active.eq(coming["lead"] | (self.active & ~in_tail)),
                in_phi1.eq(coming["phi1"]),
                in_clock_low.eq(Mux(clock_first, coming["out_second"], coming["out_first"])),
                in_tail.eq(coming["tail"]),
                outputs.eq(Mux(coming["lead"], 0, outputs + coming["out_first"])),
            ]
        m.d.sync += [
            self.sample_input.eq(advance & in_phi1),
            self.sample_output.eq(advance & in_clock_low),
            self.finished.eq(advance & in_tail),
        ]
        return m

    def _time_steps(self, m: Module, advance: Signal, follows: dict[str, Value]) -> None:
        lengths, long = [], []
        for register in dict.fromkeys(step.length for step in STEPS):
            used = Signal(name=f"coming_{register.name.lower()}")
            users = Cat(follows[step.name] for step in STEPS if step.length == register)
            with m.If(advance):
                m.d.sync += used.eq(users.any())
            cycles = self._registers[register]
            lengths.append((used, cycles))
            long.append((used, delayed(m, cycles[1:].any(), f"long_{cycles.name}")))
        left = data(self._registers.duration_bits, "left")
        with m.If(advance):
            m.d.sync += [left.eq(one_hot_mux(lengths)), advance.eq(~one_hot_mux(long))]
        with m.Else():
            m.d.sync += [left.eq(left - 1), advance.eq(left == 2)]

    def _shift_in(
        self, m: Module, advance: Signal, coming: dict[str, Signal]
    ) -> tuple[Value, Signal]:
        """The level of D_in in the coming step, and whether every bit has been clocked in."""
        place = Signal(DAC_BITS, init=1 << (DAC_BITS - 1))
        exhausted, done = self._position[-1], Signal()
        bit = delayed(m, (self.word & place).any() & ~exhausted, "bit")
        changes = coming["lead"] | coming["phi2"]
        m.d.sync += self.word_sent.eq(advance & changes & place[-1] & ~exhausted)
        with m.If(advance & changes):
            m.d.sync += done.eq(exhausted)
            with m.If(~exhausted):
                m.d.sync += place.eq(place.rotate_right(1))
                m.d.sync += self._position.eq(self._position + place[0])
        with m.If(self.finished):
            m.d.sync += self._position.eq(0)
        return Mux(changes, bit, self.levels[Pin.D_IN]), done
