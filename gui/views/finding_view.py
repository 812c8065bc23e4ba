"""What each calibration procedure found: its figure, and its summary."""

from matplotlib.backends.backend_agg import FigureCanvasAgg
from PyQt5.QtCore import QSize
from PyQt5.QtGui import QImage, QPixmap, QResizeEvent
from PyQt5.QtWidgets import QPlainTextEdit, QSizePolicy, QTabBar

from calibration.procedures import PROCEDURES, finished
from chiphost.bench.calibration_file import Calibration
from gui.control.worker import Worker
from gui.parts.basics import column, empty_notice
from gui.parts.page import Page

_NOTHING = "Run procedures, or open a calibration file, to see what was found."
_DPI = 100
_SETTLE_MS = 100  # for the layout, whose size the figure takes


def title_of(procedure: str) -> str:
    return PROCEDURES[procedure].title.replace("V_γ", "Vγ")


class FindingView(Page):
    def __init__(self, background: Worker) -> None:
        super().__init__(lag_ms=_SETTLE_MS)
        self._background = background
        self._calibration: Calibration | None = None
        self._asked: object = None
        self.tabs, self.figure, self.summary = QTabBar(), empty_notice(_NOTHING), QPlainTextEdit()
        self.tabs.setExpanding(False)
        self.tabs.setDrawBase(False)
        self.tabs.currentChanged.connect(self.refresh)
        self.figure.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.summary.setReadOnly(True)
        self.summary.setFixedHeight(7 * self.fontMetrics().lineSpacing())
        self.summary.hide()
        self.setLayout(column(self.tabs, self.figure, self.summary))

    def show_calibration(self, calibration: Calibration | None, *, first: str | None) -> None:
        self._calibration = calibration
        names = [each.name for each in finished(calibration)] if calibration else []
        self.tabs.blockSignals(True)
        while self.tabs.count():
            self.tabs.removeTab(0)
        for name in names:
            self.tabs.setTabData(self.tabs.addTab(title_of(name)), name)
        self.tabs.setCurrentIndex(names.index(first) if first in names else 0)
        self.tabs.blockSignals(False)
        self.summary.setVisible(bool(names))
        self.refresh()

    def draw(self) -> None:
        calibration, name = self._calibration, self.tabs.tabData(self.tabs.currentIndex())
        size, ratio = self.figure.size(), self.devicePixelRatioF()
        if self._asked == (calibration, name, size, ratio):
            return
        self._asked = asked = calibration, name, size, ratio
        if calibration is None or name is None:
            self.figure.setText(_NOTHING)
            return

        def accept(made: tuple[QImage, list[str]] | None) -> None:
            if made and asked is self._asked:
                self.figure.setPixmap(QPixmap.fromImage(made[0]))
                self.summary.setPlainText("\n".join(made[1]))

        self.figure.setText("Drawing…")
        self.summary.clear()
        self._background.submit(
            lambda: _render(calibration, name, size, ratio) if asked is self._asked else None,
            accept,
        )

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.refresh()


def _render(
    calibration: Calibration, name: str, size: QSize, ratio: float
) -> tuple[QImage, list[str]]:
    figure, lines = PROCEDURES[name].figure(calibration), PROCEDURES[name].summary(calibration)
    figure.set_dpi(_DPI * ratio)
    figure.set_size_inches(max(size.width(), 500) / _DPI, max(size.height(), 260) / _DPI)
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    image = QImage(pixels, width, height, QImage.Format.Format_RGBA8888).copy()
    image.setDevicePixelRatio(ratio)
    return image, lines
