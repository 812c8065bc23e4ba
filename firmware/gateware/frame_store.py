"""Room for two frames: one is filled while the other is played."""

from collections.abc import Sequence

from amaranth import Cat, Elaboratable, Module, Signal, Value

from chiphost.link.protocol import DAC_BITS, NODES
from firmware.gateware.idioms import delayed, one_hot_mux, ram


class FrameSource:
    """A source strobes `put` for 32 words, raises `ready` with the last or later, and waits.

    It may go on once the frame has started to play.
    """

    def __init__(self) -> None:
        self.word = Signal(DAC_BITS, reset_less=True)
        self.position = Signal(range(NODES), reset_less=True)
        self.put, self.ready = Signal(), Signal()


class FrameStore(Elaboratable):
    """`word` is the one at `position` a cycle ago, in the frame that plays or will play next."""

    def __init__(
        self,
        sources: Sequence[FrameSource],
        *,
        started: Value,
        finished: Value,
        position: Value,
        word: Signal,
    ) -> None:
        self._sources = sources
        self._started, self._finished = started, finished
        self._position, self._word = position, word

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.memory = memory = ram(width=DAC_BITS, depth=2 * NODES)
        write, read = memory.write_port(), memory.read_port()
        filling, playing = Signal(), Signal()
        m.d.sync += [filling.eq(filling ^ self._started), playing.eq(playing ^ self._finished)]
        puts = one_hot_mux((each.put, Cat(each.word, each.position, 1)) for each in self._sources)
        m.d.comb += [
            Cat(write.data, write.addr[:-1], write.en).eq(delayed(m, puts, "put")),
            write.addr[-1].eq(filling),
            read.addr.eq(Cat(self._position, playing)),
            self._word.eq(read.data),
        ]
        return m
