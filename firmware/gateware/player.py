"""Runs the frames of one DECODE or GENERATE request and reports on them."""

from amaranth import Cat, Const, Elaboratable, Module, Signal, Value

from chiphost.link.protocol import LEVELS, MAX_FAILURES, NODES
from firmware.gateware.chip_port import Sampler
from firmware.gateware.dispatcher import Dispatcher
from firmware.gateware.idioms import data, delayed
from firmware.gateware.sequencer import Sequencer


class Player(Elaboratable):
    """A frame starts only once the one before is reported, so a slow link loses nothing.

    `expected` must be valid while `start` strobes, and `last_streamed` too.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        sequencer: Sequencer,
        sampler: Sampler,
        *,
        start: Signal,
        frame_ready: Value,
        expected: Value,
        last_streamed: Value,
        sent: Value,
    ) -> None:
        self._dispatcher, self._sequencer, self._sampler = dispatcher, sequencer, sampler
        self._start, self._frame_ready, self._sent = start, frame_ready, sent
        self._expected, self._last_streamed = expected, last_streamed
        self._frames_run = data(16, "frames_run")
        self._word_sum = data((0xFFFF * NODES * (LEVELS - 1)).bit_length(), "word_sum")
        self._send_word, self._send_failure, self._send_totals = Signal(), Signal(), Signal()
        self.reply_parts = [
            (self._send_word, sampler.latched),
            (self._send_failure, Cat(self._frames_run, sampler.latched)),
            (self._send_totals, Cat(self._frames_run, self._word_sum | Const(0, 32))),
        ]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        dispatcher, start = self._dispatcher, self._start
        generating = dispatcher.generating

        expected, last_streamed = data(NODES, "expected"), Signal()
        with m.If(start):
            m.d.sync += [expected.eq(self._expected), last_streamed.eq(self._last_streamed)]
        wrong_bits = expected ^ self._sampler.latched
        wrong = delayed(m, Cat(wrong_bits.word_select(n, 8).any() for n in range(4)), "wrong")

        failures = Signal(range(MAX_FAILURES + 1))
        count = Signal()
        word = delayed(m, self._sequencer.word, "word")
        with m.If(count):
            m.d.sync += self._frames_run.eq(self._frames_run + 1)
        with m.If(self._send_failure):
            m.d.sync += failures.eq(failures + 1)
        with m.If(self._sequencer.word_sent):
            m.d.sync += self._word_sum.eq(self._word_sum + word)
        with m.If(dispatcher.play):
            m.d.sync += [self._frames_run.eq(0), self._word_sum.eq(0), failures.eq(0)]
            m.d.sync += last_streamed.eq(0)
        all_run = delayed(m, self._frames_run == dispatcher.frame_count, "all_run")
        reply_full = delayed(m, failures == MAX_FAILURES, "reply_full")

        strobes = start, count, dispatcher.played, *(strobe for strobe, _ in self.reply_parts)
        m.d.sync += [strobe.eq(0) for strobe in strobes]
        with m.FSM():
            with m.State("idle"):
                with m.If(dispatcher.play):
                    m.next = "settle"
            with m.State("settle"):
                m.next = "next"
            with m.State("next"):
                with m.If(generating & (all_run | reply_full)):
                    m.d.sync += self._send_totals.eq(1)
                    m.next = "totals"
                with m.Elif(~generating & last_streamed):
                    m.d.sync += dispatcher.played.eq(1)
                    m.next = "idle"
                with m.Elif(self._frame_ready):
                    m.d.sync += start.eq(1)
                    m.next = "play"
            with m.State("play"):
                with m.If(self._sampler.done):
                    m.next = "judge"
            with m.State("judge"):
                m.d.sync += self._send_word.eq(~generating)
                m.d.sync += self._send_failure.eq(generating & wrong.any())
                m.next = "report"
                with m.If(generating & ~wrong.any()):
                    m.d.sync += count.eq(1)
                    m.next = "count"
            with m.State("report"):
                with m.If(self._sent):
                    m.d.sync += count.eq(1)
                    m.next = "count"
            with m.State("count"):
                m.next = "settle"
            with m.State("totals"):
                with m.If(self._sent):
                    m.d.sync += dispatcher.played.eq(1)
                    m.next = "idle"
        return m
