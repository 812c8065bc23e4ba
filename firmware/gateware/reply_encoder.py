"""From a reply's bytes to the wire's: the CRC, COBS encoding and the buffer."""

from amaranth import Elaboratable, Module, Mux, Signal
from amaranth.lib import stream
from amaranth.lib.crc.catalog import CRC32_ETHERNET

from chiphost.link.protocol import CRC
from firmware.gateware.idioms import data, delayed, one_hot_mux, ram
from firmware.gateware.reply_composer import END

ADDRESS_BITS = 10  # holds the longest reply, so the next request can run while it leaves
_RESERVE = 16  # more than the end of a packet can add


class ReplyEncoder(Elaboratable):
    """When the buffer is full it stops taking `symbols`, so nothing is ever dropped."""

    def __init__(self, symbols: stream.Interface) -> None:
        self._symbols = symbols
        self.wire = stream.Signature(8).create()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        symbols = self._symbols
        m.submodules.crc = crc = CRC32_ETHERNET(data_width=8).create()
        m.submodules.ring = ring = ram(width=8, depth=2**ADDRESS_BITS)
        write, read = ring.write_port(), ring.read_port()

        # A COBS block starts with its length, so that place is filled in when the block closes.
        read_at, code_at = Signal(ADDRESS_BITS), Signal(ADDRESS_BITS)
        write_at = Signal(ADDRESS_BITS, init=1)
        code = Signal(8, init=1)
        byte = data(8, "byte")
        append, close, delimit = Signal(), Signal(), Signal()
        m.d.sync += [append.eq(0), close.eq(0), delimit.eq(0)]
        m.d.comb += [
            write.en.eq(append | close),
            write.addr.eq(Mux(append, write_at, code_at)),
            write.data.eq(Mux(append, byte, Mux(delimit, 0, code))),
            crc.data.eq(byte),
            crc.start.eq(delimit),
        ]
        with m.If(write.en):
            m.d.sync += [write_at.eq(write_at + 1), code.eq(Mux(close, 1, code + 1))]
        with m.If(close):
            m.d.sync += code_at.eq(write_at)

        used = delayed(m, (write_at - read_at)[:ADDRESS_BITS], "used")
        has_room = delayed(m, used < 2**ADDRESS_BITS - _RESERVE, "has_room")
        block_fills = delayed(m, code == 0xFE, "block_fills")
        ending = Signal(CRC.size + 1)  # one-hot: each byte of the CRC, then the delimiter
        crc_bytes = [(ending[n], crc.crc.word_select(n, 8)) for n in range(CRC.size)]
        in_trailer = Signal()
        m.d.sync += crc.valid.eq(0)
        with m.FSM():
            with m.State("take"):
                m.d.comb += symbols.ready.eq(has_room)
                m.d.sync += byte.eq(symbols.payload)
                with m.If(symbols.valid & has_room & (symbols.payload & END).any()):
                    m.d.sync += [ending.eq(1), in_trailer.eq(1)]
                    m.next = "trailer"
                with m.Elif(symbols.valid & has_room):
                    m.d.sync += crc.valid.eq(1)
                    m.next = "encode"
            with m.State("encode"):
                m.d.sync += [append.eq(byte != 0), close.eq(byte == 0)]
                m.next = "written"
            with m.State("written"):
                m.d.sync += close.eq(append & block_fills)
                with m.If(in_trailer):
                    m.next = "trailer"
                with m.Else():
                    m.next = "take"
            with m.State("trailer"):
                m.d.sync += [byte.eq(one_hot_mux(crc_bytes)), ending.eq(ending << 1)]
                m.next = "encode"
                with m.If(ending[-1]):
                    m.d.sync += close.eq(1)
                    m.next = "delimit"
            with m.State("delimit"):
                m.d.sync += [close.eq(1), delimit.eq(1), in_trailer.eq(0)]
                m.next = "take"

        m.d.comb += [read.addr.eq(read_at), read.en.eq(1)]
        waiting = delayed(m, read_at != code_at, "waiting")
        fetch = Signal()
        m.d.sync += fetch.eq(waiting & ~fetch & ~self.wire.valid)
        with m.If(fetch):
            m.d.sync += [self.wire.payload.eq(read.data), self.wire.valid.eq(1)]
            m.d.sync += read_at.eq(read_at + 1)
        with m.Elif(self.wire.ready):
            m.d.sync += self.wire.valid.eq(0)
        return m
