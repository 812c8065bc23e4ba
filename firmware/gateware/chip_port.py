"""Between the sequencer and the pads: polarity, rest, the watchdog, and reading Q_out."""

from amaranth import Cat, Elaboratable, Module, Mux, Signal, Value

from chiphost.link.protocol import DAC_BITS, NODES, RIVALS, Loopback, Pin, Register
from firmware.gateware.idioms import data, delayed
from firmware.gateware.registers import Registers
from firmware.gateware.sequencer import Sequencer

# PinDriver's register, the output pad's, and the synchroniser after the input pad's. With this
# delay, Q_out is sampled on the very clock edge on which the step ends at the pins.
_ROUND_TRIP = 3


class PinDriver(Elaboratable):
    """Between frames the pins keep their levels, so a new POLARITY waits for the next frame.

    They rest on the `rest` strobe, or after WATCHDOG_CYCLES with no frame and no `heard` strobe.
    The watchdog waits for no other part of the design, so a part that hangs cannot stop it.
    """

    def __init__(
        self, registers: Registers, sequencer: Sequencer, *, rest: Value, heard: Value
    ) -> None:
        self._registers, self._sequencer = registers, sequencer
        self._rest, self._heard = rest, heard
        self.pins = Signal(len(Pin))
        self.awake = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers, sequencer = self._registers, self._sequencer
        limit = registers[Register.WATCHDOG_CYCLES]
        quiet = data(len(limit), "quiet")
        counting = Signal()
        m.d.sync += counting.eq(~self._heard & ~sequencer.active)
        m.d.sync += quiet.eq(Mux(counting, quiet + 1, 0))
        expired = delayed(m, counting & (quiet == limit), "expired")

        internal = delayed(m, registers[Register.LOOPBACK] == Loopback.INTERNAL, "internal")
        with m.If(sequencer.active):
            m.d.sync += self.awake.eq(~internal)
        with m.Elif(self._rest | expired):
            m.d.sync += self.awake.eq(0)

        towards_rest = self._towards_rest(m)
        with m.If(sequencer.active & ~internal):
            m.d.sync += self.pins.eq(sequencer.levels ^ registers[Register.POLARITY])
        with m.Elif(~self.awake):
            m.d.sync += self.pins.eq(towards_rest)
        return m

    def _towards_rest(self, m: Module) -> Value:
        """The pins' next levels. No REST_LEVELS, nor any change of them, makes rivals overlap."""
        levels, polarity = self._registers[Register.REST_LEVELS], self._registers[Register.POLARITY]
        asked_on = levels ^ polarity
        clash = Signal(len(Pin))
        m.d.comb += clash.eq(asked_on & _with_a_rival_in(asked_on))
        resting = delayed(m, levels & ~clash, "resting")

        # Break before make: a pin waits a cycle for its rival to go off.
        resting_polarity = delayed(m, polarity, "resting_polarity")
        on, waits = self.pins ^ resting_polarity, Signal(len(Pin))
        m.d.comb += waits.eq(~on & _with_a_rival_in(on & (self.pins ^ resting)))
        return (self.pins & waits) | (resting & ~waits)


def _with_a_rival_in(pins: Value) -> Value:
    rivals = [*RIVALS, *((second, first) for first, second in RIVALS)]
    return Cat(Cat(pins[rival] for own, rival in rivals if own == pin).any() for pin in Pin)


class Sampler(Elaboratable):
    """`q_out` comes from the pad's register. `latched` holds from `done` to the next frame."""

    def __init__(self, registers: Registers, sequencer: Sequencer, q_out: Value) -> None:
        self._loopback = registers[Register.LOOPBACK]
        self._sequencer, self._q_out = sequencer, q_out
        self.latched = data(NODES, "latched")
        self.done = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sequencer = self._sequencer
        looped = delayed(m, self._loopback != Loopback.OFF, "looped")
        strobe = Mux(looped, sequencer.sample_input, sequencer.sample_output)
        sample = delayed(m, strobe, "sample", cycles=_ROUND_TRIP)
        d_in = delayed(m, sequencer.levels[Pin.D_IN], "d_in", cycles=_ROUND_TRIP)
        q_out = delayed(m, self._q_out, "q_out")
        level = Mux(self._loopback == Loopback.INTERNAL, d_in, q_out)

        place, parity = Signal(DAC_BITS, init=1), Signal()
        completes = ~looped | place[-1]
        with m.If(sample & looped):
            m.d.sync += [place.eq(place.rotate_left(1)), parity.eq((parity ^ level) & ~place[-1])]
        bit = delayed(m, parity ^ level, "bit")
        with m.If(delayed(m, sample & completes, "shift")):
            m.d.sync += self.latched.eq(Cat(self.latched[1:], bit))
        m.d.sync += self.done.eq(delayed(m, sequencer.finished, "finished", cycles=_ROUND_TRIP))
        return m
