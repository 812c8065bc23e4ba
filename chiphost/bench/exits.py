"""Every way out of the program, short of being killed, first closes the open benches."""

import atexit
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from chiphost.errors import ChiphostError

# Long enough for the first signal's exception to reach the shut-down, which then holds the rest.
_REPEAT_TIME = 0.5
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]

_log = logging.getLogger(__name__)
_open: dict[Callable[[], None], threading.Thread] = {}  # how to close a bench: who opened it
_leaving = threading.Event()


class _Handler:
    """Stands in front of the handler that was there, and ends the program if that was none."""

    last_delivery = -_REPEAT_TIME

    def __init__(self, previous: Any) -> None:
        self.previous = previous

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if _open and time.monotonic() - _Handler.last_delivery < _REPEAT_TIME:
            return
        _Handler.last_delivery = time.monotonic()
        if callable(self.previous):
            self.previous(number, frame)
            return
        # The main thread's benches close as the exception unwinds it. No other thread sees that.
        _close_all(except_of=threading.main_thread())
        raise SystemExit(128 + number)


def guard_signals() -> None:
    """Python takes signal handlers from the main thread only; elsewhere this does nothing."""
    if _on_main_thread():
        for number in _SIGNALS:
            present = signal.getsignal(number)
            if present not in (signal.SIG_IGN, None) and not isinstance(present, _Handler):
                signal.signal(number, _Handler(present))


def watch(close: Callable[[], None]) -> None:
    guard_signals()
    _leaving.clear()
    _Handler.last_delivery = -_REPEAT_TIME
    _open[close] = threading.current_thread()


def unwatch(close: Callable[[], None]) -> None:
    _open.pop(close, None)
    if _on_main_thread() and not _open:
        for number in _SIGNALS:
            if isinstance(present := signal.getsignal(number), _Handler):
                signal.signal(number, present.previous)


@contextmanager
def signals_held() -> Iterator[list[int]]:
    """Collects the signals that arrive in the block instead of acting on them."""
    held: list[int] = []
    numbers = _SIGNALS if _on_main_thread() else []
    before = {
        number: signal.signal(number, lambda number, frame: held.append(number))
        for number in numbers
        if signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield held
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def leaving() -> bool:
    """Whether a signal or the end of the program is closing the benches."""
    return _leaving.is_set()


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _close_all(*, except_of: threading.Thread | None = None) -> None:
    _leaving.set()
    for close, thread in list(_open.items()):
        if thread is not except_of:
            try:
                close()
            except ChiphostError as error:
                _log.error(str(error))


atexit.register(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_open.clear)  # a worker's exit must not close our bench
