"""The Notebook page: a folder's results with their notes, and the log of the bench."""

from pathlib import Path

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QShowEvent, QTextCursor
from PyQt5.QtWidgets import QFileDialog, QLineEdit, QPlainTextEdit, QWidget

from chiphost.campaign.store import add_note
from gui.control.folder import COLUMNS, FolderReader, Summary
from gui.control.logbook import SHOWN_LINES
from gui.control.workspace import Workspace
from gui.parts.basics import (
    Text,
    as_tip,
    button,
    column,
    heading,
    one_line_note,
    panel,
    row,
    splitter,
)
from gui.parts.table import RecordTable

_WIDEST_COLUMN = 430


class NotebookView(QWidget):
    open_requested = pyqtSignal(object, bool)  # a result file, and whether to resume it
    overlaid = pyqtSignal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, logbook = workspace, workspace.logbook
        self.folder = Path.cwd()
        self._reader, self._summaries = FolderReader(), dict[Path, Summary]()
        self.place, self.search = Text(role="strong", wrap=True), QLineEdit()
        self.search.setPlaceholderText("Search dies, conditions and notes")
        self.search.setAccessibleName("Search")
        self.search.setFixedWidth(250)
        self.search.textChanged.connect(self._list)
        self.choose = button("Folder…", self._ask_for_folder, "Browse another folder.")
        self.reread = button("Refresh", self.read_folder, "Look for new and changed files.")
        self.table = RecordTable(Qt.AlignmentFlag.AlignLeft)
        self.table.setAccessibleName("Result files")
        self.table.across.setStretchLastSection(True)
        self.table.selected.connect(self._draw_selection)
        self.open = button("Open", lambda: self._open(False), "Show it on the Campaign page.")
        self.table.doubleClicked.connect(self.open.click)
        self.overlay = button("Overlay", self._overlay, "Draw them beside the campaign's curves.")
        self.resume = button("Resume", lambda: self._open(True), "Run its plan on this bench.")
        self.details, self.log = QPlainTextEdit(), QPlainTextEdit()
        self.details.setPlaceholderText("Select a file to see its conditions, runs and notes.")
        self.log.setPlaceholderText("Bias changes, starts, faults and calibrations appear here.")
        self.log.setMaximumBlockCount(SHOWN_LINES)
        for each in (self.details, self.log):
            each.setReadOnly(True)
        self.note, self.remark = QLineEdit(), QLineEdit()
        self.note.setPlaceholderText("Add a note to the selected file, and press Enter")
        self.remark.setPlaceholderText("Add a line to the log, and press Enter")
        self.note.returnPressed.connect(self._add_note)
        self.remark.returnPressed.connect(self._add_remark)
        self._lay_out()
        logbook.added.connect(self.log.appendPlainText)
        logbook.earlier_read.connect(self._show_earlier)
        workspace.station.changed.connect(self._enable)
        workspace.campaign.changed.connect(self._read_if_shown)

    def showEvent(self, a0: QShowEvent | None) -> None:
        self.read_folder()
        self.log.moveCursor(QTextCursor.MoveOperation.End)

    def read_folder(self) -> None:
        folder = self.folder
        self._workspace.browsing.submit(
            lambda: self._reader.read(folder), lambda found: self._take(folder, found)
        )

    def _read_if_shown(self) -> None:
        if self.isVisible():
            self.read_folder()

    def _lay_out(self) -> None:
        actions = row(self.open, self.overlay, self.resume)
        bar = row(self.place, self.search, self.choose, self.reread)
        bar.addSpacing(18)
        bar.addLayout(actions)
        path = one_line_note(str(self._workspace.logbook.path))
        path.setToolTip(as_tip(path.text()))
        title = row(heading("Log"), path)
        about = panel(column(heading("Selected file"), self.details, self.note, margin=8))
        log = panel(column(title, self.log, self.remark, margin=8))
        below = splitter("log", {about: 560, log: 780})
        files = panel(column(bar, self.table, margin=8))
        self.setLayout(column(splitter("notebook", {files: 260, below: 300}, vertical=True)))

    def _take(self, folder: Path, found: dict[Path, Summary]) -> None:
        if folder == self.folder:
            self._summaries = found
            self.place.setText(f"{folder}{'' if found else ' has no result files'}")
            self._list()

    def _list(self) -> None:
        words = self.search.text().casefold().split()
        texts = {path: each[: len(COLUMNS)] for path, each in self._summaries.items()}
        paths = [p for p in texts if all(word in str(texts[p]).casefold() for word in words)]
        self.table.show_records(COLUMNS, paths, lambda at, across: str(texts[paths[at]][across]))
        columns = [[str(each[at]) for each in texts.values()] for at in range(len(COLUMNS))]
        self.table.fit_columns(columns, widest=_WIDEST_COLUMN)
        self._draw_selection()

    def _draw_selection(self) -> None:
        chosen = self.table.selection()
        text = self._summaries[chosen[0]].details if len(chosen) == 1 else ""
        if text != self.details.toPlainText():
            self.details.setPlainText(text)
        self._enable()

    def _readable(self) -> list[Path]:
        return [path for path in self.table.selection() if self._summaries[path].readable]

    def _enable(self) -> None:
        one = len(self._readable()) == len(self.table.selection()) == 1
        self.overlay.setEnabled(bool(self._readable()))
        self.note.setEnabled(one)
        for each in (self.open, self.resume):
            each.setEnabled(one and not self._workspace.station.busy)

    def _open(self, resume: bool) -> None:
        self.open_requested.emit(self._readable()[0], resume)

    def _overlay(self) -> None:
        for path in self._readable():
            self._workspace.overlays.add(path)
        self.overlaid.emit()

    def _add_note(self) -> None:
        path, text = self._readable()[0], self.note.text()

        def added(_: object) -> None:
            if self.note.text() == text:  # until now it stayed, in case the file refused it
                self.note.clear()
            self._workspace.logbook.record(f"Note on {path.name}: {text}")
            self.read_folder()

        if text.strip():
            self._workspace.browsing.submit(lambda: add_note(path, text), added)

    def _add_remark(self) -> None:
        if text := self.remark.text().strip():
            self._workspace.logbook.record(f"Note: {text}")
            self.remark.clear()

    def _show_earlier(self, lines: list[str]) -> None:
        self.log.setPlainText("\n".join([*lines, *self.log.toPlainText().splitlines()]))

    def _ask_for_folder(self) -> None:
        """Not modal, so that Make safe stays within reach."""
        dialog = QFileDialog(self.window(), "Folder of results", str(self.folder))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.setOption(QFileDialog.Option.ShowDirsOnly)
        dialog.fileSelected.connect(self._browse)
        dialog.show()

    def _browse(self, name: str) -> None:
        self.folder = Path(name)
        self.read_folder()
