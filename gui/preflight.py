"""Whether Qt can start here. It aborts the process if it cannot, so another process tries first."""

import os
import re
import subprocess
import sys

_APT_PACKAGES = (
    "libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libx11-xcb1 libxext6 libxkbcommon-x11-0 "
    "libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 "
    "libxcb-shm0 libxcb-sync1 libxcb-xfixes0 libxcb-xinerama0 libxcb-xkb1 fonts-dejavu-core"
)
_NO_SCREEN = "Work at the PC's screen, log in with `ssh -X`, or use `chiphost run`"
# Leaving from the handler spares the user a core dump or a crash reporter.
_TRIAL = """
import os, sys
from PyQt5.QtCore import QtFatalMsg, qInstallMessageHandler
from PyQt5.QtWidgets import QApplication
def report(kind, _, text):
    print(text, file=sys.stderr, flush=True)
    if kind == QtFatalMsg:
        os._exit(1)
qInstallMessageHandler(report)
application = QApplication([""])
os._exit(0)
"""
_PATIENCE = 60


def qt_problem() -> str | None:
    """One line of advice, or None if a window can be opened."""
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        return f"there is no display to open a window on. {_NO_SCREEN}"
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            env=os.environ | {"QT_DEBUG_PLUGINS": "1"},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return f"the display did not answer within {_PATIENCE} s. {_NO_SCREEN}"
    return _advice(trial.stderr) if trial.returncode else None


def _advice(output: str) -> str:
    if missing := re.search(r"(lib[\w.+-]+): cannot open shared object", output):
        return (
            f"Qt needs the system library {missing[1]}. On Debian or Ubuntu, run: "
            f"sudo apt-get install {_APT_PACKAGES}"
        )
    if "could not connect to display" in output:
        return f"the display {os.environ.get('DISPLAY', '')!r} does not answer. {_NO_SCREEN}"
    cause = re.search(r"Could not (find|load) the Qt platform plugin \S+|\w+Error: .*", output)
    return (
        f"Qt cannot start ({cause[0] if cause else 'it gives no reason'}): "
        "check QT_QPA_PLATFORM, or reinstall PyQt5"
    )
