import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from chiphost.link.framing import Packet, Parser, encode, pack_frames, unpack_frames, wire_size
from chiphost.link.protocol import MAX_PAYLOAD
from tests.link.boards import WORDS

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
payloads = st.binary(max_size=60) | st.integers(0, MAX_PAYLOAD).map(lambda size: b"\xff" * size)
packets = st.builds(Packet, st.integers(0, 255), st.integers(0, 0xFFFF), payloads)
junk = st.lists(st.binary(max_size=300) | st.integers(1, 5000).map(lambda n: b"\x01" * n))


@seeded
@given(st.lists(packets, max_size=4), st.integers(1, 400))
def test_packets_survive_any_split(sent, step):
    stream, parser = b"".join(map(encode, sent)), Parser()
    found = [p for at in range(0, len(stream), step) for p in parser.feed(stream[at : at + step])]
    assert found == sent
    assert all(len(encode(each)) <= wire_size(len(each.payload)) for each in sent)


@seeded
@given(junk, packets)
def test_arbitrary_bytes_never_grow_the_parser_or_hide_the_next_frame(chunks, good):
    parser = Parser()
    for chunk in chunks:
        assert parser.feed(chunk) == []
        assert parser.pending <= Parser.LIMIT
    # Junk without a delimiter costs the one packet that it runs into.
    found = parser.feed(encode(good) + encode(good))
    assert found in ([good], [good, good])


@seeded
@given(packets, st.data())
def test_a_damaged_packet_is_never_taken_for_another(packet, data):
    wire = bytearray(encode(packet))
    at = data.draw(st.integers(0, len(wire) - 1))
    wire[at : at + data.draw(st.integers(0, 3))] = data.draw(st.binary(max_size=3))
    assert set(Parser().feed(bytes(wire) + b"\0")) <= {packet}


def test_megabytes_of_noise_leave_nothing_behind():
    parser, noise = Parser(), np.random.default_rng(0)
    for low in (0, 1) * 20:
        assert parser.feed(noise.integers(low, 256, 100_000, dtype=np.uint8).tobytes()) == []
        assert parser.pending <= Parser.LIMIT
    assert parser.feed(b"\0" + encode(Packet(1, 2))) == [Packet(1, 2)]


def test_the_longest_packet_with_a_tail_of_junk_is_refused():
    parser = Parser()
    parser.feed(encode(Packet(3, 0x101, b"\xff" * MAX_PAYLOAD))[:-1] + b"junk")
    assert parser.feed(b"\0") == []


def test_frames_are_packed_with_the_first_shifted_bit_highest():
    words = np.zeros((1, 32), np.uint8)
    words[0, [0, 1, 31]] = 0b100001, 0b110000, 1
    assert pack_frames(words) == bytes([0b10000111]) + bytes(22) + b"\x01"
    assert np.array_equal(unpack_frames(pack_frames(WORDS)), WORDS)
