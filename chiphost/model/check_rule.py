"""What a file in `rules` states about a check rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from chiphost.arrays import F32, F64

# kernel(work, degree, out, start, setting) reads a check's incoming messages from the first
# `degree` rows of `work` and leaves them as they are. It may use the rows after them as scratch.
# It writes the outgoing messages to `out`, from row `start`.
CheckKernel: TypeAlias = Callable[[F32, int, F32, int, float], None]


@dataclass(frozen=True, kw_only=True)
class CheckRule:
    name: str
    # The message to one node, in float64, from the other nodes' messages (on the last axis) and
    # the setting. Tests hold the kernel to it.
    equation: Callable[[F64, float], F64]
    kernel: CheckKernel
    setting: Literal["gamma", "scale", "offset"] | None = None  # without one, both are given 0
    work_rows: Callable[[int], int] = lambda degree: 3 * degree
    unrolls: bool = False  # its kernel is `unrolled`, and so short that loops would slow it
    max_degree: int | None = None
    instead: str = "another rule"  # what to use beyond that degree
