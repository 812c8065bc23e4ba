"""What a powered bench needs from Windows: notice of the end, no sleep, and a shared folder."""

import _thread
import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes
from functools import cache
from pathlib import Path

assert sys.platform == "win32"

_WINDOW_TITLE = "chiphost bench"

_CTRL_BREAK, _CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN = 1, 2, 5, 6
_WM_CLOSE, _WM_QUIT, _WM_ENDSESSION = 0x10, 0x12, 0x16
_GWLP_WNDPROC = -4
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1
_ALREADY_EXISTS = 183
# Full control for the system and administrators, and Modify for all who log in; inherited.
_FOR_ALL_USERS = "D:(A;OICI;FA;;;SY)(A;OICI;FA;;;BA)(A;OICI;0x1301bf;;;AU)"

# Our own handles to the libraries, so that the types below affect nobody else's calls.
_kernel32, _user32, _advapi32 = (
    ctypes.WinDLL(name, use_last_error=True) for name in ("kernel32", "user32", "advapi32")
)
_MESSAGE = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
_kernel32.SetThreadExecutionState.argtypes = [wintypes.DWORD]
_kernel32.SetThreadExecutionState.restype = wintypes.DWORD
_user32.DefWindowProcW.argtypes, _user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
_user32.CreateWindowExW.restype = wintypes.HWND
_set_window_value = getattr(_user32, "SetWindowLongPtrW", None) or _user32.SetWindowLongW
_set_window_value.argtypes = wintypes.HWND, ctypes.c_int, _WindowProcedure

_at_session_end: list[Callable[[], None]] = []


def _session_ends() -> None:
    for action in list(_at_session_end):
        action()


def _on_console_event(event: int) -> bool:
    """Runs on a thread of its own, and unless it says True the program is then killed."""
    if event == _CTRL_BREAK and callable(signal.getsignal(signal.SIGBREAK)):
        _thread.interrupt_main(signal.SIGBREAK)  # as Microsoft's C library would; Wine's does not
        return True
    if event in (_CTRL_BREAK, _CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN):
        _session_ends()
    return False


def _on_message(window: int, message: int, wparam: int, lparam: int) -> int:
    # `taskkill` without /F sends WM_CLOSE.
    if (message == _WM_ENDSESSION and wparam) or message == _WM_CLOSE:
        _session_ends()
        return 0
    return int(_user32.DefWindowProcW(window, message, wparam, lparam))


# Windows calls these for as long as the program runs, so they must never be collected.
_CONSOLE_HANDLER = _ConsoleHandler(_on_console_event)
_WINDOW_PROCEDURE = _WindowProcedure(_on_message)


@contextmanager
def on_session_end(action: Callable[[], None]) -> Iterator[None]:
    """Runs `action` when the console closes, the user logs off or Windows shuts down.

    A program that has loaded user32, as Python has, gets the last two as window messages only.
    So a hidden window listens too.
    """
    ready = threading.Event()
    listener = threading.Thread(target=_listen, args=[ready], name="session end", daemon=True)
    listener.start()
    ready.wait()
    _at_session_end.append(action)
    # Never removed: that would wait for the handler, which may be waiting for this shut-down.
    _register_console_handler()
    try:
        yield
    finally:
        _at_session_end.remove(action)
        _user32.PostThreadMessageW(listener.native_id, _WM_QUIT, 0, 0)


@cache
def _register_console_handler() -> None:
    _kernel32.SetConsoleCtrlHandler(_CONSOLE_HANDLER, True)


def _listen(ready: threading.Event) -> None:
    try:
        # Top-level, because a message-only window gets no broadcasts. It goes with this thread.
        window = _user32.CreateWindowExW(0, "STATIC", _WINDOW_TITLE, *[0] * 5, *[None] * 4)
        if window:  # a session with no desktop has none, and gets the console's events
            _set_window_value(window, _GWLP_WNDPROC, _WINDOW_PROCEDURE)
    finally:
        ready.set()
    message = wintypes.MSG()
    while _user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        _user32.DispatchMessageW(ctypes.byref(message))


@contextmanager
def system_required() -> Iterator[None]:
    """The request belongs to a thread, and any thread may close a bench, so it gets its own."""
    granted, done = threading.Event(), threading.Event()

    def hold() -> None:
        _kernel32.SetThreadExecutionState(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
        granted.set()
        done.wait()
        _kernel32.SetThreadExecutionState(_ES_CONTINUOUS)

    holder = threading.Thread(target=hold, name="stay awake", daemon=True)
    holder.start()
    granted.wait()
    try:
        yield
    finally:
        done.set()
        holder.join()


class _SecurityAttributes(ctypes.Structure):
    _fields_ = (
        ("size", wintypes.DWORD),
        ("descriptor", wintypes.LPVOID),
        ("inherit", wintypes.BOOL),
    )


def make_folder_for_all_users(folder: Path) -> None:
    """By default, only its maker may change a file under ProgramData."""
    descriptor = wintypes.LPVOID()
    convert = _advapi32.ConvertStringSecurityDescriptorToSecurityDescriptorW
    if not convert(_FOR_ALL_USERS, 1, ctypes.byref(descriptor), None):
        raise ctypes.WinError(ctypes.get_last_error())
    attributes = _SecurityAttributes(ctypes.sizeof(_SecurityAttributes), descriptor, False)
    made = _kernel32.CreateDirectoryW(str(folder), ctypes.byref(attributes))
    error = ctypes.get_last_error()
    _kernel32.LocalFree(descriptor)
    if not made and error != _ALREADY_EXISTS:
        raise ctypes.WinError(error)
