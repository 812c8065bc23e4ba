"""The live stream on the device thread, and its samples on the GUI thread."""

from collections import deque
from collections.abc import Mapping
from functools import partial

from PyQt5.QtCore import QObject, Qt, pyqtSignal

from chiphost.bench.axes import EBN0, axis_of
from chiphost.campaign.live import LiveSample, LiveStream
from chiphost.errors import InputError
from gui.control.station import Station
from gui.control.trend import Trend

_FIRST_EBN0 = 5.0
_WORTH_LOGGING = 1.0  # seconds at one setting; a knob on its way passes faster
_TIMED_SECONDS = 0.5  # of playing, for a fair figure of its speed


def describe_conditions(sample: LiveSample) -> str:
    settings = [axis_of(name).describe(value) for name, value in sample.settings.items()]
    facts = sample.conditions.phrases()
    return ", ".join([*settings, facts["graph"], facts["calibration"]])


class Live(QObject):
    changed = pyqtSignal()  # it has started or ended
    sampled = pyqtSignal()
    _arrived = pyqtSignal()

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._station = station
        self.stream: LiveStream | None = None  # while it plays
        self.sample: LiveSample | None = None
        self.trend = Trend()
        self.ebn0 = _FIRST_EBN0
        self._inbox: deque[LiveSample] = deque()
        self._runs = 0
        self._noted: dict[str, float | None] = {}  # each knob, as the log and the form know it
        self._of_bench: object = None
        self._arrived.connect(self._collect, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]
        station.changed.connect(self._follow_bench)

    def start(self) -> None:
        """It connects the bench, which stays connected afterwards with the knobs as they were."""
        station = self._station
        if not station.ready:
            return
        self._runs += 1  # a seed of its own, or every start would show the same noise
        self.stream = stream = LiveStream(
            station.required_bench(), ebn0_db=self.ebn0, seed=self._runs
        )
        self.sample = None
        self._noted = station.required_bench().settings() | {EBN0.column: self.ebn0}
        play = partial(self._play, stream)
        station.perform("playing live", play, self._end, otherwise=self._end)
        self.changed.emit()

    def stop(self) -> None:
        if self.stream:
            self.stream.stop()

    def reset(self) -> None:
        if self.stream:
            self.stream.reset()

    def turn(self, column: str, value: float | str) -> float:
        """Raises, and changes nothing, if the bench may not take the value."""
        if self.stream is None:
            raise InputError("press Start first")
        return self.stream.set(column, value)

    def _play(self, stream: LiveStream) -> None:
        station = self._station
        station.open()
        for sample in stream:
            self._inbox.append(sample)
            self._arrived.emit()
            if station.control.stopped:
                return
            if not stream.changing:
                station.watch()

    def _collect(self) -> None:
        if not self._inbox:
            return
        while self._inbox:
            self._take(self._inbox.popleft())
        self.sampled.emit()

    def _take(self, sample: LiveSample) -> None:
        last, station = self.sample, self._station
        if last is None:
            self._note_knobs(sample.point.values())
            station.happened.emit(f"Live at {describe_conditions(sample)}")
        elif sample.first != last.first:
            self._log_count(last)
            self._note_knobs(sample.point.values())
        self.sample = sample
        self.ebn0 = sample.point.ebn0_db
        self.trend.add(sample)
        if sample.elapsed_s > _TIMED_SECONDS:
            station.frames_per_s = sample.counts.frames / sample.elapsed_s

    def _note_knobs(self, settings: Mapping[str, float | None]) -> None:
        for column, value in settings.items():
            was, self._noted[column] = self._noted.get(column), value
            if was is None or value is None or value == was:
                continue
            if column == EBN0.column:
                self._station.happened.emit(f"Live: Eb/N0 from {was:g} to {value:g} dB")
            else:
                self._station.note_hand_setting(axis_of(column), was, value)

    def _log_count(self, sample: LiveSample) -> None:
        if sample.elapsed_s < _WORTH_LOGGING:
            return
        (value, low, high), counts = sample.ber, sample.counts
        interval = "unstable" if sample.stable is False else f"95 %: {low:.2e} to {high:.2e}"
        rate = f"{value:.2e} ({interval})" if value else f"< {high:.1e}"
        failed = f"{counts.frame_errors:,} failed of {counts.frames:,} frames"
        found = ", ".join(filter(None, [f"BER {rate}", failed, sample.corner]))
        self._station.happened.emit(f"Live at {describe_conditions(sample)}: {found}")

    def _end(self, _: None = None) -> None:
        self._collect()
        if self.sample:
            self._log_count(self.sample)
        station = self._station
        if station.connected and not station.securing:  # a ramp goes on to its end after Stop
            self._note_knobs(station.required_bench().settings())
        station.happened.emit("Live stopped")
        self.stream = None
        self.changed.emit()

    def _follow_bench(self) -> None:
        """Another bench's figures must not stay under this one's name."""
        if self._station.bench is not self._of_bench:
            self._of_bench, self.sample, self.trend = self._station.bench, None, Trend()
            self.changed.emit()
