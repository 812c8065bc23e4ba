"""Lays out the parts of a reply as bytes."""

from collections.abc import Sequence

from amaranth import Cat, Elaboratable, Module, Signal, Value
from amaranth.lib import stream

from firmware.gateware.idioms import delayed, one_hot_mux

END = 0x100  # in place of a byte, ends the packet


class ReplyComposer(Elaboratable):
    """Each part is a strobe and the bits that it sends, lowest byte first.

    Those bits must hold until `sent` strobes, and no other part may start before then. The `end`
    strobe is a part too.
    """

    def __init__(self, parts: Sequence[tuple[Value, Value]], *, end: Value, sent: Signal) -> None:
        self._sent = sent
        self._parts = [
            (start, [bits[at : at + 8] for at in range(0, len(bits), 8)]) for start, bits in parts
        ]
        self._parts.append((end, [Value.cast(END)]))
        self.symbols = stream.Signature(9).create()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        symbols = self.symbols
        advance = delayed(m, symbols.valid & symbols.ready, "advance")
        choices: list[tuple[Value, Value]] = []
        finals = []
        for number, (start, part) in enumerate(self._parts):
            turn = Signal(len(part), name=f"turn_{number}")
            with m.If(advance):
                m.d.sync += turn.eq(turn << 1)
            with m.If(start):
                m.d.sync += turn[0].eq(1)
            choices += zip(turn, part, strict=True)
            finals.append(turn[-1])

        final = delayed(m, Cat(finals).any(), "final")
        started = Cat(start for start, _ in self._parts).any()
        m.d.sync += [symbols.payload.eq(one_hot_mux(choices)), self._sent.eq(advance & final)]
        with m.If(delayed(m, started | (advance & ~final), "chosen")):
            m.d.sync += symbols.valid.eq(1)
        with m.Elif(symbols.ready):
            m.d.sync += symbols.valid.eq(0)
        return m
