"""All that the views share."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal

from gui.control.campaign import Campaign
from gui.control.estimates import Estimates
from gui.control.live import Live
from gui.control.logbook import Logbook
from gui.control.overlays import Overlays
from gui.control.queue import Queue
from gui.control.station import Station
from gui.control.worker import Worker


class Workspace(QObject):
    failed = pyqtSignal(str)
    told = pyqtSignal(str)
    asked = pyqtSignal(str, object)  # a question, and what each answer does

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.station = Station(self)
        self.campaign = Campaign(self.station)
        # Files, and short sums. Every matplotlib figure is made here, as it is not thread-safe.
        self.background = Worker(self)
        self.overlays = Overlays(self, self.background)
        self.browsing = Worker(self)  # a large folder must not hold up the other files
        self.live, self.estimates = Live(self.station), Estimates(self.station)
        self.queue = Queue(self.station, self.campaign, self.estimates)
        self.logbook = Logbook(self.station)
        self.bench_edited = False  # the bench editor holds text that is in no file
        for worker in (self.background, self.browsing):
            worker.failed.connect(self.failed)
        for source in (self.station, self.overlays, self.queue, self.logbook):
            source.failed.connect(self.failed)
        self.station.happened.connect(self.logbook.record)
        self.told.connect(self.logbook.mention)
        self.failed.connect(lambda text: self.logbook.mention(f"Error: {text}"))
        self.station.told.connect(self.told)
        self.station.ticked.connect(self.overlays.announce_progress)
        self.campaign.retired.connect(partial(self.overlays.add, shown=False))

    def ask(self, question: str, answers: Mapping[str, Callable[[], object]]) -> None:
        """In a strip, which adds Cancel. Any activity that begins withdraws the question."""
        self.asked.emit(question, answers)

    def write(self, path: Path, job: Callable[[], object]) -> None:
        self.background.submit(job, lambda _: self.told.emit(f"Saved {path}"))

    def release(self) -> None:
        try:
            self.station.release()
        finally:
            self.estimates.release()
            self.overlays.release()
            self.background.close()
            self.browsing.close()
            self.logbook.release()
