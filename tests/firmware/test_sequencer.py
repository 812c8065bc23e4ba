"""The sequencer against the pin-level chip, whole and deliberately broken."""

import pytest
from amaranth import Array, Const, Module, Signal
from amaranth.sim import Simulator

from chiphost.link.protocol import Pin, Register
from chiphost.link.timing import DEFAULT_CLOCK_HZ, PinTiming
from firmware.gateware import sequencer
from firmware.gateware.registers import Bus, Registers
from hil_mock.pin_chip import PinChip, PinViolationError
from tests.firmware.boards import HashChip, random_frames

WORDS = [0b101010, *random_frames(1)[0, 1:].tolist()]
FASTEST = PinTiming(shift_clock=25e6, hold=1e-9, comparator_reset=1e-9, latch=1e-9)


def play(timing=FASTEST, *, decode_cycles=3, frames=2):
    """Returns the chip behind the pins, and the levels in each cycle of the frames."""
    m, start = Module(), Signal()
    m.submodules.registers = registers = Registers(Bus(Signal(32)), clock_hz=DEFAULT_CLOCK_HZ)
    m.submodules.dut = dut = sequencer.Sequencer(registers, start)
    m.d.sync += dut.word.eq(Array(Const(word, 6) for word in WORDS)[dut.position])
    chip, trace = HashChip(), []
    pins = PinChip(chip, clock_hz=DEFAULT_CLOCK_HZ)

    async def bench(context):
        values = timing.registers(DEFAULT_CLOCK_HZ) | {Register.DECODE_CYCLES: decode_cycles}
        for register, value in values.items():
            context.set(registers[register], value)
        for _ in range(frames):
            await context.tick().repeat(4)
            context.set(start, 1)
            await context.tick()
            context.set(start, 0)
            await context.tick()
            while context.get(dut.active):
                trace.append(context.get(dut.levels))
                pins(len(trace), trace[-1])
                await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1 / DEFAULT_CLOCK_HZ)
    simulator.add_testbench(bench)
    simulator.run()
    return chip, trace


def test_the_shortest_frames_satisfy_the_chip():
    chip, _ = play()
    assert chip.frames == [WORDS] * 2
    assert chip.decode_times == [3 / DEFAULT_CLOCK_HZ] * 2


def test_each_pulse_lasts_as_its_register_says_and_frame_time_is_exact():
    timing = PinTiming(shift_clock=5e6, gap=40e-9, hold=0.125e-6, comparator_reset=0.25e-6)
    _, trace = play(timing, decode_cycles=120, frames=1)
    assert len(trace) == round(timing.frame_time(DEFAULT_CLOCK_HZ, 2.5e-6) * DEFAULT_CLOCK_HZ)
    high = {pin.name: sum(levels >> pin & 1 for levels in trace) for pin in list(Pin)[1:]}
    assert high == {
        "PHI1": 192 * 3,
        "PHI2": 192 * 3,
        "HOLD1": 6,
        "HOLD2": 6,
        "CMP_RESET": 12,
        "TRIGGER": 120,
        "LATCH": 10,
        "RST": 120 + 10 + 2,
        "OUT_SR_CLK": 32 * 5,
    }


@pytest.mark.parametrize(
    ("broken", "complaint"),
    [
        ({"phi2": (Pin.PHI1, Pin.PHI2)}, "PHI1 and PHI2 overlap"),
        ({"phi1_gap": (Pin.PHI1,)}, "PHI1 and PHI2 overlap"),
        ({"hold1_gap": (Pin.HOLD2,)}, "HOLD1 and HOLD2 overlap"),
        ({"phi1": (Pin.PHI2,), "phi2": (Pin.PHI1,)}, "PHI2 without PHI1"),
        ({"phi2": ()}, "two PHI1 pulses"),
        ({"phi2": (Pin.PHI1,)}, "D_in changed during PHI1"),
        ({"hold1": (Pin.PHI1,), "hold2": (Pin.PHI2,), "cmp_reset": (Pin.HOLD1,)}, "193 input"),
        ({"lead": (Pin.HOLD1,)}, "0 input clocks"),
        ({"hold1": ()}, "HOLD2 without HOLD1"),
        ({"hold2": ()}, "without new inputs"),
        ({"hold2": (Pin.HOLD2, Pin.RST)}, "changed during a decode"),
        ({"cmp_reset": ()}, "latch without a comparator reset"),
        ({"decode": (), "latch": (Pin.LATCH,)}, "latch without a core reset"),
        ({"latch_gap": ()}, "RST fell before"),
        ({"lead": (Pin.OUT_SR_CLK,)}, "more than 32 output clocks"),
        ({"out_first": (Pin.OUT_SR_CLK,)}, "1 output clocks, not 32"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_the_chip_catches_a_broken_sequencer(monkeypatch, broken, complaint):
    steps = [step._replace(high=broken.get(step.name, step.high)) for step in sequencer.STEPS]
    monkeypatch.setattr(sequencer, "STEPS", steps)
    with pytest.raises(PinViolationError, match=complaint):
        play()


def test_the_chip_catches_a_sequencer_that_miscounts(monkeypatch):
    monkeypatch.setattr(sequencer, "DAC_BITS", 5)
    with pytest.raises(PinViolationError, match="160 input clocks, not 192"):
        play()
