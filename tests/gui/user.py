"""Works the window with the mouse and the keyboard."""

from pathlib import Path

from PyQt5.QtCore import QEvent, QPoint, QSettings, Qt
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtWidgets import QApplication, QFileDialog, QLineEdit, QTabWidget

from gui.parts.page import Page
from gui.window import Window

PATIENCE_MS = 120_000  # a first run compiles kernels
BY_HAND = {"source": "manual"} | dict.fromkeys(("channel", "read_back", "terminal"))


class User:
    def __init__(self, qtbot, settings_file):
        self.qtbot = qtbot
        self.window = window = Window(QSettings(str(settings_file), QSettings.IniFormat))
        self.station, self.campaign = window.station, window.workspace.campaign
        self.view = window.campaign_view
        self.run, self.rates = self.view.run, self.view.rates

    def __enter__(self):
        self.window.show()
        self.settle()
        return self

    def __exit__(self, *_):
        self.window.release()
        self.window.hide()
        self.window.deleteLater()
        self.qtbot.wait(1)

    @property
    def message(self):
        strip = self.window.messages
        return strip.text.text() if strip.isVisible() else ""

    @property
    def table(self):
        return self.view.points.table.texts()

    @property
    def legend(self):
        legend = self.rates.compare.legend
        return [legend.item(row).text() for row in range(legend.count())]

    @property
    def log(self):
        """The lines on disk, without their times."""
        logbook = self.window.workspace.logbook
        self.wait(lambda: not logbook.saving)
        return [line.partition("  ")[2] for line in logbook.path.read_text("utf-8").splitlines()]

    def wait(self, until):
        self.qtbot.waitUntil(lambda: bool(until()), timeout=PATIENCE_MS)

    def settle(self):
        """Until all work is done and drawn."""
        workspace, pages = self.window.workspace, self.window.findChildren(Page)
        self.wait(
            lambda: (
                not (
                    self.station.busy or workspace.background.pending or workspace.browsing.pending
                )
                and not any(overlay.control for overlay in workspace.overlays.all)
                and all(page.up_to_date for page in pages)
            )
        )

    def go_to(self, widget):
        for tabs in self.window.findChildren(QTabWidget):
            for page in map(tabs.widget, range(tabs.count())):
                if page.isAncestorOf(widget):
                    tabs.setCurrentWidget(page)

    def click(self, button, *, settle=True):
        self.go_to(button)
        assert button.isEnabled() and button.isVisible(), button.text()
        self.qtbot.mouseClick(button, Qt.LeftButton, pos=QPoint(8, button.height() // 2))
        if settle:
            self.settle()

    def click_row(self, view, row, modifier=Qt.NoModifier):
        self.go_to(view)
        index = view.model().index(row, 0)
        view.scrollTo(index)
        self.qtbot.mouseClick(
            view.viewport(), Qt.LeftButton, modifier, view.visualRect(index).center()
        )
        self.settle()

    def drag(self, widget, to):
        """QTest's own move has no button down."""
        move = QMouseEvent(QEvent.MouseMove, to, Qt.NoButton, Qt.LeftButton, Qt.NoModifier)
        QApplication.sendEvent(widget, move)

    def answer(self, choice):
        self.click(self.window.choice.buttons[choice])

    def enter(self, editor, text):
        self.type(editor, text)
        self.qtbot.keyClick(editor, Qt.Key_Return)

    def press(self, keys):
        self.window.activateWindow()
        self.wait(lambda: QApplication.activeWindow() is self.window)
        self.qtbot.keySequence(self.window, keys)

    def type(self, editor, text):
        editor.clear()
        if text.isascii():
            self.qtbot.keyClicks(editor, text)
        else:
            editor.insert(text)

    def fill(self, form=None, /, **texts):
        for key, text in texts.items():
            editor = (form or self.view.form).entries[key].editor
            if isinstance(editor, QLineEdit):
                self.type(editor, text)
            else:
                self.select(editor, text)

    def select(self, box, text):
        assert box.findText(text) >= 0, text
        box.setCurrentText(text)
        self.settle()

    def pick_file(self, path):
        """Answer the file dialog that is open."""
        (dialog,) = (each for each in self.window.findChildren(QFileDialog) if each.isVisible())
        assert not dialog.isModal()
        # Qt would also select a file of the same name in whatever folder it showed last.
        dialog.setDirectory(str(Path(path).absolute().parent))
        dialog.findChild(QLineEdit, "fileNameEdit").setText(Path(path).name)
        assert len(dialog.selectedFiles()) == 1
        dialog.accept()
        self.settle()

    def with_file(self, keys, path):
        self.press(keys)
        self.pick_file(path)

    def open_bench(self, path):
        self.with_file("Ctrl+B", path)

    def agree_to_everything(self):
        """Until the bench is idle. Returns what was asked for."""
        question, asked = self.window.question, []

        def obey():
            if question.isVisible():
                asked.append(question.text.text().removesuffix(" by hand. Is it set?"))
                self.click(question.yes, settle=False)
            return not self.station.busy

        self.wait(obey)
        return asked

    def measure(self, **texts):
        self.fill(**texts)
        self.click(self.run.start)

    def start_endless(self):
        """Returns once frames have been counted."""
        self.fill(ebn0="4", min_frame_errors="0", max_frames="1e12", out="run.sqlite")
        self.click(self.run.start, settle=False)
        self.wait(lambda: self.campaign.progress)


def counts_of(points):
    return {
        each.point: (each.counts.frames, each.counts.frame_errors, each.counts.bit_errors)
        for each in points
    }
