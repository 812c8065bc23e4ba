"""The process around the window: start-up, signals, and exceptions that nothing caught."""

import gc
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from PyQt5.QtCore import QEventLoop, QSettings, Qt, QTimer
from PyQt5.QtWidgets import QApplication

from chiphost.bench import exits
from chiphost.bench.bench import open_bench
from chiphost.bench.file import SIM, load_bench_file
from chiphost.campaign.plan import Plan, load_plan
from gui.parts.basics import empty_notice
from gui.parts.theme import apply_theme
from gui.window import Window

# Qt takes the GIL anew for each Python callback of a repaint. At Python's default of 5 ms a turn,
# a busy worker would stretch one repaint to a second.
_SWITCH_INTERVAL = 2e-4
_FULL_COLLECTION_RARITY = 1000
_NOTICE_MS = 50  # for it to be painted


def run(*, plan: Path | None, bench: str | None) -> int:
    """Show the window until it is closed, and return the exit status."""
    first = load_plan(plan) if plan else Plan()
    source = bench or first.bench or SIM
    load_bench_file(source)  # a mistake on the command line is reported there
    application = start_qt()
    window = Window(QSettings("chiphost", "gui"), bench=source, calibration=first.calibration)
    window.campaign_view.form.show_plan(first, path=plan)
    with guarded(window) as signals:
        window.show()
        application.exec()
    return 1 if window.station.unsafe else 130 if signals else 0


def start_qt() -> QApplication:
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    QApplication.setHighDpiScaleFactorRoundingPolicy(
        Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
    )
    application = QApplication(["chiphost"])
    apply_theme(application)
    _load_kernels()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    # A full collection stops every thread, so it skips the libraries' objects and comes seldom.
    gc.freeze()
    gc.set_threshold(*gc.get_threshold()[:2], _FULL_COLLECTION_RARITY)
    return application


def _load_kernels() -> None:
    """Before there is a window, because this holds the GIL and cannot be stopped."""
    notice = empty_notice("Starting chiphost…\nThe first start compiles the simulated chip.")
    notice.setWindowFlag(Qt.WindowType.SplashScreen)
    notice.resize(440, 140)
    notice.show()
    QTimer.singleShot(_NOTICE_MS, (loop := QEventLoop()).quit)
    loop.exec()
    with open_bench(SIM) as bench:
        bench.measure(ebn0_db=0, frames=1)
    notice.hide()


@contextmanager
def guarded(window: Window) -> Iterator[list[int]]:
    """In the block, a stray exception or a signal makes the bench safe. Yields the signals seen."""
    seen: list[int] = []

    def on_exception(_: object, error: BaseException, __: object) -> None:
        traceback.print_exception(error)
        window.on_internal_error(error)

    def on_signal(number: int) -> None:
        seen.append(number)
        window.leave_requested.emit()

    with ExitStack() as stack:
        stack.callback(setattr, sys, "excepthook", sys.excepthook)
        sys.excepthook = on_exception
        stack.enter_context(exits.handle_signals(on_signal))
        stack.callback(window.release)
        yield seen
