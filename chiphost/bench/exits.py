"""Every way out of the program, short of being killed, first closes the open benches."""

import atexit
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any, Protocol

from chiphost.errors import ChiphostError
from chiphost.instruments.interrupts import postpone

# Long enough for the first signal's exception to reach the shut-down, which then holds the rest.
_REPEAT_TIME = 0.5
# Windows allows a program about five seconds. Ramps get this much, and then become steps.
_RAMP_ALLOWANCE = 2.0


def _named(names: str) -> list[int]:
    return [getattr(signal, name) for name in names.split() if hasattr(signal, name)]


# These ask a program to end, whatever handler it has for them.
_REQUESTS = _named("SIGINT SIGTERM SIGHUP SIGQUIT SIGBREAK")
# These end a program unless it has its own use for them. SIGSEGV, SIGBUS, SIGFPE and SIGILL are
# left out: after a real one no Python code can run, and a handler would turn a crash into a hang.
_OTHERS = _named(
    "SIGUSR1 SIGUSR2 SIGALRM SIGVTALRM SIGPROF SIGXCPU SIGXFSZ SIGPIPE SIGPOLL SIGPWR SIGSTKFLT "
    "SIGSYS SIGTRAP SIGABRT"
)
if sys.platform == "linux":
    _OTHERS += range(signal.SIGRTMIN, signal.SIGRTMAX + 1)
ENDING_SIGNALS = (*_REQUESTS, *_OTHERS)


class OpenBench(Protocol):
    opener: threading.Thread
    last_user: threading.Thread

    def close(self) -> None: ...


_log = logging.getLogger(__name__)
_open: dict[OpenBench, ExitStack] = {}  # with whatever listens for the end on its behalf
_leaving = threading.Event()
_ramps_end_at = math.inf


class _Handler:
    """Stands in front of the handler that was there, and ends the program if that was none."""

    last_delivery = -math.inf

    def __init__(self, previous: Any) -> None:
        self.previous = previous

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if _open and time.monotonic() - _Handler.last_delivery < _REPEAT_TIME:
            return
        if postpone(number):
            return
        _Handler.last_delivery = time.monotonic()
        try:
            if not callable(self.previous):
                raise SystemExit(128 + number)
            self.previous(number, frame)
        except BaseException:
            if number != signal.SIGINT:  # after Ctrl-C somebody is there, and may carry on
                _leaving.set()
            _close_those_of_other_threads()
            raise


class _ProgramHandler:
    """Marks a handler as one that ends the program."""

    def __init__(self, handle: Callable[[int], None]) -> None:
        self._handle = handle

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self._handle(number)


def handle_signals(handle: Callable[[int], None]) -> ExitStack:
    """For a program's own way out: `handle` gets every signal that would have ended it.

    Closing the result puts the earlier handlers back. An ignored signal, as SIGHUP is under nohup,
    stays ignored.
    """
    with ExitStack() as stack:
        for number in _ending_now():
            stack.callback(signal.signal, number, signal.signal(number, _ProgramHandler(handle)))
        return stack.pop_all()


def guard_signals() -> None:
    """Python takes signal handlers from the main thread only; elsewhere this does nothing."""
    for number in _ending_now():
        if not isinstance(present := signal.getsignal(number), _Handler):
            signal.signal(number, _Handler(present))


def watch(bench: OpenBench) -> None:
    global _ramps_end_at
    guard_signals()
    _leaving.clear()
    _Handler.last_delivery, _ramps_end_at = -math.inf, math.inf
    _open[bench] = listeners = ExitStack()
    if sys.platform == "win32":
        from chiphost.bench.windows import on_session_end

        listeners.enter_context(on_session_end(close_all_in_a_hurry))


def unwatch(bench: OpenBench) -> None:
    _open.pop(bench, ExitStack()).close()
    if _on_main_thread() and not _open:
        for number in ENDING_SIGNALS:
            if isinstance(present := signal.getsignal(number), _Handler):
                signal.signal(number, present.previous)


@contextmanager
def signals_held(*, then_deliver: bool = False) -> Iterator[list[int]]:
    """Collects the signals that arrive in the block instead of acting on them."""
    held: list[int] = []
    with handle_signals(held.append):
        yield held
    if held and then_deliver:
        signal.raise_signal(held[0])


def leaving() -> bool:
    """Whether the program is ending with nobody there to ask."""
    return _leaving.is_set()


def out_of_time() -> bool:
    """Whether the system is about to kill the program, so that a ramp must give way to a step."""
    return time.monotonic() > _ramps_end_at


def close_all_in_a_hurry() -> None:
    global _ramps_end_at
    _ramps_end_at = min(_ramps_end_at, time.monotonic() + _RAMP_ALLOWANCE)
    _close_all()


def _ending_now() -> list[int]:
    def ends(number: int) -> bool:
        present = signal.getsignal(number)
        if number in _REQUESTS:
            return present not in (signal.SIG_IGN, None)
        return present == signal.SIG_DFL or isinstance(present, (_Handler, _ProgramHandler))

    return list(filter(ends, ENDING_SIGNALS)) if _on_main_thread() else []


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _close_those_of_other_threads() -> None:
    """The main thread's benches close as the exception unwinds it. No other thread sees that."""
    for bench in list(_open):
        if {bench.opener, bench.last_user} != {threading.main_thread()}:
            _leaving.set()
            try:  # not in the handler, which may have interrupted a call on that very bench
                threading.Thread(
                    target=_close, args=[bench], name="shut-down", daemon=False
                ).start()
            except RuntimeError:  # Python is already exiting
                _close(bench)


def _close(bench: OpenBench) -> None:
    try:
        bench.close()
    except ChiphostError as error:
        _log.error(str(error))


def _close_all() -> None:
    _leaving.set()
    for bench in list(_open):
        _close(bench)


atexit.register(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_open.clear)  # a worker's exit must not close our bench
