"""A view that redraws as its data changes, without taking over the event loop."""

import time

from PyQt5.QtCore import QTimer
from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QWidget

_REST = 4  # times as long as the last drawing took, which leaves room to paint it
_PAUSE_MS = 10  # before and after any page draws, in which the user's input gets its turn


class Page(QWidget):
    """Draws only while it is on show. Pages seen together differ in `lag_ms`, to take turns."""

    _any_drawn_at = 0.0

    def __init__(self, *, lag_ms: int = 0) -> None:
        super().__init__()
        self._lag_ms, self._rested_at, self._has_waited = lag_ms, 0.0, False
        self._due = QTimer(self)
        self._due.setSingleShot(True)
        self._due.timeout.connect(self._draw_timed)

    @property
    def up_to_date(self) -> bool:
        return not self._due.isActive()

    def refresh(self) -> None:
        if self.isVisible() and self.up_to_date:
            self._due.start(max(self._lag_ms, round(1e3 * (self._rested_at - time.monotonic()))))

    def draw(self) -> None:
        raise NotImplementedError

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()

    def _draw_timed(self) -> None:
        # After a slow turn of the event loop, several pages fall due at once. So each waits again.
        began = time.monotonic()
        if not self._has_waited or began - Page._any_drawn_at < _PAUSE_MS / 1e3:
            self._has_waited = True
            return self._due.start(_PAUSE_MS)
        self._has_waited = False
        self.draw()
        Page._any_drawn_at = ended = time.monotonic()
        self._rested_at = ended + _REST * (ended - began)
