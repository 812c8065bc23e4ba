"""The Live page's charts: the error rate, the current and a read-back in time, and the nodes."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtWidgets import QComboBox, QGridLayout

from chiphost.campaign.bench_source import SUPPLY_CURRENT
from chiphost.campaign.live import LiveSample
from chiphost.link.protocol import NODES
from gui.control.live import Live
from gui.control.station import Station
from gui.control.trend import LONGEST_SPAN, SHORTEST_STEP, Step
from gui.parts.axes import plot_area
from gui.parts.basics import STRETCH, Text, heading, one_line_note, row
from gui.parts.layout_memory import remember
from gui.parts.page import Page
from gui.parts.reading_choice import ReadingChoice
from gui.parts.strip_chart import Level, StripChart
from gui.parts.theme import BLUE, VERMILION

_SPANS = {"last 30 s": 30.0, "last 2 min": 120.0, "last 10 min": LONGEST_SPAN}
_LAG_MS = 200  # the figures come first
_WEAK = 2  # times the mean of the nodes
_WEAK_ERRORS = 20  # fewer could be chance


class LiveCharts(Page):
    def __init__(self, station: Station, live: Live) -> None:
        super().__init__(lag_ms=_LAG_MS)
        self._station, self._live = station, live
        self.ber, self.current = StripChart(logarithmic=True), StripChart()
        self.read_back, self.reading, self.span = StripChart(), ReadingChoice(), QComboBox()
        for text, seconds in _SPANS.items():
            self.span.addItem(text, seconds)
        self.span.setAccessibleName("Time shown")
        remember(self.span, "live-span")
        for chart in (self.ber, self.current, self.read_back):
            chart.set_time_title("seconds")
        self._current_note, self._node_note = Text(role="note"), one_line_note()
        self.nodes = pg.BarGraphItem(x=range(NODES), height=np.zeros(NODES), width=0.75)
        self.nodes.setOpts(pen=pg.mkPen(None))
        self._brushes = pg.mkBrush(BLUE), pg.mkBrush(VERMILION)
        self._node_area = area = plot_area()
        area.hideButtons()
        area.setMouseEnabled(x=False, y=False)
        area.plotItem.layout.setContentsMargins(2, 8, 12, 2)
        area.addItem(self.nodes)
        area.setLabel("bottom", "node")
        area.getAxis("bottom").setTicks([[(node, str(node)) for node in range(0, NODES, 4)]])
        area.getAxis("left").setWidth(44)
        area.setRange(xRange=(-0.7, NODES - 0.3), yRange=(0, 2), padding=0)
        key = one_line_note("Band: 95 %.  Dashes: the running BER.  ▽ no errors.")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.addLayout(row(heading("Bit error rate"), key, self.span), 0, 0, 1, 3)
        grid.addWidget(self.ber, 1, 0, 1, 3)
        grid.addLayout(row(heading("Supply current"), self._current_note, STRETCH), 2, 0)
        grid.addLayout(row(heading("Reading"), STRETCH, self.reading), 2, 1)
        grid.addLayout(row(heading("Errors by node"), self._node_note), 2, 2)
        grid.setRowStretch(1, 6)
        grid.setRowStretch(3, 5)
        for place, widget in enumerate((self.current, self.read_back, area)):
            widget.setMinimumWidth(120)
            grid.addWidget(widget, 3, place)
            grid.setColumnStretch(place, 1)
        for signal in (live.sampled, live.changed):
            signal.connect(self.refresh)
        for box in (self.span, self.reading):
            box.currentIndexChanged.connect(self.refresh)

    def draw(self) -> None:
        sample, trend, seconds = self._live.sample, self._live.trend, self.span.currentData()
        now, span = sample.time if sample else 0.0, (-seconds, 0.0)
        steps = [each for each in trend.steps if each.ended > now - seconds]
        marks = [each - now for each in trend.changes if each > now - seconds]
        rates = [Level(each.started - now, each.ended - now, *each.ber) for each in steps]
        if len(rates) > 1 and rates[-1].ended - rates[-1].started < SHORTEST_STEP:
            rates.pop()  # the wide band of its first few frames would make the axis twitch
        mean = Level(-sample.elapsed_s, 0, sample.ber.value) if sample else None
        self.ber.draw(rates, span=span, marks=marks, mean=mean)
        self.current.draw(_levels(steps, SUPPLY_CURRENT, now), span=span, unit="A", marks=marks)
        read = dict.fromkeys(column for each in steps[-20:] for column in each.readings)
        self.reading.offer(column for column in read if column != SUPPLY_CURRENT)
        levels = _levels(steps, self.reading.currentData(), now)
        self.read_back.draw(levels, span=span, unit=self.reading.unit, marks=marks)
        bench, metered = self._station.bench, SUPPLY_CURRENT in read
        source = "core idle" if bench and bench.file.link else "model, decoding"
        self._current_note.setText(source if metered else "no meter" if sample else "")
        self._draw_nodes(sample)

    def _draw_nodes(self, sample: LiveSample | None) -> None:
        errors = sample.counts.position_errors if sample else np.zeros(NODES)
        shares = errors / max(errors.mean(), 1 / NODES)
        weak = (shares > _WEAK) & (errors >= _WEAK_ERRORS)
        self.nodes.setOpts(height=shares, brushes=[self._brushes[int(each)] for each in weak])
        top = int(np.ceil(max(shares.max() + 0.05, 2)))
        self._node_area.setYRange(0, top, padding=0.02)
        ticks = range(0, top + 1, 1 + top // 5)
        self._node_area.getAxis("left").setTicks([[(each, f"×{each}") for each in ticks]])
        worst = f"over the mean; most at {errors.argmax()}"
        self._node_note.setText(worst if errors.any() else "")


def _levels(steps: list[Step], column: str, now: float) -> list[Level]:
    return [
        Level(each.started - now, each.ended - now, each.readings[column])
        for each in steps
        if column in each.readings
    ]
