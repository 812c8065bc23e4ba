"""Generate mode's frame source, bit-exact with chiphost.link.stimulus."""

from amaranth import Cat, Elaboratable, Module, Mux, Signal, Value

from chiphost.link.protocol import DAC_BITS, LEVELS, NODES
from chiphost.link.stimulus import MESSAGE_BLOCK
from firmware.gateware.frame_store import FrameSource
from firmware.gateware.idioms import data, delayed
from firmware.gateware.registers import Tables
from firmware.gateware.threefry import Threefry


class UniformWords(Elaboratable):
    """The random words of frame after frame: the message's block, then blocks 0 to 15.

    Load it in reset, as Threefry takes its key; `run` is the inverse of that reset.
    `pair` holds while `valid`; strobe `take` for the next.
    """

    def __init__(self, word: Value, *, load_key: Value, load_first: Value, run: Value) -> None:
        self._word, self._load_first, self._run = word, load_first, run
        self._frame = data(32, "frame")
        self._block = Signal(range(MESSAGE_BLOCK + 1), init=MESSAGE_BLOCK)
        self._cipher = Threefry(word, load_key, (self._frame, self._block))
        self.pair = self._cipher.result
        self.valid, self.take = Signal(), Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cipher = cipher = self._cipher
        block, begun = self._block, Signal()
        m.d.sync += begun.eq(self._run)
        m.d.comb += cipher.start.eq(self.take | delayed(m, self._run & ~begun, "first"))
        with m.If(cipher.done):
            m.d.sync += [self.valid.eq(1), block.eq(Mux(block == MESSAGE_BLOCK, 0, block + 1))]
        with m.If(self.take):
            m.d.sync += self.valid.eq(0)

        next_frame = delayed(m, (self._frame + 1)[:32], "next_frame")
        frame_ends = cipher.done & (block == MESSAGE_BLOCK - 1) & self._run
        loading = delayed(m, self._load_first, "loading")
        with m.If(delayed(m, self._load_first | frame_ends, "set_frame")):
            m.d.sync += self._frame.eq(Mux(loading, self._word, next_frame))
        return m


class LevelSearch(Elaboratable):
    """Counts the thresholds at or below `uniform` by bisection, four cycles a step.

    Hold `uniform` from the cycle after `start`. `level` is valid while `done` strobes.
    """

    def __init__(self, tables: Tables, uniform: Value) -> None:
        self._thresholds, self._uniform = tables.thresholds, uniform
        self.start, self.done = Signal(), Signal()
        self.level = data(DAC_BITS, "level")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # While a bit is being decided it is 0 and those below it are 1, which is the very index
        # of the threshold that decides it.
        m.d.comb += self._thresholds.addr.eq(self.level)
        deciding = data(DAC_BITS, "deciding")
        threshold = delayed(m, self._thresholds.data, "threshold")
        low, high = slice(0, 16), slice(16, 32)
        low_reached = delayed(m, self._uniform[low] >= threshold[low], "low_reached")
        high_reached = delayed(m, self._uniform[high] >= threshold[high], "high_reached")
        high_equal = delayed(m, self._uniform[high] == threshold[high], "high_equal")
        reached = Mux(high_equal, low_reached, high_reached)

        stage = Signal(4)
        decide = stage[-1]
        m.d.sync += stage.eq(Cat(self.start | (decide & ~deciding[0]), stage))
        m.d.sync += self.done.eq(decide & deciding[0])
        with m.If(self.start):
            m.d.sync += [self.level.eq(LEVELS // 2 - 1), deciding.eq(LEVELS // 2)]
        with m.Elif(decide):
            decided = self.level | Mux(reached, deciding, 0)
            m.d.sync += [self.level.eq(decided & ~(deciding >> 1)), deciding.eq(deciding >> 1)]
        return m


class Generator(Elaboratable):
    """Draws frames until it is reset. `flips` holds from `ready` until the frame has started.

    The expected word is OUTPUT_BASE XOR `flips`.
    """

    def __init__(self, words: UniformWords, tables: Tables, *, started: Value) -> None:
        self._words, self._tables, self._started = words, tables, started
        self.flips = data(NODES, "flips")
        self.frames = FrameSource()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = self._words
        tables, frames = self._tables, self.frames
        uniform, spare = data(32, "uniform"), data(32, "spare")
        m.submodules.search = search = LevelSearch(tables, uniform)
        position = Signal(range(NODES))  # counts the rows first
        at_last = position == NODES - 1
        clear, encoding, use_spare = Signal(), Signal(), Signal()
        m.d.sync += [each.eq(0) for each in (clear, use_spare, words.take, search.start)]

        with m.FSM():
            with m.State("message"):
                with m.If(words.valid):
                    m.d.sync += [words.take.eq(1), clear.eq(1)]
                    m.next = "clear"
            with m.State("clear"):
                m.d.sync += encoding.eq(1)
                m.next = "encode"
            with m.State("encode"):
                m.d.sync += position.eq(position + 1)
                with m.If(at_last):
                    m.d.sync += encoding.eq(0)
                    m.next = "pair"
            with m.State("pair"):
                with m.If(words.valid):
                    m.d.sync += [words.take.eq(1), search.start.eq(1)]
                    m.next = "search"
            with m.State("search"):
                with m.If(search.done):
                    m.d.sync += position.eq(position + 1)
                    with m.If(at_last):
                        m.next = "drain"
                    with m.Elif(position[0]):
                        m.next = "pair"
                    with m.Else():
                        m.d.sync += [use_spare.eq(1), search.start.eq(1)]
            with m.State("drain"):
                with m.If(frames.put):
                    m.d.sync += frames.ready.eq(1)
                with m.If(self._started):
                    m.d.sync += frames.ready.eq(0)
                    m.next = "message"

        with m.If(words.take):
            m.d.sync += Cat(uniform, spare).eq(Cat(words.pair))
        with m.Elif(use_spare):
            m.d.sync += uniform.eq(spare)
        with m.Elif(encoding):
            m.d.sync += uniform.eq(uniform >> 1)

        m.d.comb += [tables.input_rows.addr.eq(position), tables.output_rows.addr.eq(position)]
        sent = data(NODES, "sent")  # the lowest bit belongs to the present position
        add_row = delayed(m, encoding & uniform[0], "add_row")
        with m.If(clear):
            m.d.sync += [sent.eq(0), self.flips.eq(0)]
        with m.Elif(add_row):
            m.d.sync += sent.eq(sent ^ tables.input_rows.data)
            m.d.sync += self.flips.eq(self.flips ^ tables.output_rows.data)
        with m.Elif(search.done):
            m.d.sync += sent.eq(sent >> 1)

        entry = data(DAC_BITS, "entry")
        with m.If(search.done):
            m.d.sync += entry.eq(search.level ^ sent[0].replicate(DAC_BITS))
            m.d.sync += frames.position.eq(position)
        m.d.comb += tables.dac_words.addr.eq(Cat(entry[2:], frames.position))
        m.d.sync += frames.word.eq(tables.dac_words.data.word_select(entry[:2], DAC_BITS))
        looking_up = Signal(2)
        m.d.sync += Cat(looking_up, frames.put).eq(Cat(search.done, looking_up))
        return m
