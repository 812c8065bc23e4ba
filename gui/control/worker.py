"""A thread that runs jobs in turn, and hands each outcome back to the GUI thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from PyQt5.QtCore import QObject, Qt, pyqtSignal

from chiphost.errors import ChiphostError

Result = TypeVar("Result")


class Worker(QObject):
    failed = pyqtSignal(str)
    _finished = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._executor = ThreadPoolExecutor(1)
        self._closed = False
        self.pending = 0
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    def submit(
        self,
        job: Callable[[], Result],
        then: Callable[[Result], object] | None = None,
        *,
        otherwise: Callable[[BaseException], object] | None = None,
    ) -> None:
        """Without `otherwise`, an error of ours goes to `failed`. Any other is always raised."""
        if not self._closed:
            self.pending += 1
            future = self._executor.submit(job)
            future.add_done_callback(lambda done: self._finished.emit((done, then, otherwise)))

    def close(self) -> None:
        """Waits for the jobs that remain, and drops their outcomes."""
        self._closed = True
        self._executor.shutdown()

    def _deliver(self, outcome: tuple[Future[Any], Any, Any]) -> None:
        future, then, otherwise = outcome
        self.pending -= 1
        if self._closed:
            return
        error = future.exception()
        if error is None:
            if then:
                then(future.result())
            return
        if otherwise:
            otherwise(error)
        if not isinstance(error, ChiphostError):
            raise error
        if not otherwise:
            self.failed.emit(str(error))
