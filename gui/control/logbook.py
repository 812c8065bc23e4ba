"""What happened at the bench, and when: a text file that is only ever added to."""

import os
from collections import deque
from datetime import datetime
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal

from chiphost.errors import InputError
from chiphost.inputs.files import reason
from gui.control.station import Station
from gui.control.worker import Worker

LOG_NAME = "chiphost-log.txt"
SHOWN_LINES = 2000

_EARLIER_BYTES = 200_000


class Logbook(QObject):
    added = pyqtSignal(str)
    earlier_read = pyqtSignal(object)  # the last lines that the file had at start-up
    failed = pyqtSignal(str)

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.path = Path(LOG_NAME).absolute()
        self._station, self._disk = station, Worker(self)
        self._unsaved: deque[str] = deque()  # the disk's thread takes them from the left
        self._begun = self._failing = False
        self._disk.submit(self._read_earlier, self.earlier_read.emit)

    @property
    def saving(self) -> bool:
        return bool(self._disk.pending)

    def record(self, text: str) -> None:
        """Something was done to the bench. The first such event creates the file."""
        self._begun = True
        self.mention(text)

    def mention(self, text: str) -> None:
        """A message, which is saved once there is a file. Looking around leaves none behind."""
        station, bench = self._station, self._station.bench
        origin = f", {station.origin}" if station.origin else ""
        who = f"{bench.chip_id}{origin}" if bench else "no bench"
        stamp = datetime.now().astimezone().isoformat(" ", "seconds")
        line = " ".join(f"[{who}] {text}".split())
        self._unsaved.append(line := f"{stamp}  {line}")
        self.added.emit(line)
        if self._begun:
            self._disk.submit(self._save, self._saved, otherwise=self._not_saved)

    def release(self) -> None:
        self._disk.close()

    def _save(self) -> None:
        lines = [self._unsaved[at] for at in range(len(self._unsaved))]
        if not lines:
            return
        try:
            with self.path.open("a", encoding="utf-8", errors="replace") as file:
                file.writelines(f"{line}\n" for line in lines)
        except OSError as error:
            raise InputError(f"The log cannot be saved to {self.path}: {reason(error)}.") from None
        for _ in lines:
            self._unsaved.popleft()

    def _saved(self, _: None) -> None:
        self._failing = False

    def _not_saved(self, error: BaseException) -> None:
        if not self._failing:
            self._failing = True
            self.failed.emit(f"{error} Its lines are kept, and tried again with the next one.")

    def _read_earlier(self) -> list[str]:
        try:
            with self.path.open("rb") as file:
                start = file.seek(max(file.seek(0, os.SEEK_END) - _EARLIER_BYTES, 0))
                lines = file.read().decode(errors="replace").splitlines()
        except OSError:
            return []
        return lines[bool(start) :]
