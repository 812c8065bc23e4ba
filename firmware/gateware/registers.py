"""What WRITE requests reach: the registers and the tables of generate mode."""

from amaranth import Cat, Elaboratable, Module, Signal, Value
from amaranth.lib.memory import Memory, ReadPort

from chiphost.link.protocol import DAC_BITS, LEVELS, NODES, Pin, Register, Table
from chiphost.link.timing import MAX_DECODE_TIME, PinTiming, decode_cycles
from firmware.gateware.idioms import data, delayed, ram

_OTHER_WIDTHS = {
    Register.POLARITY: len(Pin),
    Register.REST_LEVELS: len(Pin),
    Register.WATCHDOG_CYCLES: 32,
    Register.LOOPBACK: 2,
    Register.OUTPUT_BASE: NODES,
    Register.CLOCK_FIRST: 1,
}
_REGISTER_SPACE = 16


class Bus:
    """`address` must hold from two cycles before `write` strobes; both hold one cycle after."""

    def __init__(self, word: Value) -> None:
        self.word = word
        self.address = data(17, "address")  # a long write must not wrap round to address 0
        self.write = Signal()

    def selects(self, m: Module, base: int, size: int, name: str) -> Value:
        """A strobe for a write within an aligned range of 2ⁿ words."""
        shift = (size - 1).bit_length()
        in_range = delayed(m, self.address[shift:] == base >> shift, f"at_{name}")
        return in_range & self.write


class Registers(Elaboratable):
    """Index it with a Register. The durations start at the defaults of [timing]."""

    def __init__(self, bus: Bus, *, clock_hz: int) -> None:
        self._bus = bus
        self.duration_bits = decode_cycles(MAX_DECODE_TIME, clock_hz).bit_length()
        defaults = PinTiming().registers(clock_hz)
        self._signals = {
            register: Signal(
                _OTHER_WIDTHS.get(register, self.duration_bits),
                init=defaults.get(register, 0),
                name=register.name.lower(),
            )
            for register in Register
        }

    def __getitem__(self, register: Register) -> Signal:
        return self._signals[register]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus = self._bus
        selected = bus.selects(m, 0, _REGISTER_SPACE, "registers")
        index = bus.address[: (_REGISTER_SPACE - 1).bit_length()]
        for register, signal in self._signals.items():
            with m.If(delayed(m, selected & (index == register), f"write_{signal.name}")):
                m.d.sync += signal.eq(bus.word)
        return m


class Tables(Elaboratable):
    """A read port for each table. A word of `dac_words` holds four, without their spare bits."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._memories: dict[Table, tuple[Memory, Value]] = {}
        self.input_rows = self._add(Table.INPUT_ROWS, NODES, bus.word)
        self.output_rows = self._add(Table.OUTPUT_ROWS, NODES, bus.word)
        self.thresholds = self._add(Table.THRESHOLDS, LEVELS, bus.word)
        packed = Cat(bus.word.word_select(n, 8)[:DAC_BITS] for n in range(4))
        self.dac_words = self._add(Table.DAC_WORDS, NODES * LEVELS // 4, packed)

    def _add(self, table: Table, depth: int, word: Value) -> ReadPort:
        memory = ram(width=len(word), depth=depth)
        self._memories[table] = memory, word
        return memory.read_port()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for table, (memory, word) in self._memories.items():
            name = table.name.lower()
            m.submodules[name] = memory
            write = memory.write_port()
            selected = self._bus.selects(m, table, memory.depth, name)
            m.d.comb += [
                write.addr.eq(self._bus.address),
                write.data.eq(word),
                write.en.eq(delayed(m, selected, f"write_{name}")),
            ]
        return m
