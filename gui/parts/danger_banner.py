"""The red band across the window while a bench may be live. It cannot be dismissed."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame

from gui.control.station import NOT_SAFE, Station
from gui.parts.basics import Text, column

_LONGEST = 600  # characters; the log has the rest


class DangerBanner(QFrame):
    def __init__(self, station: Station) -> None:
        super().__init__()
        self.setObjectName("danger")
        self._station = station
        self.title = Text(role="strong", wrap=True)
        self.title.setText(f"{NOT_SAFE}: the chip may be live. Press Make safe (F12).")
        self.reason = Text(wrap=True)
        self.reason.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setLayout(column(self.title, self.reason, margin=12))
        self.hide()
        station.changed.connect(self._draw)
        station.ticked.connect(self._draw)

    def _draw(self) -> None:
        lines = self._station.dangers.text.splitlines()
        self.reason.setText("\n".join(line[:_LONGEST] for line in lines))
        self.setVisible(self._station.unsafe)
        if window := self.window():  # for the task bar, when the window is covered
            window.setWindowTitle(f"{NOT_SAFE} – chiphost" if self._station.unsafe else "chiphost")
