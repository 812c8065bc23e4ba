"""Windows' own ways of ending a program, aimed at one process that a test started."""

import ctypes
from ctypes import wintypes

CTRL_C, CTRL_BREAK, CTRL_CLOSE, CTRL_LOGOFF, CTRL_SHUTDOWN = 0, 1, 2, 5, 6
_WM_QUERYENDSESSION, _WM_ENDSESSION, _ENDSESSION_LOGOFF = 0x11, 0x16, 0x80000000


def send_console_event(process, event):
    """As the console does: a new thread in that process runs its handlers. Waits for them."""
    kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, ctypes.c_void_p)
    kernel32.CreateRemoteThread.restype = wintypes.HANDLE
    handle, argument = wintypes.HANDLE(int(process._handle)), ctypes.c_void_p(event)
    thread = kernel32.CreateRemoteThread(handle, None, 0, routine, argument, 0, None)
    assert thread, ctypes.WinError(ctypes.get_last_error())
    assert kernel32.WaitForSingleObject(wintypes.HANDLE(thread), 60_000) == 0
    kernel32.CloseHandle(wintypes.HANDLE(thread))


def can_make_windows():
    """Wine with no display driver cannot."""
    user32 = ctypes.WinDLL("user32")
    user32.CreateWindowExW.restype = wintypes.HWND
    window = user32.CreateWindowExW(0, "STATIC", "", *[0] * 5, *[None] * 4)
    return bool(window and user32.DestroyWindow(wintypes.HWND(window)))


def end_session(process, *, really=True):
    """As logging off does: ask each of its windows, then tell them. Waits for them."""
    user32, windows = ctypes.WinDLL("user32"), []
    user32.SendMessageW.argtypes = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.HWND, wintypes.LPARAM)
    def collect(window, _):
        owner = wintypes.DWORD()
        user32.GetWindowThreadProcessId(wintypes.HWND(window), ctypes.byref(owner))
        windows.extend([window] * (owner.value == process.pid))
        return True

    user32.EnumWindows(collect, 0)
    assert windows, "the program has no window to hear it with"
    for window in windows:
        assert user32.SendMessageW(window, _WM_QUERYENDSESSION, 0, _ENDSESSION_LOGOFF)
    for window in windows:
        user32.SendMessageW(window, _WM_ENDSESSION, really, _ENDSESSION_LOGOFF)
