"""Questions from a device thread to the person at the bench."""

import threading
from concurrent.futures import Future

from PyQt5.QtCore import QObject, pyqtSignal


class Operator(QObject):
    asked = pyqtSignal(str)  # empty once the question is settled

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._lock = threading.Lock()
        self._answer: Future[bool] | None = None
        self._absent = False

    def confirm(self, request: str) -> bool:
        """Blocks the calling thread until there is an answer."""
        with self._lock:
            if self._absent:
                return False
            self._answer = answer = Future[bool]()
        self.asked.emit(request)
        try:
            return answer.result()
        finally:
            self.asked.emit("")

    def answer(self, yes: bool) -> None:
        with self._lock:
            if self._answer:
                self._answer.set_result(yes)
            self._answer = None

    def leave(self) -> None:
        """Nobody will answer from now on."""
        self._absent = True
        self.answer(False)
