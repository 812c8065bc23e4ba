"""Faults, warnings and questions, in strips that never block the rest of the window."""

import logging
from collections.abc import Callable, Mapping
from functools import partial

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QFrame, QPushButton

from gui.control.operator import Operator
from gui.parts.basics import Text, button, row

_SHOWN = 3
_LONGEST = 600  # characters; the log has the rest
_LOGGERS = ("chiphost", "calibration")


class _Forwarder(logging.Handler):
    def __init__(self, strip: "MessageStrip") -> None:
        super().__init__(logging.WARNING)
        self._strip = strip

    def emit(self, record: logging.LogRecord) -> None:
        self._strip.warned.emit(f"Warning: {record.getMessage()}")


class MessageStrip(QFrame):
    warned = pyqtSignal(str)  # by a library, from any thread

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("messages")
        self._lines: list[str] = []
        self.text = Text(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        dismiss = button("Dismiss", self.dismiss, "The Notebook's log keeps every message.")
        self.setLayout(row(self.text, dismiss, margin=8))
        self.hide()
        self._forwarder = _Forwarder(self)
        for name in _LOGGERS:
            logging.getLogger(name).addHandler(self._forwarder)

    def add(self, message: str) -> None:
        lines = [*(each for each in self._lines if each != message), message]
        self._show(lines[-_SHOWN:])

    def dismiss(self) -> None:
        self._show([])

    def release(self) -> None:
        for name in _LOGGERS:
            logging.getLogger(name).removeHandler(self._forwarder)

    def _show(self, lines: list[str]) -> None:
        self._lines = lines
        self.text.setText("\n".join(line[:_LONGEST] for line in lines))
        self.setVisible(bool(lines))


class QuestionStrip(QFrame):
    """For a bias that is set by hand."""

    def __init__(self, operator: Operator) -> None:
        super().__init__()
        self.setObjectName("question")
        self.text = Text(role="strong", wrap=True)
        self._operator = operator
        self.yes = button("It is set", lambda: self._answer(True), "Go on.", role="primary")
        self.no = button("Cancel", lambda: self._answer(False), "Give up and shut down.")
        self.setLayout(row(self.text, self.yes, self.no, margin=8))
        self.hide()
        operator.asked.connect(self._ask)

    def _answer(self, yes: bool) -> None:
        self.hide()  # a second click must not answer a question that has not been shown yet
        self._operator.answer(yes)

    def _ask(self, request: str) -> None:
        self.text.setText(request)
        self.setVisible(bool(request))


class ChoiceStrip(QFrame):
    """Before a step that would lose something."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("question")
        self.text = Text(role="strong", wrap=True)
        self.buttons: dict[str, QPushButton] = {}
        self._row = row(self.text, margin=8)
        self.setLayout(self._row)
        self.hide()

    def ask(self, question: str, answers: Mapping[str, Callable[[], object]]) -> None:
        for old in self.buttons.values():
            old.hide()
            old.deleteLater()
        acts = {**answers, "Cancel": lambda: None}
        self.buttons = {
            text: button(text, partial(self._do, act), "") for text, act in acts.items()
        }
        for each in self.buttons.values():
            self._row.addWidget(each)
        self.text.setText(question)
        self.show()
        self.buttons["Cancel"].setFocus()

    def _do(self, act: Callable[[], object]) -> None:
        self.hide()
        act()
