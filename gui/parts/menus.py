"""Menus whose entries follow the state of what they stand for."""

from collections.abc import Callable
from typing import Any, NamedTuple

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAction, QMenu, QMenuBar, QPushButton


class Command(NamedTuple):
    text: str
    keys: str
    act: Callable[[], Any]
    available: Callable[[], bool] = lambda: True

    @classmethod
    def pressing(cls, text: str, keys: str, button: QPushButton) -> "Command":
        return cls(text, keys, button.click, button.isEnabled)


class Menus(QMenuBar):
    def __init__(self, menus: dict[str, list[Command]]) -> None:
        super().__init__()
        self._commands: dict[QAction, Command] = {}
        for title, commands in menus.items():
            self.addMenu(menu := QMenu(title, self))
            menu.aboutToShow.connect(self._grey_out)
            menu.aboutToHide.connect(self._enable_all)  # a shortcut checks for itself
            for command in commands:
                menu.addAction(action := QAction(command.text, self))
                action.setShortcut(command.keys)
                action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
                action.triggered.connect(lambda _, each=command: each.available() and each.act())
                self._commands[action] = command

    def _grey_out(self) -> None:
        for action, command in self._commands.items():
            action.setEnabled(command.available())

    def _enable_all(self) -> None:
        for action in self._commands:
            action.setEnabled(True)
