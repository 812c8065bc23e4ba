"""The whole design, from pad to pad. Boards, the Verilog export and simulations all use it."""

from collections.abc import Mapping

from amaranth import Cat, Elaboratable, Module, ResetInserter, Signal, Value
from amaranth.lib import io

from chiphost.link.protocol import Pin, Register
from firmware.gateware.chip_port import PinDriver, Sampler
from firmware.gateware.dispatcher import Dispatcher
from firmware.gateware.frame_store import FrameStore
from firmware.gateware.generator import Generator, UniformWords
from firmware.gateware.idioms import delayed
from firmware.gateware.player import Player
from firmware.gateware.registers import Registers, Tables
from firmware.gateware.reply_composer import ReplyComposer
from firmware.gateware.reply_encoder import ReplyEncoder
from firmware.gateware.request_queue import RequestQueue
from firmware.gateware.request_reader import RequestReader
from firmware.gateware.sequencer import Sequencer
from firmware.gateware.uart import UartReceiver, UartTransmitter
from firmware.gateware.unpacker import Unpacker

CHIP_OUTPUTS = tuple(pin.name.lower() for pin in Pin)
OUTPUTS = (*CHIP_OUTPUTS, "uart_tx")
INPUTS = ("q_out", "uart_rx")


class Top(Elaboratable):
    """`ports` has a pad for each name in INPUTS and OUTPUTS. Each gets a register of its own."""

    def __init__(
        self, ports: Mapping[str, io.PortLike], *, identity: bytes, clock_hz: int, divisor: int
    ) -> None:
        self._ports, self._identity = ports, identity
        self._clock_hz, self._divisor = clock_hz, divisor
        self.in_session, self.awake, self.idle = Signal(), Signal(), Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pads = {}
        for name, port in self._ports.items():
            pads[name] = m.submodules[f"{name}_pad"] = io.FFBuffer(
                "i" if name in INPUTS else "o", port
            )
        start, sent = Signal(), Signal()  # strobes: a frame starts; a part of a reply has left

        reader = self._receive(m, pads["uart_rx"].i)
        m.submodules.dispatcher = dispatcher = Dispatcher(
            reader, identity=self._identity, sent=sent
        )
        m.submodules.registers = registers = Registers(dispatcher.bus, clock_hz=self._clock_hz)
        m.submodules.unpacker = unpacker = Unpacker(reader, begin=dispatcher.stream, started=start)
        generator = self._generate(m, dispatcher, start)
        m.d.comb += reader.take.eq(dispatcher.take | unpacker.take)

        m.submodules.sequencer = sequencer = Sequencer(registers, start)
        m.submodules.frame_store = FrameStore(
            [unpacker.frames, generator.frames],
            started=start,
            finished=sequencer.finished,
            position=sequencer.position,
            word=sequencer.word,
        )
        m.submodules.driver = driver = PinDriver(
            registers, sequencer, rest=dispatcher.rest, heard=reader.opened | dispatcher.bus.write
        )
        m.submodules.sampler = sampler = Sampler(registers, sequencer, pads["q_out"].i)
        m.submodules.player = player = Player(
            dispatcher,
            sequencer,
            sampler,
            start=start,
            frame_ready=unpacker.frames.ready | generator.frames.ready,
            expected=generator.flips ^ registers[Register.OUTPUT_BASE],
            last_streamed=reader.exhausted,
            sent=sent,
        )

        m.submodules.composer = composer = ReplyComposer(
            dispatcher.reply_parts + player.reply_parts, end=dispatcher.end_reply, sent=sent
        )
        m.submodules.encoder = encoder = ReplyEncoder(composer.symbols)
        m.submodules.uart_tx = uart_tx = UartTransmitter(encoder.wire, divisor=self._divisor)
        m.d.comb += [
            Cat(pads[name].o for name in OUTPUTS).eq(Cat(driver.pins, uart_tx.line)),
            self.in_session.eq(dispatcher.in_session),
            self.awake.eq(driver.awake),
            self.idle.eq(dispatcher.idle),
        ]
        return m

    def _receive(self, m: Module, pad: Value) -> RequestReader:
        line = delayed(m, pad, "rx_synchronised")
        m.submodules.uart_rx = uart = UartReceiver(line, divisor=self._divisor)
        m.submodules.queue = queue = RequestQueue(uart.byte, uart.received)
        m.submodules.reader = reader = RequestReader(queue.entries)
        return reader

    def _generate(self, m: Module, dispatcher: Dispatcher, start: Signal) -> Generator:
        m.submodules.tables = tables = Tables(dispatcher.bus)
        stopped = delayed(m, ~dispatcher.generating, "stopped")
        words = UniformWords(
            dispatcher.bus.word,
            load_key=dispatcher.load_key,
            load_first=dispatcher.load_first,
            run=~stopped,
        )
        generator = Generator(words, tables, started=start)
        # The generator works a frame ahead. The reset discards that frame when a run ends.
        m.submodules.generator = ResetInserter(stopped)(generator)
        return generator
