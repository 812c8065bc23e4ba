"""What only the gateware has: pins, a watchdog and a buffer that can overflow."""

from itertools import pairwise

import numpy as np
import pytest

from chiphost.bench.wiring import pack_words
from chiphost.link.framing import Packet, encode, pack_frames
from chiphost.link.protocol import ADDRESS, Loopback, Opcode, Pin, Register
from chiphost.link.timing import DEFAULT_CLOCK_HZ
from firmware.gateware.request_queue import BUFFER_BYTES
from firmware.sim.board import SimulatedBoard, jumper
from firmware.sim.engines import CompiledEngine
from hil_mock.pin_chip import PinChip
from tests.firmware.boards import hashes, random_frames

ALL_PINS = 2 ** len(Pin) - 1
RESTING = "PHI1", "PHI2", "RST", "LATCH"


def watch(board, device):
    changes = []

    def record(cycle, pins):
        changes.append((cycle, pins))
        return device(cycle, pins)

    board.device = record
    return changes


def test_a_jumper_returns_parities_and_the_pins_rest_when_asked(gateware_host):
    host = gateware_host
    changes = watch(host.board, jumper)
    host.start()
    host.set(Register.POLARITY, ALL_PINS, 0, 10**6, Loopback.JUMPER)
    assert (changes, host.board.pins) == ([], 0)
    words = random_frames(1)
    assert host.decode(words) == pack_words(np.bitwise_count(words) & 1).tolist()
    assert host.board.pins == ALL_PINS
    changes.clear()
    host.ask(Opcode.REST)
    assert [pins for _, pins in changes] == [0]


def test_the_pins_rest_when_the_host_goes_quiet(gateware_host):
    host, resting = gateware_host, 1 << Pin.D_IN
    host.start()
    host.set(Register.REST_LEVELS, resting, 700)  # a watchdog time shorter than a frame
    changes = watch(host.board, host.board.device)
    words = random_frames(1)
    assert host.decode(words) == hashes(words)
    host.board.wait(700)
    (ended, idle), (rested, pins) = changes[-2:]
    assert (idle, pins) == (0, resting)
    assert 700 < rested - ended < 800


def test_rivals_never_rest_on_together_nor_meet(gateware_host):
    host, (phi1, phi2, rst, latch) = gateware_host, (1 << Pin[name] for name in RESTING)
    host.start()
    changes = watch(host.board, jumper)
    for levels in (phi1, phi2, phi1 | phi2 | latch, rst, rst | phi1):
        host.set(Register.REST_LEVELS, levels)
    assert [pins for _, pins in changes] == [phi1, 0, phi2, latch, rst, 0]


@pytest.mark.slow
def test_the_pins_are_low_from_power_up(compiled):
    changes = []
    board = SimulatedBoard(CompiledEngine(compiled), lambda *change: changes.append(change))
    board.wait(100_000)
    assert (changes, board.pins) == ([], 0)


def test_internal_loopback_moves_no_pin(fast_gateware_host):
    host = fast_gateware_host
    changes = watch(host.board, jumper)
    host.start()
    host.set(Register.POLARITY, ALL_PINS, 0, 10**6, Loopback.INTERNAL)
    host.decode(random_frames(3))
    host.generate(1, 0, 3)
    assert changes == []


@pytest.mark.parametrize("seed", range(12))
def test_any_timing_and_polarity_suits_a_chip_that_matches_it(fast_gateware_host, seed):
    host, generator = fast_gateware_host, np.random.default_rng(seed)
    durations = generator.integers(1, 4, 7).tolist()
    polarity, clock_first = int(generator.integers(ALL_PINS + 1)), seed % 2
    host.board.device = PinChip(
        host.chip,
        clock_hz=DEFAULT_CLOCK_HZ,
        inverted=[pin for pin in Pin if polarity >> pin & 1],
        clock_first=bool(clock_first),
    )
    host.start(durations)
    host.set(Register.POLARITY, polarity, polarity, 10**6, Loopback.OFF, 0, clock_first)
    words = random_frames(3, seed)
    for _ in range(2):
        assert host.decode(words) == hashes(words)
        host.ask(Opcode.REST)
    assert set(host.chip.decode_times) == {durations[Register.DECODE_CYCLES] / DEFAULT_CLOCK_HZ}


def test_a_new_polarity_waits_for_the_next_frame_and_makes_no_short_pulse(fast_gateware_host):
    host = fast_gateware_host
    host.start((9,) * 7)
    changes = watch(host.board, jumper)
    for polarity in (ALL_PINS, 0x155, 0):
        seen = len(changes)
        host.set(Register.POLARITY, polarity)
        assert len(changes) == seen
        host.decode(random_frames(2, polarity))
        assert changes[seen][1] & ~1 == polarity & ~1  # all off at once; D_in has its first bit
    assert min(after - before for (before, _), (after, _) in pairwise(changes)) == 9


@pytest.mark.parametrize("cycles", [1, 2, 40, 120, 4801, 48_000])
def test_the_decode_time_on_the_pins_is_exact(fast_gateware_host, cycles):
    fast_gateware_host.start((1, 1, 1, cycles, 1, 1, 1))
    fast_gateware_host.decode(random_frames(1))
    assert fast_gateware_host.chip.decode_times == [cycles / DEFAULT_CLOCK_HZ]


def test_the_advertised_buffer_is_real_and_an_overflow_drops_only_whole_requests(
    fast_gateware_host,
):
    host = fast_gateware_host
    host.start((2500, 1, 1, 1, 1, 1, 1))  # one frame outlasts all that is sent behind it
    slow = encode(Packet(Opcode.DECODE, 0, pack_frames(random_frames(1))))
    fillers = [encode(Packet(Opcode.WRITE, n, ADDRESS.pack(0x800) + bytes(88))) for n in range(200)]
    answered = [reply.sequence for reply in host.send(slow + b"".join(fillers))][1:]
    assert BUFFER_BYTES // len(fillers[0]) <= len(answered) < len(fillers)
    assert answered == list(range(len(answered)))
    host.start()
    words = random_frames(2)
    assert host.decode(words) == hashes(words)
