"""Small cores, each against a partner written from the standard rather than from the core."""

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.lib import stream
from amaranth.sim import Simulator
from cobs import cobs

from chiphost.link.framing import Packet, encode
from chiphost.link.protocol import HEADER, NODES
from chiphost.model.threefry import threefry2x32
from firmware.gateware.generator import Generator, UniformWords
from firmware.gateware.registers import Bus, Tables
from firmware.gateware.reply_composer import END
from firmware.gateware.reply_encoder import ReplyEncoder
from firmware.gateware.threefry import Threefry
from firmware.gateware.uart import UartReceiver, UartTransmitter
from tests.firmware.boards import random_stimulus

PERIOD = 1e-6
MESSAGE = b"\x00\xff\x55\xaa\x01\x80\x7e"


def simulate(dut, bench, *background):
    simulator = Simulator(dut)
    simulator.add_clock(PERIOD)
    simulator.add_testbench(bench)
    for each in background:
        simulator.add_testbench(each, background=True)
    simulator.run()


async def strobe(context, signal):
    context.set(signal, 1)
    await context.tick()
    context.set(signal, 0)


def feeder(source, items):
    async def feed(context):
        context.set(source.valid, 1)
        for item in items:
            context.set(source.payload, item)
            await context.tick().until(source.ready)
        context.set(source.valid, 0)

    return feed


def line_levels(data):
    return [level for byte in data for level in (0, *(byte >> n & 1 for n in range(8)), 1)]


@pytest.mark.parametrize(("divisor", "rate"), [(4, 0.98), (4, 1.02), (16, 0.97), (16, 1.03)])
def test_the_receiver_allows_for_a_senders_clock_and_ignores_a_spike(divisor, rate):
    line, received = Signal(init=1), bytearray()
    dut = UartReceiver(line, divisor=divisor)

    async def send(context):
        for level, cycles in (1, 3), (0, 1), (1, 2.3 * divisor):
            context.set(line, level)
            await context.delay(cycles * PERIOD)
        for level in line_levels(MESSAGE * 3):
            context.set(line, level)
            await context.delay(divisor * PERIOD / rate)

    async def receive(context):
        while True:
            *_, byte, valid = await context.tick().sample(dut.byte, dut.received)
            received.extend([byte] * valid)

    simulate(dut, send, receive)
    assert received == MESSAGE * 3


@pytest.mark.parametrize("divisor", [4, 13])
def test_the_transmitter_leaves_no_gap_between_bytes(divisor):
    source = stream.Signature(8).create()
    dut, seen = UartTransmitter(source, divisor=divisor), []
    expected = np.repeat([*line_levels(MESSAGE), 1, 1], divisor).tolist()

    async def listen(context):
        await context.negedge(dut.line)
        for _ in expected:
            seen.append((await context.tick().sample(dut.line))[-1])

    simulate(dut, listen, feeder(source, MESSAGE))
    assert seen == expected


def test_replies_are_encoded_around_the_longest_cobs_block():
    packets = [Packet(0x80, 0x0101, b"\x07" * size) for size in (0, 246, 247, 248, 251, 252)]
    bodies = [HEADER.pack(*packet[:2]) + packet.payload for packet in packets]
    source, wire = stream.Signature(9).create(), bytearray()
    dut = ReplyEncoder(source)

    async def drain(context):
        await context.tick().repeat(3500)  # until the buffer is full
        assert context.get(source.valid) and not context.get(source.ready)
        context.set(dut.wire.ready, 1)
        while wire.count(0) < len(packets):
            wire.extend(await context.tick().sample(dut.wire.payload).until(dut.wire.valid))

    simulate(dut, drain, feeder(source, [each for body in bodies for each in (*body, END)]))
    decoded = [cobs.decode(chunk) for chunk in bytes(wire).split(b"\0")[:-1]]
    assert decoded == [cobs.decode(encode(packet)[:-1]) for packet in packets]


async def load(context, word, signal, *values):
    for value in values:
        context.set(word, value)
        await strobe(context, signal)
        await context.tick()


def test_threefry_gives_the_published_answer_again_and_again():
    word, load_key, results = Signal(32), Signal(), []
    dut = Threefry(word, load_key, (Signal(32, init=0x243F6A88), Signal(32, init=0x85A308D3)))

    async def bench(context):
        await load(context, word, load_key, 0x13198A2E, 0x03707344)
        for _ in range(2):
            await strobe(context, dut.start)
            results.append(await context.tick().sample(*dut.result).until(dut.done))

    simulate(dut, bench)
    assert results == [(0xC4923A9C, 0x483DF7A0)] * 2  # a known-answer vector of Random123


def test_the_generator_draws_the_hosts_frames_even_on_a_threshold():
    stimulus, key, first = random_stimulus(), (0x89ABCDEF, 0x01234567), 2**32 - 1
    for block in range(8):  # uniform words that equal a threshold, or just miss it
        even, odd = threefry2x32(*np.array([*key, first, block], np.uint32))
        stimulus.thresholds[2 * block : 2 * block + 2] = even, odd + 1
    stimulus.thresholds.sort()
    expected = stimulus.draw(key[1] << 32 | key[0], first, 2)

    m, bus = Module(), Bus(Signal(32))
    load_key, load_first, run, started = Signal(), Signal(), Signal(), Signal()
    m.submodules.tables = tables = Tables(bus)
    uniform = UniformWords(bus.word, load_key=load_key, load_first=load_first, run=run)
    m.submodules.dut = dut = Generator(uniform, tables, started=started)
    words, latched = [], []

    async def bench(context):
        for base, data in stimulus.memory().items():
            for offset, word in enumerate(np.frombuffer(data, "<u4").tolist()):
                context.set(bus.address, base + offset)
                await context.tick()
                await load(context, bus.word, bus.write, word)
        await load(context, bus.word, load_key, *key)
        await load(context, bus.word, load_first, first)
        context.set(run, 1)
        for _ in range(2):
            for _ in range(NODES):
                words.extend(await context.tick().sample(dut.frames.word).until(dut.frames.put))
            latched.extend(await context.tick().sample(dut.flips).until(dut.frames.ready))
            await strobe(context, started)

    simulate(m, bench)
    assert words == expected.words.ravel().tolist()
    assert latched == (expected.expected ^ stimulus.output_base).tolist()
