"""The main window: its pages, its menus, and the way out."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QSettings, QSize, Qt, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import (
    QMainWindow,
    QStatusBar,
    QTabWidget,
)

from chiphost import __version__
from chiphost.bench.file import SIM
from chiphost.cli.common import tell
from gui.control.workspace import Workspace
from gui.parts.basics import Text, column, panel
from gui.parts.danger_banner import DangerBanner
from gui.parts.header import Header
from gui.parts.layout_memory import restore_layout, save_layout
from gui.parts.menus import Command, Menus
from gui.parts.messages import ChoiceStrip, MessageStrip, QuestionStrip
from gui.views.bench_editor import UNSAVED_EDITS
from gui.views.bench_view import BenchView
from gui.views.calibration_view import CalibrationView
from gui.views.campaign_view import CampaignView
from gui.views.frames_view import FramesView
from gui.views.live_view import LiveView
from gui.views.notebook_view import NotebookView
from gui.views.queue_view import QueueView

_SIZE = QSize(1340, 690)  # fits 1366×768, with a title bar and a task bar
_NOTICE_MS = 15_000


class Window(QMainWindow):
    leave_requested = pyqtSignal()  # with nobody there to ask; safe in a signal handler

    def __init__(
        self, settings: QSettings, *, bench: str = SIM, calibration: str | None = None
    ) -> None:
        super().__init__()
        self.setWindowTitle("chiphost")
        self._settings = settings
        self._closing = self._may_close = self._unattended = self._warned = self._discarding = False
        self.workspace = workspace = Workspace(self)
        self.station = station = workspace.station
        self.header, self.messages = Header(station), MessageStrip()
        self.danger, self.question = DangerBanner(station), QuestionStrip(station.operator)
        self.campaign_view, self.frames_view = CampaignView(workspace), FramesView(workspace)
        self.calibration_view, self.bench_view = CalibrationView(workspace), BenchView(workspace)
        self.live_view, self.notebook_view = LiveView(workspace), NotebookView(workspace)
        self.queue_view = QueueView(workspace, self.campaign_view.form)
        self.choice, self.pages = ChoiceStrip(), QTabWidget()
        self.pages.addTab(self.campaign_view, "Campaign")
        self.pages.addTab(self.live_view, "Live")
        self.pages.addTab(self.queue_view, "Queue")
        self.pages.addTab(self.notebook_view, "Notebook")
        self.pages.addTab(self.frames_view, "Frames")
        self.pages.addTab(self.calibration_view, "Calibration")
        self.pages.addTab(self.bench_view, "Bench")
        strips = self.header, self.danger, self.messages, self.question, self.choice
        layout = column(*strips, self.pages)
        layout.setSpacing(0)
        layout.setStretchFactor(self.pages, 1)
        self.setCentralWidget(panel(layout))
        self.status = QStatusBar()
        self.status.addPermanentWidget(Text(f"chiphost {__version__}", role="note"))
        self.setStatusBar(self.status)
        self.setMenuBar(Menus(self._menus()))
        for signal in (workspace.failed, self.messages.warned):
            signal.connect(self.messages.add)
        self.messages.warned.connect(workspace.logbook.mention)
        workspace.failed.connect(self._tell_terminal)
        workspace.told.connect(lambda text: self.status.showMessage(text, _NOTICE_MS))
        workspace.asked.connect(self.choice.ask)
        station.began.connect(self.choice.hide)
        self.live_view.settings_taken.connect(self._take_settings)
        self.notebook_view.open_requested.connect(self._open_results)
        self.notebook_view.overlaid.connect(self._show_curves)
        station.began.connect(self.messages.dismiss)
        station.began.connect(self.status.clearMessage)
        workspace.failed.connect(self.status.clearMessage)
        station.recovered.connect(self.messages.dismiss)
        station.changed.connect(self._close_if_safe)
        self.leave_requested.connect(self._leave, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]
        self.resize(_SIZE)
        if screen := self.screen():  # display scaling can leave less room than that
            self.resize(self.size().boundedTo(screen.availableSize()))
        restore_layout(self, settings)
        station.choose(bench, calibration=calibration)

    def on_internal_error(self, error: BaseException) -> None:
        if self.station.connected or self.station.busy:
            self.station.make_safe(verify=False)
        self.workspace.failed.emit(
            f"An internal error stopped the work ({error!r}). Finished batches are saved. "
            "The terminal has the details."
        )

    def release(self) -> None:
        self.messages.release()
        self.workspace.release()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        """The window stays, and stays responsive, until the bench is safe."""
        if self._may_close:
            save_layout(self, self._settings)
            return
        if event:
            event.ignore()
        self._closing = True
        self.station.make_safe(verify=False)

    def _close_if_safe(self) -> None:
        self._warned &= self.station.unsafe
        if not self._closing or self.station.busy:
            return
        if self.station.unsafe and not (self._unattended or self._warned):
            self._closing, self._warned = False, True
            self.messages.add(
                "Try Make safe again, or close once more to leave the bench as it is."
            )
            return
        if self.workspace.bench_edited and not (self._unattended or self._discarding):
            self._closing = False
            self.workspace.ask(UNSAVED_EDITS, {"Discard them and close": self._close_anyway})
            return
        self._may_close = True
        self.close()

    def _close_anyway(self) -> None:
        self._discarding = True
        self.close()

    def _take_settings(self, settings: Mapping[str, float]) -> None:
        self.campaign_view.form.take_settings(settings)
        self.pages.setCurrentWidget(self.campaign_view)

    def _open_results(self, path: Path, resume: bool) -> None:
        self.campaign_view.load_results(path, resume=resume)
        self.pages.setCurrentWidget(self.campaign_view)

    def _show_curves(self) -> None:
        self.pages.setCurrentWidget(self.campaign_view)
        self.campaign_view.plots.setCurrentWidget(self.campaign_view.rates)

    def _start_live(self) -> None:
        self.pages.setCurrentWidget(self.live_view)
        self.live_view.start.click()

    def _stop(self) -> None:
        self.live_view.stop.click()
        self.campaign_view.run.stop.click()

    def _leave(self) -> None:
        self._unattended = True
        self.station.operator.leave()
        self.close()

    def _tell_terminal(self, message: str) -> None:
        """The window is about to go, and its messages with it."""
        if self._closing:
            tell(f"error: {message}")

    def _menus(self) -> dict[str, list[Command]]:
        campaign, bench, pages = self.campaign_view, self.bench_view, self.pages
        station, shown, pressing = self.station, self.workspace.campaign, Command.pressing
        live, stops = self.live_view, (campaign.run.stop, self.live_view.stop)
        return {
            "&File": [
                Command("&Open plan…", "Ctrl+O", campaign.open_plan, lambda: not station.busy),
                Command("&Save plan…", "Ctrl+S", campaign.save_plan),
                Command(
                    "Open &results…", "Ctrl+R", campaign.open_results, lambda: not station.busy
                ),
                pressing("&Compare with…", "Ctrl+L", campaign.rates.compare.add),
                Command("Export &data…", "Ctrl+E", campaign.export_data, lambda: any(shown.points)),
                pressing("Export &figure…", "Ctrl+Shift+E", campaign.rates.export),
                Command("&Quit", "Ctrl+Q", self.close),
            ],
            "&Campaign": [
                pressing("&Start or resume", "F5", campaign.run.start),
                pressing("&Pause", "F6", campaign.run.pause),
                Command("S&top", "F7", self._stop, lambda: any(s.isEnabled() for s in stops)),
                pressing("Add to the &queue", "Ctrl+U", self.queue_view.add_form),
                pressing("Start the q&ueue", "Ctrl+F5", self.queue_view.start),
            ],
            "&Live": [
                Command("&Start", "F8", self._start_live, live.start.isEnabled),
                pressing("&Reset the count", "F9", live.reset),
                pressing("&Use in campaign", "Ctrl+Return", live.take),
            ],
            "&Bench": [
                pressing("&Open bench file…", "Ctrl+B", bench.editor.open),
                pressing("&Connect", "Ctrl+K", bench.connect_button),
                pressing("&Disconnect", "Ctrl+Shift+K", bench.disconnect_button),
                pressing("Self-&test", "Ctrl+T", bench.self_test),
                pressing("&Make safe", "F12", self.header.make_safe),
            ],
            "&View": [
                Command(pages.tabText(at), f"Ctrl+{at + 1}", partial(pages.setCurrentIndex, at))
                for at in range(pages.count())
            ],
        }
