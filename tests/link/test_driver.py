import time

import numpy as np
import pytest

from chiphost.errors import FaultError, InputError
from chiphost.link.driver import REQUEST_TIME
from chiphost.link.framing import Packet, Parser, encode
from chiphost.link.pipeline import MAX_REPLY_BYTES
from chiphost.link.protocol import GENERATE_REQUEST, Feature, Opcode, Register, Status, Table
from chiphost.link.timing import PinTiming
from tests.link.boards import TRANSPORTS, WORDS, board, signs, stimulus


@pytest.fixture
def made(tmp_path):
    with board(tmp_path) as made:
        yield made


def intercept(made, change):
    """Pass each request, with its reply, through `change`, which returns the bytes to send."""
    parser = Parser()
    made.serve = lambda data: [
        change(request, made.fpga.feed(encode(request))[0]) for request in parser.feed(data)
    ]


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_both_feeds_return_what_the_chip_latched(tmp_path, transport):
    with board(tmp_path, transport=transport) as made, made.link() as link:
        assert link.identity.simulated
        assert link.set_decode_time(833e-9) == 40 / 48e6
        assert np.array_equal(link.decode(WORDS), signs(WORDS))
        assert len(link.decode(WORDS[:0])) == 0
        for flip_chance in (0.001, 0.2):  # the second fills every reply
            tables = stimulus(flip_chance)
            frames = tables.draw(2**63 + 5, 2**32 - 3000, 3000)
            latched = link.generate(tables, 2**63 + 5, 2**32 - 3000, frames)
            assert np.array_equal(latched, signs(frames.words))
            assert (latched != frames.expected).any()
        assert made.fpga.chip.times == {40 / 48e6}
        assert link.retries == 0


def test_opening_moves_no_pin(made):
    with made.link(PinTiming(rest_high=["rst"])) as link:
        assert not made.fpga.memory.any()
        link.rest()
        assert made.fpga.memory[Register.REST_LEVELS] == 1 << 5
        link.rest(all_low=True)
        assert made.fpga.memory[Register.REST_LEVELS] == 0


def test_replies_that_trickle_in_are_read_whole(made):
    def trickle(data):
        for reply in made.fpga.feed(data):
            for at in range(0, len(reply), 7):
                time.sleep(0.003)
                yield reply[at : at + 7]

    made.serve = trickle
    with made.link() as link:
        assert np.array_equal(link.decode(WORDS[:20]), signs(WORDS[:20]))


