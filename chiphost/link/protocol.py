"""The wire protocol: one definition for the driver, the mock and the gateware.

A packet is COBS(header, payload, CRC-32 of both) followed by a zero byte. Numbers are
little-endian. The board answers each intact request once, in order, and ignores the rest.
Every request can be repeated safely: none depends on the one before it.
"""

import struct
from enum import IntEnum, IntFlag

PROTOCOL_VERSION = 1
MAGIC = b"MPLD"

NODES = 32
DAC_BITS = 6
LEVELS = 2**DAC_BITS
FRAME_BYTES = NODES * DAC_BITS // 8  # six-bit words in shift order, high bit of byte 0 first

MAX_STREAM_FRAMES = 64
MAX_PAYLOAD = MAX_STREAM_FRAMES * FRAME_BYTES  # a longer packet is not intact
MAX_FAILURES = 128  # in one GENERATE reply

# A request's first byte is an Opcode. A reply's is a Status, whose top bit is set, so that an
# echoed request is never taken for a reply. The reply repeats the sequence number.
HEADER = struct.Struct("<BH")
CRC = struct.Struct("<I")  # as zlib.crc32

# Magic, protocol version, Feature flags, clock in Hz, bytes of requests that may be unanswered
# at once, board name (ASCII, zero-padded), build identity. The first two never move.
IDENTITY = struct.Struct("<4sBBIH12s8s")
ADDRESS = struct.Struct("<H")  # of a 32-bit word
GENERATE_REQUEST = struct.Struct("<QIH")  # key, first frame, number of frames
FAILURE = struct.Struct("<HI")  # frame number minus the first, latched word
GENERATE_TOTALS = struct.Struct("<HI")  # frames run, sum of all the DAC words they drove


class Opcode(IntEnum):
    HELLO = 1  # nothing -> IDENTITY. Opens a session; a reset of the board ends it.
    WRITE = 2  # ADDRESS, then one or more words for consecutive addresses -> nothing
    # 1 to MAX_STREAM_FRAMES frames -> a latched word for each. Bit j of a latched word is the
    # level of the j-th bit to leave Q_out.
    DECODE = 3
    # GENERATE_REQUEST -> a FAILURE for each frame that latched wrongly, then GENERATE_TOTALS.
    # The board ends the run at the frame that fills the reply; the host asks for the rest.
    GENERATE = 4
    REST = 5  # nothing -> nothing. The pins rest until the next frame. Needs no session.


class Status(IntEnum):
    OK = 0x80
    NO_SESSION = 0x81  # the board was reset: say HELLO and write everything again
    BAD_REQUEST = 0x82  # unknown opcode or wrong length; nothing was done


class Feature(IntFlag):
    SIMULATED = 1  # no physical chip is behind this board


class Loopback(IntEnum):
    """With no chip fitted, bit j of the latched word is the parity of DAC word j as sampled."""

    OFF = 0
    INTERNAL = 1  # sampled inside the FPGA; the pins stay at rest
    JUMPER = 2  # sampled at Q_out, which a jumper ties to D_in


class Pin(IntEnum):
    """Bit numbers of the FPGA's outputs in POLARITY and REST_LEVELS."""

    D_IN = 0
    PHI1 = 1
    PHI2 = 2
    HOLD1 = 3
    HOLD2 = 4
    RST = 5
    CMP_RESET = 6
    LATCH = 7
    OUT_SR_CLK = 8
    TRIGGER = 9


CLOCK_PAIRS = ((Pin.PHI1, Pin.PHI2), (Pin.HOLD1, Pin.HOLD2))
CLOCKS = (Pin.PHI1, Pin.PHI2, Pin.HOLD1, Pin.HOLD2, Pin.OUT_SR_CLK)
# Pins that must not be on together. Where REST_LEVELS would have both on, both rest low.
RIVALS = (*CLOCK_PAIRS, *((Pin.RST, clock) for clock in CLOCKS))


class Register(IntEnum):
    """Word addresses. Durations count FPGA clock cycles and are at least 1."""

    PHASE_CYCLES = 0  # each of the two shift phases
    GAP_CYCLES = 1  # between phases, while both are off
    HOLD_CYCLES = 2  # each of the two hold phases
    DECODE_CYCLES = 3  # from RST going high to the latch
    CMP_RESET_CYCLES = 4
    LATCH_CYCLES = 5
    OUT_CYCLES = 6  # each half period of OUT_SR_CLK
    POLARITY = 7  # a set Pin bit inverts that output
    REST_LEVELS = 8  # levels at rest; all low at power-up
    WATCHDOG_CYCLES = 9  # the pins rest after this long without a request
    LOOPBACK = 10
    OUTPUT_BASE = 11  # the latched word expected for the all-zero codeword
    CLOCK_FIRST = 12  # 1: each output bit is read after its OUT_SR_CLK pulse, not before


class Table(IntEnum):
    """First word address of each table of generate mode; see chiphost.link.stimulus."""

    INPUT_ROWS = 0x100  # 32 words
    OUTPUT_ROWS = 0x120  # 32 words
    THRESHOLDS = 0x140  # 63 words
    DAC_WORDS = 0x200  # 32 × 64 bytes, four to a word, lowest byte first
