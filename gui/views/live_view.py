"""The Live page: turn a knob, and watch the error rate."""

from functools import partial

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QFrame, QGridLayout, QWidget

from chiphost.bench.axes import EBN0
from chiphost.bench.bench import Bench
from chiphost.campaign.live import LiveSample, LiveStream
from chiphost.campaign.statistics import Estimate
from gui.control.live import describe_conditions
from gui.control.workspace import Workspace
from gui.parts.basics import (
    STRETCH,
    Badge,
    Text,
    button,
    column,
    heading,
    panel,
    row,
    scrolling,
    set_role,
    splitter,
)
from gui.parts.header import NO_READING
from gui.views.knob import Knob, Travel
from gui.views.live_charts import LiveCharts

_KNOBS_WIDTH = 300
_FIGURES = ("frame error rate", "failed frames", "frames", "time")


class LiveView(QWidget):
    settings_taken = pyqtSignal(object)  # each axis's value, by column

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._station, self._live = station, live = workspace.station, workspace.live
        self._bench: Bench | None = None
        self._taken: dict[str, float] = {}
        self.knobs: dict[str, Knob] = {}  # by the axis's name
        self._knob_panel = QWidget()
        self._knob_layout = column(heading("Knobs"), self._knob_panel, STRETCH, margin=10)
        self.start = button("Start", live.start, "Power the chip and play (F8)", role="primary")
        self.stop = button("Stop", live.stop, "The chip stays powered, as it is set (F7)")
        self.reset = button("Reset", live.reset, "Count from zero, with fresh noise (F9)")
        self.take = button(
            "Use in campaign", self._take, "Stop, and put these settings into the campaign form."
        )
        self.state = Text(role="strong", wrap=True)
        self.origin, self.ber = Badge(), Text(role="figure")
        self.interval, self.conditions = Text(), Text(role="note", wrap=True)
        self.caution = Text(role="problem", wrap=True)
        self.figures = {name: Text(role="value") for name in _FIGURES}
        self.charts = LiveCharts(station, live)
        self._lay_out()
        for signal in (station.changed, live.changed):
            signal.connect(self._draw_controls)
        live.changed.connect(self._draw_figures)
        live.changed.connect(self._hand_over)
        live.sampled.connect(self._draw_figures)
        self._draw_figures()

    def _lay_out(self) -> None:
        controls = column(self.state, row(self.start, self.stop), self.take, margin=10)
        entries = column(scrolling(panel(self._knob_layout)), controls)
        entries.setStretch(0, 1)
        left = panel(entries)
        left.setMinimumWidth(_KNOBS_WIDTH)
        self.ber.ensurePolished()
        self.ber.setMinimumWidth(self.ber.fontMetrics().horizontalAdvance("< 8.88e-08"))
        rate = column(row(Text("bit error rate", role="note"), self.origin, STRETCH), self.ber)
        rate.addWidget(self.interval)
        rate.setSpacing(0)
        others = QGridLayout()
        others.setVerticalSpacing(0)
        for place, (name, figure) in enumerate(self.figures.items()):
            others.addWidget(Text(name, role="note"), place // 2 * 2, place % 2)
            others.addWidget(figure, place // 2 * 2 + 1, place % 2)
            figure.setMinimumWidth(170)
        top = row(rate, STRETCH, others, column(self.reset, STRETCH))
        display = QFrame()
        display.setObjectName("display")
        display.setLayout(column(top, self.conditions, self.caution, margin=10))
        right = column(display, self.charts, margin=8)
        right.setStretch(1, 1)
        self.setLayout(column(splitter("live", {left: _KNOBS_WIDTH, panel(right): 1060})))

    def _draw_controls(self) -> None:
        station, bench = self._station, self._station.bench
        playing = self._live.stream is not None
        if bench is not self._bench:
            self._build_knobs(bench)
        if bench and not station.busy:
            settings = bench.settings() | {EBN0.column: self._live.ebn0}
            for axis in LiveStream(bench).axes:
                self.knobs[axis.name].show_value(settings[axis.column])
        self._knob_panel.setEnabled(playing and not station.securing)
        self.start.setEnabled(station.ready)
        self.stop.setEnabled(playing)
        self.reset.setEnabled(playing)
        self.take.setEnabled(playing or (station.ready and self._live.sample is not None))
        if playing:
            self.state.setText("Playing. The knobs act at once.")
        elif station.busy:
            self.state.setText(f"The bench is busy: {station.activity or 'making safe'}.")
        elif self._live.sample and station.connected:
            self.state.setText("Stopped. The chip stays powered.")
        else:
            self.state.setText("Press Start to turn the knobs." if bench else "No bench is loaded.")

    def _build_knobs(self, bench: Bench | None) -> None:
        self._bench, self.knobs = bench, {}
        for axis in LiveStream(bench).axes if bench else ():
            assert bench is not None
            turn = partial(self._turn, axis.column)
            self.knobs[axis.name] = Knob(axis, Travel.of(axis, bench), turn)
        layout = column(*self.knobs.values())
        layout.setSpacing(10)
        old, self._knob_panel = self._knob_panel, panel(layout)
        self._knob_layout.replaceWidget(old, self._knob_panel)
        old.hide()
        old.deleteLater()

    def _turn(self, column_name: str, value: float | str) -> float:
        taken = self._live.turn(column_name, value)
        set_role(self.ber, "stale figure")
        return taken

    def _draw_figures(self) -> None:
        sample, stream = self._live.sample, self._live.stream
        self.origin.setVisible(sample is not None)
        cautions = _cautions(sample) if sample else ""
        self.caution.setText(cautions)
        self.caution.setVisible(bool(cautions))
        is_current = sample is not None and stream is not None and stream.is_current(sample)
        set_role(self.ber, "figure" if is_current else "stale figure")
        if sample is None:
            for each in (self.ber, *self.figures.values()):
                each.setText(NO_READING)
            self.interval.setText("")
            self.conditions.setText("Frames play without end. Each change starts a new count.")
            return
        ber, counts = sample.ber, sample.counts
        self.origin.show_origin("simulated" if sample.simulated else "measured")
        self.ber.setText(_rate(ber))
        if sample.stable is False:
            self.interval.setText("unstable, so it has no interval")
        elif ber.value:
            self.interval.setText(f"95 %: {ber.low:.2e} to {ber.high:.2e}")
        else:
            self.interval.setText("no errors yet: the upper end of the 95 % interval")
        minutes, seconds = divmod(int(sample.elapsed_s), 60)
        texts = _rate(sample.fer), f"{counts.frame_errors:,}", f"{counts.frames:,}"
        for name, text in zip(_FIGURES, (*texts, f"{minutes}:{seconds:02}"), strict=True):
            self.figures[name].setText(text)
        self.conditions.setText(describe_conditions(sample))

    def _take(self) -> None:
        """The knobs or, once a shut-down has reset them, the settings of the figure on show."""
        bench, sample = self._station.required_bench(), self._live.sample
        turned = {axis.column: self.knobs[axis.name].value for axis in LiveStream(bench).axes}
        is_down = not (self._live.stream or self._station.connected)
        settings = sample.point.values() if sample and is_down else turned
        self._taken = {name: at for name, at in settings.items() if at is not None}
        self._live.stop()
        self._hand_over()

    def _hand_over(self) -> None:
        """Once it has stopped, or a sample on its way could put an earlier value into the form."""
        if self._taken and not self._live.stream:
            taken, self._taken = self._taken, {}
            self.settings_taken.emit(taken)


def _rate(estimate: Estimate) -> str:
    return f"{estimate.value:.2e}" if estimate.value else f"< {estimate.high:.1e}"


def _cautions(sample: LiveSample) -> str:
    found = {
        "The error rate has changed during this count; Reset starts a new one.": (
            sample.stable is False
        ),
        f"The chip works, but not at these settings: {sample.corner}.": sample.corner,
        f"Dropouts, whose frames were played again: {sample.dropouts:,}.": sample.dropouts,
        "The stand-in graph is not the fabricated chip's: calibrate the wiring first.": (
            sample.conditions.graph == "stand-in" and not sample.simulated
        ),
    }
    return " ".join(text for text, applies in found.items() if applies)
