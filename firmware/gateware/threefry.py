"""Threefry-2x32-20 with one addition a cycle, bit-exact with chiphost.model.threefry."""

from amaranth import Elaboratable, Module, Mux, Signal, Value

from chiphost.model.threefry import KEY_PARITY, ROTATIONS, ROUNDS
from firmware.gateware.idioms import data, delayed, one_hot_mux

_INJECTIONS = ROUNDS // 4 + 1


class Threefry(Elaboratable):
    """Strobe `load_key` for each half of the key, low first, and hold it in `word` a cycle more.

    Strobe `start` and hold the counters until `done` strobes, 55 cycles later. The result then
    holds until the next start. After a reset part-way, load the key again.
    """

    def __init__(self, word: Value, load_key: Value, counters: tuple[Value, Value]) -> None:
        self._word, self._load_key, self._counters = word, load_key, counters
        self.start, self.done = Signal(), Signal()
        self.result = data(32, "x0"), data(32, "x1")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        x0, x1 = self.result
        # One-hot. x0 can only add x1, so whatever it needs passes through x1.
        take_counter0, take_counter1, take_key, inject, add, mix = (
            Signal(name=name)
            for name in ("take_counter0", "take_counter1", "take_key", "inject", "add", "mix")
        )
        rotation = Signal(len(ROTATIONS), init=1)
        injection = Signal(range(_INJECTIONS))
        last_injection = delayed(m, injection == _INJECTIONS - 1, "last_injection")
        group_ends = rotation[3] | rotation[7]
        begins_round = (inject & ~last_injection) | (mix & ~group_ends)
        m.d.sync += [
            take_counter0.eq(self.start),
            take_counter1.eq(take_counter0),
            take_key.eq(take_counter1 | (mix & group_ends)),
            inject.eq(take_key),
            add.eq(begins_round),
            mix.eq(add),
            self.done.eq(inject & last_injection),
        ]
        running = Signal()
        with m.If(self.start):
            m.d.sync += [running.eq(1), rotation.eq(1), injection.eq(0)]
        with m.If(inject & last_injection):
            m.d.sync += running.eq(0)
        with m.If(mix):
            m.d.sync += rotation.eq(rotation.rotate_left(1))
        with m.If(inject):
            m.d.sync += injection.eq(injection + 1)

        # Three key words take turns, and any two give the third. Six turns restore the order.
        keys = data(32, "key0"), data(32, "key1")
        third_key = keys[0] ^ keys[1] ^ KEY_PARITY
        loading = delayed(m, self._load_key, "loading")
        with m.If(delayed(m, self._load_key | take_key, "turn_keys")):
            m.d.sync += [keys[0].eq(keys[1]), keys[1].eq(Mux(loading, self._word, third_key))]

        rotations = zip(rotation, map(x1.rotate_left, ROTATIONS), strict=True)
        rotated = delayed(m, one_hot_mux(rotations), "rotated")
        subkey = delayed(m, (keys[1] + injection)[:32], "subkey")
        injected = delayed(m, (x1 + subkey)[:32], "injected")
        sources = [
            (take_counter0, self._counters[0]),
            (take_counter1, self._counters[1]),
            (take_key, keys[0]),
            (inject, injected),
            (mix, rotated ^ x0),
        ]
        with m.If(running):
            m.d.sync += x1.eq(one_hot_mux(sources))
        with m.If(delayed(m, self.start | take_counter0 | take_key | begins_round, "accumulate")):
            m.d.sync += x0.eq(Mux(take_counter0, 0, x0 + x1))
        return m
