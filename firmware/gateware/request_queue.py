"""From received bytes to whole requests: COBS decoding, the CRC check and the buffer."""

from amaranth import Elaboratable, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.crc.catalog import CRC32_ETHERNET

from chiphost.link.protocol import CRC, HEADER, MAX_PAYLOAD
from firmware.gateware.idioms import data, delayed, ram

ADDRESS_BITS = 14  # one block of the iCE40UP5K's single-port RAM
# A request takes fewer entries than it took bytes on the wire, so this many bytes always fit.
BUFFER_BYTES = 2**ADDRESS_BITS - 16
SIZE_BITS = (HEADER.size + MAX_PAYLOAD).bit_length()


class CobsDecoder(Elaboratable):
    """`byte` is valid while `decoded` strobes, and `well_formed` while `ended` does."""

    def __init__(self, byte: Value, received: Value) -> None:
        self._byte, self._received = byte, received
        self.byte = data(8, "byte")
        self.decoded, self.ended, self.well_formed = Signal(), Signal(), Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        byte = delayed(m, self._byte, "encoded")
        is_delimiter = delayed(m, self._byte == 0, "is_delimiter")
        block_left = Signal(8)
        at_code = delayed(m, block_left == 0, "at_code")
        zero_due = Signal()
        m.d.sync += [self.decoded.eq(0), self.ended.eq(0), self.well_formed.eq(at_code)]
        m.d.sync += self.byte.eq(Mux(at_code, 0, byte))
        with m.If(delayed(m, self._received, "received")):
            with m.If(is_delimiter):
                m.d.sync += [self.ended.eq(1), block_left.eq(0), zero_due.eq(0)]
            with m.Elif(at_code):
                m.d.sync += [
                    self.decoded.eq(zero_due),
                    block_left.eq(byte - 1),
                    zero_due.eq(byte != 0xFF),
                ]
            with m.Else():
                m.d.sync += [self.decoded.eq(1), block_left.eq(block_left - 1)]
        return m


class RequestQueue(Elaboratable):
    """`entries` gives each intact request as its size, then that many bytes of header and payload.

    Nothing of a request shows until its CRC has passed. One that does not fit is dropped whole.
    Bytes must arrive at least 10 cycles apart.
    """

    def __init__(self, byte: Value, received: Value) -> None:
        self._decoder = CobsDecoder(byte, received)
        self.entries = stream.Signature(SIZE_BITS).create()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decoder = decoder = self._decoder
        m.submodules.crc = crc = CRC32_ETHERNET(data_width=8).create()
        m.submodules.ring = ring = ram(width=SIZE_BITS, depth=2**ADDRESS_BITS)
        m.d.comb += [crc.data.eq(decoder.byte), crc.valid.eq(decoder.decoded)]

        # The extra bit tells a full ring from an empty one.
        read_at = Signal(ADDRESS_BITS + 1)
        size_at = Signal.like(read_at)  # of the request that is arriving; all before it is intact
        write_at = Signal.like(read_at, init=1)
        full = delayed(m, (write_at - read_at)[ADDRESS_BITS], "full")

        size = Signal(SIZE_BITS, init=2**SIZE_BITS - CRC.size)
        has_header, spoilt = Signal(), Signal()
        at_limit = delayed(m, size == HEADER.size + MAX_PAYLOAD, "at_limit")
        crc_passes = delayed(m, crc.match_detected, "crc_passes")
        store = delayed(m, decoder.decoded & ~full & ~at_limit & ~spoilt, "store")
        with m.If(decoder.decoded & (full | at_limit)):
            m.d.sync += spoilt.eq(1)
        with m.If(store):
            m.d.sync += [write_at.eq(write_at + 1), size.eq(size + 1)]
        with m.If(size == HEADER.size):
            m.d.sync += has_header.eq(1)

        intact = decoder.ended & decoder.well_formed & crc_passes & has_header & ~spoilt
        commit = delayed(m, intact, "commit")
        with m.If(commit):
            m.d.sync += size_at.eq(write_at - CRC.size)
        restart = delayed(m, decoder.ended, "restart", cycles=2)
        m.d.comb += crc.start.eq(restart)
        with m.If(restart):
            m.d.sync += [write_at.eq(size_at + 1), size.eq(size.init)]
            m.d.sync += [has_header.eq(0), spoilt.eq(0)]

        # Reads and writes share one address, as single-port RAM requires. Writes go first.
        write, read = ring.write_port(), ring.read_port()
        address = data(ADDRESS_BITS, "address")
        m.d.sync += address.eq(Mux(store, write_at, Mux(commit, size_at, read_at)))
        m.d.comb += [
            write.en.eq(delayed(m, store | commit, "writing")),
            write.data.eq(delayed(m, Mux(commit, size, delayed(m, decoder.byte, "byte")), "entry")),
            write.addr.eq(address),
            read.addr.eq(address),
            read.en.eq(~write.en),
        ]

        waiting = delayed(m, read_at != size_at, "waiting")
        addressed, fetched = Signal(name="addressed"), Signal(name="fetched")
        fetching = addressed | fetched | self.entries.valid
        m.d.sync += [addressed.eq(waiting & ~fetching & ~store & ~commit), fetched.eq(addressed)]
        with m.If(addressed):
            m.d.sync += read_at.eq(read_at + 1)
        with m.If(fetched):
            m.d.sync += [self.entries.payload.eq(read.data), self.entries.valid.eq(1)]
        with m.Elif(self.entries.ready):
            m.d.sync += self.entries.valid.eq(0)
        return m
