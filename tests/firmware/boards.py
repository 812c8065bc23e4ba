"""A host that speaks raw packets, and the boards and chips that it is tried on."""

import zlib

import numpy as np

from chiphost import Plan
from chiphost.link.framing import Packet, Parser, encode, pack_frames
from chiphost.link.protocol import (
    ADDRESS,
    FAILURE,
    GENERATE_REQUEST,
    GENERATE_TOTALS,
    LEVELS,
    MAX_PAYLOAD,
    NODES,
    Opcode,
    Register,
    Status,
)
from chiphost.link.stimulus import Stimulus
from chiphost.link.timing import DEFAULT_CLOCK_HZ
from hil_mock.bench import MockBench
from hil_mock.fpga import MockFpga
from hil_mock.pin_chip import PinChip

PATIENCE = 300  # seconds; a simulated board is far slower than a real one


class HashChip:
    """Its answer depends on every input bit. `script` may give the answers in its place."""

    def __init__(self):
        self.frames, self.decode_times, self.script = [], [], None

    def decode(self, words, decode_time_s):
        self.frames += words.tolist()
        self.decode_times += [decode_time_s] * len(words)
        if self.script:
            return np.array([self.script[row.tobytes()] for row in words], np.uint32)
        return np.array(hashes(words), np.uint32)


class MockBoard(MockFpga):
    exchange = MockFpga.feed


class Host:
    def __init__(self, board, chip):
        self.board, self.chip = board, chip

    def send(self, data):
        parser = Parser()
        replies = parser.feed(b"".join(self.board.exchange(data)))
        assert (parser.rejected, parser.pending) == (0, 0)
        return replies

    def statuses(self, *requests):
        """Sends them back to back. Each must be answered once, in order."""
        packets = [Packet(code, 0x100 + n, payload) for n, (code, payload) in enumerate(requests)]
        self.replies = self.send(b"".join(map(encode, packets)))
        assert [each.sequence for each in self.replies] == [each.sequence for each in packets]
        return [reply.code for reply in self.replies]

    def ask(self, opcode, payload=b""):
        assert self.statuses((opcode, payload)) == [Status.OK]
        return self.replies[0].payload

    def start(self, durations=(1,) * 7):
        """Opens a session, by default with the shortest frames that the pins can make."""
        write = ADDRESS.pack(Register.PHASE_CYCLES) + words_of(*durations)
        assert self.statuses((Opcode.HELLO, b""), (Opcode.WRITE, write)) == [Status.OK] * 2

    def set(self, register, *values):
        self.write(register, words_of(*values))

    def write(self, address, data):
        step = MAX_PAYLOAD - 4
        for start in range(0, len(data), step):
            payload = ADDRESS.pack(address + start // 4) + data[start : start + step]
            assert self.ask(Opcode.WRITE, payload) == b""

    def load(self, stimulus):
        for address, data in stimulus.memory().items():
            self.write(address, data)

    def decode(self, words):
        return np.frombuffer(self.ask(Opcode.DECODE, pack_frames(words)), "<u4").tolist()

    def generate(self, key, first, count):
        return parse_generated(self.ask(Opcode.GENERATE, GENERATE_REQUEST.pack(key, first, count)))


def short_plan(**values):
    """Without the power measurement, whose million frames would take a simulated board hours."""
    return Plan(min_frame_errors=0, power=False, **values)


def bench_around(make_board, **options):
    """The mock bench with a simulated board, which `make_board` joins to the pin-level chip."""
    settings = {"link": {"timeout": PATIENCE, "give_up": 0}, "timing": {"shift_clock": "12MHz"}}
    mock = MockBench(transport="socket", bias="scpi", settings=settings, **options)
    mock.fpga = make_board(PinChip(mock, clock_hz=DEFAULT_CLOCK_HZ))
    return mock


def parse_generated(payload):
    """The failures, the frames run and the sum of their words."""
    end = len(payload) - GENERATE_TOTALS.size
    return list(FAILURE.iter_unpack(payload[:end])), *GENERATE_TOTALS.unpack(payload[end:])


def words_of(*values):
    return np.array(values, "<u4").tobytes()


def hashes(words):
    return [zlib.crc32(row.tobytes()) for row in words]


def random_frames(count, seed=1):
    return np.random.default_rng(seed).integers(0, LEVELS, (count, NODES), np.uint8)


def random_stimulus(seed=1):
    generator = np.random.default_rng(seed)

    def words(count):
        return generator.integers(0, 2**32, count, np.uint32)

    return Stimulus(
        input_rows=words(NODES),
        output_rows=words(NODES),
        output_base=int(words(1)[0]),
        thresholds=np.sort(words(LEVELS - 1)),
        dac_words=generator.integers(0, LEVELS, (NODES, LEVELS), np.uint8),
    )
