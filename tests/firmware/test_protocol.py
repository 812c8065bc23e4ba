"""The one protocol suite: each test runs against the mock board and against the gateware."""

import zlib

import numpy as np
import pytest
from cobs import cobs

from chiphost.bench.wiring import pack_words
from chiphost.link import protocol as wire
from chiphost.link.framing import Packet, encode, pack_frames
from chiphost.link.identity import Identity
from chiphost.link.protocol import Loopback, Opcode, Register, Status, Table
from chiphost.link.timing import DEFAULT_CLOCK_HZ
from tests.firmware.boards import (
    hashes,
    parse_generated,
    random_frames,
    random_stimulus,
    words_of,
)

OK, NO_SESSION, BAD_REQUEST = Status.OK, Status.NO_SESSION, Status.BAD_REQUEST
KEY = 0xFEDCBA9876543210
REST = Packet(Opcode.REST, 0xBEEF)
RESTED = Packet(OK, 0xBEEF)


def sealed(body):
    return cobs.encode(body + wire.CRC.pack(zlib.crc32(body))) + b"\0"


def script_failures(host, frames, failing):
    """Makes the chip answer these frames correctly, but for one wrong bit in those named."""
    latched = frames.expected.copy()
    for index in failing:
        latched[index] ^= np.uint32(1 << index % 32)
    host.chip.script = dict(zip(map(bytes, frames.words), latched, strict=True))
    return [(index, latched[index]) for index in failing]


def test_hello_names_a_simulated_board(host):
    identity = Identity.parse(host.ask(Opcode.HELLO))
    assert identity.simulated
    assert identity.clock_hz == DEFAULT_CLOCK_HZ
    assert identity.buffer_bytes >= 4096


def test_only_hello_and_rest_work_outside_a_session(host):
    write = Opcode.WRITE, bytes(6)
    others = (Opcode.DECODE, b""), (Opcode.GENERATE, b""), (Opcode.REST, b""), (Opcode.HELLO, b"x")
    assert host.statuses(*others, write) == [NO_SESSION, NO_SESSION, OK, BAD_REQUEST, NO_SESSION]
    assert host.statuses((Opcode.HELLO, b""), write) == [OK, OK]
    host.board.reset()
    assert host.statuses(write) == [NO_SESSION]


def test_frames_reach_the_chip_and_only_intact_requests_act(host):
    host.start((1, 1, 1, 40, 1, 1, 1))
    words = random_frames(2)
    write = encode(Packet(Opcode.WRITE, 1, wire.ADDRESS.pack(Register.DECODE_CYCLES) + b"abcd"))
    assert host.send(write.replace(b"abcd", b"abce")) == []
    assert host.decode(words) == hashes(words)
    assert host.chip.frames == words.tolist()
    assert host.chip.decode_times == [40 / DEFAULT_CLOCK_HZ] * 2


def test_damaged_packets_are_ignored_and_the_next_is_answered(host):
    good = encode(REST)
    damaged = [
        good[:-2] + b"\0",  # cut short
        good[:-1] + b"\x01\0",  # a zero too many
        b"\x30" + good[1:],  # its COBS block runs past the end, though the CRC is right
        sealed(bytes([Opcode.REST, 1])),  # no room for a header
        sealed(b""),
        b"\0\0\x01\0",
    ]
    assert host.send(b"".join(damaged) + good) == [RESTED]


def test_unknown_opcodes_and_wrong_lengths_are_refused(host):
    host.ask(Opcode.HELLO)
    refused = [(0, b""), (OK, b""), (Opcode.WRITE, bytes(2)), (Opcode.DECODE, bytes(8))]
    assert host.statuses(*refused, (Opcode.REST, b"")) == [BAD_REQUEST] * 4 + [OK]
    assert [reply.payload for reply in host.replies] == [b""] * 5
    assert host.chip.frames == []


def test_generate_reports_only_the_frames_that_fail(host):
    """Tables that are zero but for one corner keep the upload short. A threshold of 0 is always
    reached, so each position takes entry 63 of its DAC words, or entry 0 for a sent 1."""
    host.start()
    host.set(Table.OUTPUT_ROWS, 0xA5)
    host.set(Table.INPUT_ROWS, 1)
    host.set(Table.DAC_WORDS, 9)
    stimulus = random_stimulus()
    for table in (stimulus.input_rows, stimulus.output_rows, stimulus.thresholds):
        table[:] = 0
    stimulus.dac_words[:] = 0
    stimulus.input_rows[0], stimulus.dac_words[0, 0] = 1, 9
    words = stimulus.draw(KEY, 1, 3).words
    ones = np.flatnonzero(words[:, 0]).tolist()
    assert 0 < len(ones) < 3
    host.chip.script = {bytes(row): 0 for row in words}
    assert host.generate(KEY, 1, 3) == ([(index, 0) for index in ones], 3, 9 * len(ones))


def test_internal_loopback_gives_each_words_parity(host):
    host.start()
    host.set(Register.LOOPBACK, Loopback.INTERNAL)
    words = random_frames(1)
    assert host.decode(words) == pack_words(np.bitwise_count(words) & 1).tolist()
    assert host.chip.frames == []


