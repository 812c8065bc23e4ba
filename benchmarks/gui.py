"""How responsive the window stays: `python -m benchmarks.gui`.

A timer asks to run every 2 ms. A stall is the time between two of its turns. The GUI thread's own
processor time in a turn is given beside it, as that still means something on a busy machine. With
`--memory MINUTES` it plays the Live page for that long instead, and watches the resident memory.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from itertools import cycle
from typing import NamedTuple

import numpy as np
import psutil
from PyQt5.QtCore import QEventLoop, QSettings, Qt, QTimer

from chiphost.campaign.plan import Plan
from gui.application import guarded, start_qt
from gui.control.trend import LONGEST_SPAN
from gui.window import Window
from hil_mock.bench import MockBench

STALL_LIMIT_S = 0.1
STOP_LIMIT_S = 1.0
KNOB_LIMIT_S = 0.5  # beyond its ramp
GROWTH_LIMIT_MB = 2.0  # once the charts are full

_THOUSAND_POINTS = Plan(ebn0="0:4.9:0.1", v_gamma="0.66:0.85:0.01", max_frames=4096, out="a.sqlite")
# It adds a point that never ends, with the other thousand on the plot.
_ENDLESS = _THOUSAND_POINTS.replace(ebn0="5", v_gamma="0.74", min_frame_errors=0, max_frames=1e12)
_STOPS = 10
# A board at its pins' own speed, and biases with the ramp and settling time of a lab's bench file.
_RAMP = 2.0
_SLOW_BIAS = {"ramp": _RAMP, "settle": 0.05}
_LIKE_A_LAB = {
    "real_time": True,
    "settings": {"bias": dict.fromkeys(("v_gamma", "v_limit"), _SLOW_BIAS)},
}
_TURNS = (
    *(("v_gamma", 0.8), ("ebn0", 4), ("decode_time", 1e-6), ("v_limit", 1.5)),
    *(("v_gamma", 0.74), ("ebn0", 5), ("decode_time", 2.5e-6), ("v_limit", 2)),
)


class Stall(NamedTuple):
    seconds: float = 0.0
    own_seconds: float = 0.0  # of the GUI thread's processor time


def worst(*stalls: Stall) -> Stall:
    return Stall(*map(max, zip(*stalls, strict=True)))


def longest_stall(until: Callable[[], bool]) -> Stall:
    loop, timer, turns = QEventLoop(), QTimer(), [(time.perf_counter(), time.thread_time())]

    def turn() -> None:
        turns.append((time.perf_counter(), time.thread_time()))
        if until():
            loop.quit()

    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(turn)
    timer.start(2)
    loop.exec()
    timer.stop()
    return Stall(*np.diff(turns, axis=0).max(axis=0))


def after(seconds: float) -> Callable[[], bool]:
    end = time.perf_counter() + seconds
    return lambda: time.perf_counter() > end


def measure(window: Window) -> tuple[dict[str, Stall], float]:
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
        stalls["stopping"] = worst(longest_stall(idle), stalls.get("stopping", Stall()))
        return time.perf_counter() - pressed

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
    view.plots.setCurrentWidget(view.shmoo)
    stalls["the same, on the shmoo"] = longest_stall(after(3))
    view.plots.setCurrentWidget(view.history)
    stalls["the same, on its history"] = longest_stall(after(3))
    window.pages.setCurrentWidget(window.notebook_view)
    stalls["the same, reading it into the notebook"] = longest_stall(after(3))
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


def start_live(window: Window, bench: str) -> None:
    window.station.choose(bench)
    longest_stall(lambda: not window.station.busy)
    window.pages.setCurrentWidget(window.live_view)
    window.live_view.start.click()
    longest_stall(lambda: window.workspace.live.sample is not None or not window.station.busy)


def stop_live(window: Window) -> None:
    window.station.make_safe(verify=False)
    longest_stall(lambda: not window.station.busy)


def turn_knob(window: Window, name: str, value: float) -> tuple[float, Stall]:
    """The seconds until the large figure is of the new setting, less the ramp, and the stall."""
    page = window.live_view
    knob, has_ramp = page.knobs[name], name in window.station.bench.file.bias
    ramp = abs(value - knob.value) / _RAMP if has_ramp else 0
    knob.entry.setText(repr(value))
    began = time.perf_counter()
    knob.entry.returnPressed.emit()
    stall = longest_stall(lambda: page.ber.property("role") == "figure" or not window.station.busy)
    if not window.station.busy or value not in window.workspace.live.sample.point.values().values():
        raise SystemExit(f"{name} did not reach {value}: {window.messages.text.text()}")
    return time.perf_counter() - began - ramp, stall


def measure_live(window: Window) -> tuple[dict[str, Stall], dict[str, float]]:
    """The longest stall and the slowest knob, on each bench."""
    stalls, knobs = {}, {}
    with MockBench(**_LIKE_A_LAB) as mock:
        for name, source in ("simulated chip", "sim"), ("mock bench", str(mock.bench_file)):
            start_live(window, source)
            delays, pauses = [], []
            for number, turn in enumerate(3 * _TURNS):
                pauses.append(longest_stall(after(0.4 + 0.017 * number)))  # all over a batch
                delay, stall = turn_knob(window, *turn)
                delays.append(delay)
                pauses.append(stall)
            stalls[f"turning knobs, {name}"], knobs[name] = worst(*pauses), max(delays)
            stop_live(window)
    return stalls, knobs


def report_speed(window: Window) -> bool:
    stalls, stop = measure(window)
    live_stalls, knobs = measure_live(window)
    stalls |= live_stalls
    for phase, (seconds, own) in stalls.items():
        print(f"longest stall, {phase:39} {seconds * 1e3:4.0f} ms; own {own * 1e3:3.0f} ms")
    limits = {
        "longest stall": (worst(*stalls.values()).seconds, STALL_LIMIT_S),
        "slowest Stop": (stop, STOP_LIMIT_S),
        **{f"slowest knob less its ramp, {name}": (s, KNOB_LIMIT_S) for name, s in knobs.items()},
    }
    for what, (seconds, limit) in limits.items():
        print(f"{what:54} {seconds * 1e3:4.0f} ms, limit {limit * 1e3:.0f}")
    return all(seconds <= limit for seconds, limit in limits.values())


def report_memory(window: Window, minutes: int) -> bool:
    """The simulated chip is used, because the mock keeps a list of all that it was told."""
    start_live(window, "sim")
    window.live_view.charts.span.setCurrentText("last 10 min")
    turns, sizes = cycle(_TURNS), []
    for minute in range(1, minutes + 1):
        over = after(60)
        while not over():
            longest_stall(after(1.5))
            turn_knob(window, *next(turns))
        sizes.append(psutil.Process().memory_info().rss / 1e6)
        print(f"minute {minute:3}: {sizes[-1]:.1f} MB", flush=True)
    stop_live(window)
    full = sizes[round(LONGEST_SPAN / 60) :]
    print(f"growth once the charts are full: {full[-1] - full[0]:.1f} MB, limit {GROWTH_LIMIT_MB}")
    return full[-1] - full[0] <= GROWTH_LIMIT_MB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", type=int, metavar="MINUTES")
    minutes = parser.parse_args().memory
    if minutes is not None and minutes < LONGEST_SPAN / 60 + 2:
        parser.error("the charts take 10 minutes to fill, so give 12 or more")
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = start_qt()
    print(f"Simulated chip and mock bench, on Qt's {application.platformName()} platform")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        window = Window(QSettings("layout.ini", QSettings.Format.IniFormat))
        with guarded(window):
            window.show()
            longest_stall(after(1))
            return int(not (report_memory(window, minutes) if minutes else report_speed(window)))


if __name__ == "__main__":
    sys.exit(main())
