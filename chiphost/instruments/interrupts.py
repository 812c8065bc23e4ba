"""Keeps the exception of a signal out of code that would not survive it.

Python raises it between any two steps of the main thread. Inside gRPC, or an Event or a Future,
that can leave a lock held. The next thread to need it, perhaps for a shut-down, waits for ever.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_blocks: list[list[int]] = []  # the main thread's, each with the signals that wait for its end


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that a handler postpones is raised again after the block, which must be short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _blocks.append([])
    try:
        yield
    finally:
        for number in _blocks.pop():
            signal.raise_signal(number)


def postpone(number: int) -> bool:
    """For a signal's handler: whether it should return now, to be called again later."""
    if _blocks:
        _blocks[-1].append(number)
    return bool(_blocks)
