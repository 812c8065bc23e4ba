"""A state machine with a flip-flop for each state. Amaranth's own is binary, and slower."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from amaranth import Module, Signal, Value


class OneHotMachine:
    """It starts in the first state. Of the ways out of one state, only one may be open at once."""

    def __init__(self, m: Module, states: Sequence[str]) -> None:
        self._m = m
        self._flags = {name: Signal(init=name == states[0], name=f"in_{name}") for name in states}

    def is_in(self, state: str) -> Signal:
        return self._flags[state]

    @contextmanager
    def leaving(self, state: str, *, when: Value | int = 1, to: str) -> Iterator[None]:
        """What is inside the block happens in the cycle of this move."""
        m = self._m
        with m.If(self._flags[state] & when):
            m.d.sync += [self._flags[state].eq(0), self._flags[to].eq(1)]
            yield

    def move(self, state: str, *, when: Value | int = 1, to: str) -> None:
        with self.leaving(state, when=when, to=to):
            pass