def test_every_length_of_every_request(fast_host):
    fast_host.start()
    fast_host.set(Register.LOOPBACK, Loopback.INTERNAL)
    accepted = {
        Opcode.HELLO: lambda size: size == 0,
        Opcode.WRITE: lambda size: size > 2 and size % 4 == 2,
        Opcode.DECODE: lambda size: size > 0 and size % wire.FRAME_BYTES == 0,
        Opcode.GENERATE: lambda size: size == wire.GENERATE_REQUEST.size,
        Opcode.REST: lambda size: size == 0,
    }
    for opcode, fits in accepted.items():
        sizes = [*range(51), 256, 264, 270, 1024 + 14, wire.MAX_PAYLOAD - 2]
        requests = [(opcode, (b"\0\x08" + bytes(size))[:size]) for size in sizes]
        assert fast_host.statuses(*requests) == [OK if fits(n) else BAD_REQUEST for n in sizes]


def test_no_flipped_bit_or_lost_byte_gets_through(fast_host):
    fast_host.start()
    good = encode(Packet(Opcode.DECODE, 7, pack_frames(random_frames(1))))
    for place in range(len(good) - 1):
        head, byte, tail = good[:place], good[place], good[place + 1 :]
        flips = [head + bytes([byte ^ 1 << bit]) + tail for bit in range(8)]
        assert fast_host.send(b"".join([*flips, head + tail, encode(REST)])) == [RESTED]
    assert fast_host.chip.frames == []


@pytest.mark.parametrize("extra", [1, 24, 2048])
@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_an_oversized_packet_is_ignored(fast_host, filler, extra):
    fast_host.start()
    oversized = encode(Packet(Opcode.DECODE, 1, filler * (wire.MAX_PAYLOAD + extra)))
    assert fast_host.send(oversized + encode(REST)) == [RESTED]


def test_noise_between_packets_is_survived(fast_host):
    noise = np.random.default_rng(1).integers(1, 256, 20_000, np.uint8).tobytes()
    assert fast_host.send(noise + b"\0" + encode(REST)) == [RESTED]


def test_both_endings_of_a_full_cobs_block_are_read(fast_host):
    packet = encode(Packet(0x7F, 0x0101, b"\x01" * 247))
    assert (packet[0], len(packet)) == (0xFF, 256)
    refusal = Packet(BAD_REQUEST, 0x0101)
    assert fast_host.send(packet + packet[:-1] + b"\x01\0") == [refusal, refusal]


def test_a_full_window_of_the_longest_requests(fast_host):
    fast_host.start()
    window = Identity.parse(fast_host.ask(Opcode.HELLO)).buffer_bytes
    batches = [random_frames(wire.MAX_STREAM_FRAMES, seed) for seed in range(window // 1552)]
    batches[0][:], batches[1][:] = 0, wire.LEVELS - 1
    fast_host.statuses(*((Opcode.DECODE, pack_frames(words)) for words in batches))
    assert [each.payload for each in fast_host.replies] == [words_of(*hashes(b)) for b in batches]


@pytest.mark.parametrize("first", [0, 2**16 - 20, 2**32 - 20])
def test_generate_draws_the_hosts_frames(fast_host, first):
    fast_host.start()
    stimulus = random_stimulus()
    fast_host.load(stimulus)
    frames = stimulus.draw(KEY, first, 40)
    failures = script_failures(fast_host, frames, [0, 1, 17, 31, 39])
    for _ in range(2):  # a request can be repeated
        assert fast_host.generate(KEY, first, 40) == (failures, 40, frames.words.sum())
    assert fast_host.chip.frames == frames.words.tolist() * 2
    assert fast_host.generate(KEY, first, 0) == ([], 0, 0)


def test_no_failure_is_lost_when_every_frame_fails(fast_host):
    fast_host.start()
    stimulus = random_stimulus()
    fast_host.load(stimulus)
    frames, full = stimulus.draw(KEY, 0, 150), wire.MAX_FAILURES
    failures = script_failures(fast_host, frames, range(150))
    # The long replies to HELLO keep the way back to the host full meanwhile.
    requests = [(Opcode.HELLO, b"")] * 60
    requests += [(Opcode.GENERATE, wire.GENERATE_REQUEST.pack(KEY, n, 150 - n)) for n in (0, full)]
    assert set(fast_host.statuses(*requests)) == {OK}
    head, tail = (parse_generated(reply.payload) for reply in fast_host.replies[-2:])
    assert head == (failures[:full], full, frames.words[:full].sum())
    rest = [(index - full, word) for index, word in failures[full:]]
    assert tail == (rest, 150 - full, frames.words[full:].sum())


def test_writes_outside_the_map_change_nothing(fast_host):
    fast_host.start((1, 1, 1, 9, 1, 1, 1))
    stimulus = random_stimulus()
    fast_host.load(stimulus)
    for address in (0x10, 0x83, 0x180, 0x400, 0x1100, 0x8200, 0xFFFF):
        fast_host.write(address, b"\xff" * 64)
    frames = stimulus.draw(KEY, 0, 20)
    script_failures(fast_host, frames, [])
    assert fast_host.generate(KEY, 0, 20) == ([], 20, frames.words.sum())
    assert set(fast_host.chip.decode_times) == {9 / DEFAULT_CLOCK_HZ}
