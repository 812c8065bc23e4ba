"""Small pieces of logic that several parts use."""

from collections.abc import Iterable
from functools import reduce
from operator import or_

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.memory import Memory


def data(width: int, name: str) -> Signal:
    """A register that is always written before it is read, and so needs no reset logic."""
    return Signal(width, name=name, reset_less=True)


def delayed(m: Module, value: Value, name: str, *, cycles: int = 1) -> Signal:
    """`value` as it was some cycles ago. A reset clears it only by way of `value`."""
    for stage in range(cycles):
        register = data(len(value), f"{name}_{stage}" if cycles > 1 else name)
        m.d.sync += register.eq(value)
        value = register
    return value


def one_hot_mux(choices: Iterable[tuple[Value, Value]]) -> Value:
    """The value whose selector is high, or zero. Shallower than a binary multiplexer."""
    return reduce(or_, (Mux(selected, value, 0) for selected, value in choices))


def ram(*, width: int, depth: int) -> Memory:
    """Memory whose output is never used from a cycle in which the same word was written.

    Saying so spares the bypass logic that Yosys would otherwise put around a block RAM.
    """
    return Memory(shape=width, depth=depth, init=[], attrs={"no_rw_check": 1})
