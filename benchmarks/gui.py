"""How responsive the window stays: `python -m benchmarks.gui`.

A timer asks to run every 2 ms. A stall is the time between two of its turns.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from itertools import pairwise

from PyQt5.QtCore import QEventLoop, QSettings, Qt, QTimer

from chiphost.campaign.plan import Plan
from gui.application import guarded, start_qt
from gui.window import Window
from hil_mock.bench import MockBench

STALL_LIMIT_S = 0.1
STOP_LIMIT_S = 1.0

_THOUSAND_POINTS = Plan(ebn0="0:4.9:0.1", v_gamma="0.66:0.85:0.01", max_frames=4096, out="a.sqlite")
# It adds a point that never ends, with the other thousand on the plot.
_ENDLESS = _THOUSAND_POINTS.replace(ebn0="5", v_gamma="0.74", min_frame_errors=0, max_frames=1e12)
_STOPS = 10


def longest_stall(until: Callable[[], bool]) -> float:
    loop, timer, turns = QEventLoop(), QTimer(), [time.perf_counter()]

    def turn() -> None:
        turns.append(time.perf_counter())
        if until():
            loop.quit()

    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(turn)
    timer.start(2)
    loop.exec()
    timer.stop()
    return max(later - earlier for earlier, later in pairwise(turns))


def after(seconds: float) -> Callable[[], bool]:
    end = time.perf_counter() + seconds
    return lambda: time.perf_counter() > end


def measure(window: Window) -> tuple[dict[str, float], float]:
    """The longest stall in each phase, and the slowest Stop."""
    view, station, stalls = window.campaign_view, window.station, {}

    def start(plan: Plan) -> None:
        view.form.show_plan(plan)
        view.run.start.click()

    def idle() -> bool:
        return not station.busy

    def stop() -> float:
        """Until the run has ended, its file is read back, and Start is free again."""
        if idle():
            raise SystemExit(f"the campaign ended early: {window.messages.text.text()}")
        pressed = time.perf_counter()
        view.run.stop.click()
        stalls["stopping"] = max(longest_stall(idle), stalls.get("stopping", 0))
        return time.perf_counter() - pressed

    longest_stall(after(1))
    start(_THOUSAND_POINTS)
    stalls["first run, 0 to 1,000 points"] = longest_stall(idle)
    longest_stall(lambda: view.rates.up_to_date)
    plotted = sum(len(curve.marks) for curve in view.rates.plot.curves)
    if plotted != 1000:
        raise SystemExit(f"{plotted} points were plotted: {window.messages.text.text()}")
    start(_ENDLESS)
    stalls["full speed, 1,000 points plotted"] = longest_stall(after(8))
    view.rates.compare.choices.item(0).setCheckState(Qt.CheckState.Checked)
    stalls["the same, simulating an overlay"] = longest_stall(after(4))
    view.plots.setCurrentWidget(view.error_map)
    stalls["the same, on the error map"] = longest_stall(after(3))
    window.pages.setCurrentWidget(window.frames_view)
    stalls["the same, on the frame inspector"] = longest_stall(after(3))
    window.pages.setCurrentWidget(view)
    view.plots.setCurrentWidget(view.rates)
    stops = []
    for attempt in range(_STOPS):
        if attempt:
            start(_ENDLESS)
        longest_stall(after(1 + 0.027 * attempt))  # so that they land all over a batch
        stops.append(stop())
    calibration = window.calibration_view
    window.pages.setCurrentWidget(calibration)
    calibration.run.click()
    stalls["calibrating, then drawing its figure"] = longest_stall(
        lambda: idle() and bool(calibration.findings.summary.toPlainText())
    )
    window.pages.setCurrentWidget(view)
    # Streaming is the driver's busiest mode, and here the mock's threads want the GIL as well.
    with MockBench(feed="stream") as mock:
        station.choose(str(mock.bench_file))
        longest_stall(idle)
        start(_ENDLESS.replace(out="b.sqlite"))
        stalls["connecting and streaming, mock bench"] = longest_stall(after(5))
        stops.append(stop())
    return stalls, max(stops)


def main() -> int:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = start_qt()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        window = Window(QSettings("layout.ini", QSettings.Format.IniFormat))
        with guarded(window):
            window.show()
            stalls, stop = measure(window)
    print(f"Simulated chip and mock bench, on Qt's {application.platformName()} platform")
    for phase, seconds in stalls.items():
        print(f"longest stall, {phase:38} {seconds * 1e3:4.0f} ms, limit {STALL_LIMIT_S * 1e3:.0f}")
    print(f"{'slowest Stop':53} {stop * 1e3:4.0f} ms, limit {STOP_LIMIT_S * 1e3:.0f}")
    return int(max(stalls.values()) > STALL_LIMIT_S or stop > STOP_LIMIT_S)


if __name__ == "__main__":
    sys.exit(main())
