"""All that the views share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal

from gui.control.campaign import Campaign
from gui.control.overlays import Overlays
from gui.control.station import Station
from gui.control.worker import Worker


class Workspace(QObject):
    failed = pyqtSignal(str)
    told = pyqtSignal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.station = Station(self)
        self.campaign = Campaign(self.station)
        # Files, and short sums. Every matplotlib figure is made here, as it is not thread-safe.
        self.background = Worker(self)
        self.overlays = Overlays(self, self.background)
        for source in (self.station, self.background, self.overlays):
            source.failed.connect(self.failed)
        self.station.told.connect(self.told)
        self.station.ticked.connect(self.overlays.announce_progress)
        self.campaign.retired.connect(partial(self.overlays.add, shown=False))

    def write(self, path: Path, job: Callable[[], object]) -> None:
        self.background.submit(job, lambda _: self.told.emit(f"Saved {path}"))

    def release(self) -> None:
        try:
            self.station.release()
        finally:
            self.overlays.release()
            self.background.close()