@pytest.mark.parametrize("buffer_bytes", [128, 1000, 65535])
def test_data_in_flight_is_bounded_both_ways(tmp_path, buffer_bytes):
    waiting, sizes = [], []

    def only_when_the_host_pauses(data):
        waiting.append(data)
        if data:
            return []
        requests = b"".join(waiting)
        waiting.clear()
        replies = made.fpga.feed(requests)
        sizes.append((len(requests), sum(map(len, replies))))
        return replies

    with board(tmp_path, buffer_bytes=buffer_bytes) as made, made.link(timeout=5) as link:
        words = np.tile(WORDS, (3, 1))[: buffer_bytes // 8]
        link.rest()
        made.serve = only_when_the_host_pauses
        assert np.array_equal(link.decode(words), signs(words))
    assert len(words) * 24 > buffer_bytes >= max(sent for sent, _ in sizes)
    assert max(replied for _, replied in sizes) <= MAX_REPLY_BYTES


@pytest.mark.parametrize("lost", [3, 16], ids=["in the middle", "the last"])
def test_a_lost_reply_is_noticed_without_a_time_out(made, lost):
    sequences = []

    def lose_one(request, reply):
        if request.code != Opcode.DECODE:
            return reply
        sequences.append(request.sequence)
        return b"" if len(sequences) == lost else reply

    intercept(made, lose_one)
    with made.link(timeout=3000) as link:
        assert np.array_equal(link.decode(WORDS), signs(WORDS))
        assert link.retries == 1
    assert len(set(sequences)) == len(sequences) == 17


def test_echoes_and_repeated_replies_are_ignored(made):
    intercept(made, lambda request, reply: encode(request) + reply + reply)
    with made.link() as link:
        assert np.array_equal(link.decode(WORDS), signs(WORDS))


def test_a_reply_later_than_the_time_out_answers_no_other_request(made):
    def stall_once(request, reply):
        time.sleep(0.4 * (made.fpga.frames_run == 192))
        return reply

    intercept(made, stall_once)
    with made.link(timeout=0.1) as link:
        assert np.array_equal(link.decode(WORDS), signs(WORDS))
        assert link.retries


def test_everything_is_loaded_again_after_a_reset(made):
    tables = stimulus()
    frames = tables.draw(1, 0, 2000)

    def reset_once(request, reply):
        if 500 < made.fpga.frames_run < 10**6:
            made.fpga.frames_run = 10**6
            made.fpga.reset()
        return reply

    intercept(made, reset_once)
    with made.link() as link:
        link.set_decode_time(1e-6)
        assert np.array_equal(link.generate(tables, 1, 0, frames), signs(frames.words))
        assert link.retries == 1
    assert made.fpga.chip.times == {1e-6}


def test_a_table_damaged_on_the_board_is_found_and_mended(made):
    tables = stimulus()
    frames = tables.draw(1, 0, 500)
    with made.link(give_up=0.2) as link:
        link.generate(tables, 1, 0, frames)
        made.fpga.memory[Table.DAC_WORDS] ^= 0x20202020
        assert np.array_equal(link.generate(tables, 1, 0, frames), signs(frames.words))
        assert link.retries == 1
        with pytest.raises(FaultError, match="draws other frames"):
            link.generate(tables, 2, 0, frames)


def test_no_request_keeps_the_board_busy_for_long(made):
    counts = []

    def note(request, reply):
        if request.code == Opcode.GENERATE:
            counts.append(GENERATE_REQUEST.unpack(request.payload)[2])
        return reply

    intercept(made, note)
    timing, tables = PinTiming(shift_clock="50 kHz"), stimulus()
    with made.link(timing) as link:
        link.generate(tables, 1, 0, tables.draw(1, 0, 100))
    assert sum(counts) == 100
    assert max(counts) * timing.frame_time(48_000_000, 2.5e-6) <= REQUEST_TIME


def test_poll_ends_a_call_and_the_link_stays_usable(made):
    stop = [True]

    def poll():
        if made.fpga.frames_run > 200 and stop:
            raise InterruptedError(stop.pop())

    with made.link(poll=poll) as link:
        with pytest.raises(InterruptedError):
            link.decode(np.tile(WORDS, (50, 1)))
        assert np.array_equal(link.decode(WORDS[::-1]), signs(WORDS[::-1]))
    assert made.fpga.frames_run < 2000


def test_an_unknown_protocol_version_is_refused(made):
    made.fpga.version = 2
    with pytest.raises(FaultError, match="speaks protocol 2"):
        made.link().open()


def test_a_board_that_returns_as_another_is_refused(made):
    with made.link() as link, pytest.raises(FaultError, match="board changed"):
        made.fpga.features = Feature(0)
        made.fpga.reset()
        link.decode(WORDS)


@pytest.mark.parametrize(
    ("status", "payload", "message"),
    [(Status.OK, b"abc", "makes no sense"), (Status.BAD_REQUEST, b"", "refused a")],
)
def test_a_reply_that_breaks_the_protocol_is_a_fault(made, status, payload, message):
    tables = stimulus()
    frames = tables.draw(1, 0, 10)
    intercept(
        made,
        lambda request, reply: (
            encode(Packet(status, request.sequence, payload))
            if request.code in (Opcode.DECODE, Opcode.GENERATE)
            else reply
        ),
    )
    with made.link() as link:
        with pytest.raises(FaultError, match=message):
            link.decode(WORDS)
        with pytest.raises(FaultError, match=message):
            link.generate(tables, 1, 0, frames)


def test_a_line_that_passes_only_short_packets_ends_in_an_error(made):
    intercept(made, lambda request, reply: b"" if request.code == Opcode.DECODE else reply)
    with made.link(timeout=0.05, give_up=0.2) as link, pytest.raises(FaultError, match="no link"):
        link.decode(WORDS)


def test_words_beyond_six_bits_are_refused(made):
    with made.link() as link, pytest.raises(InputError, match="six-bit"):
        link.decode(WORDS + np.uint8(1))
