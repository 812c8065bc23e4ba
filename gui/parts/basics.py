"""Labels, buttons and layouts. Qt takes text that looks like HTML for HTML; these never do."""

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QBoxLayout,
    QFileDialog,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QWidget,
)

from gui.parts.layout_memory import remember

STRETCH = None


class Text(QLabel):
    def __init__(self, text: str = "", *, role: str = "", wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setProperty("role", role)
        if wrap:  # a long path must not widen the window
            self.setWordWrap(True)
            policy = self.sizePolicy()
            policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
            self.setSizePolicy(policy)


class Badge(Text):
    """Says simulated or measured."""

    def __init__(self) -> None:
        super().__init__(role="unknown")

    def show_origin(self, origin: str | None) -> None:
        self.setText(origin.upper() if origin else "NOT CONNECTED")
        set_role(self, origin or "unknown")


def heading(text: str) -> Text:
    return Text(text.upper(), role="heading")


def one_line_note(text: str = "") -> Text:
    """Cut short where there is no room, so that it never moves its neighbours."""
    note = Text(text, role="note", wrap=True)
    note.setWordWrap(False)
    return note


def empty_notice(text: str) -> Text:
    notice = Text(text, role="empty", wrap=True)
    notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return notice


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def as_tip(text: str) -> str:
    """A tooltip has no plain-text mode."""
    return f"<qt>{escape(text)}</qt>" if text else ""


def set_role(widget: QWidget, role: str) -> None:
    if widget.property("role") != role and (style := widget.style()):
        widget.setProperty("role", role)
        style.unpolish(widget)
        style.polish(widget)


def button(text: str, action: Callable[[], Any], tip: str, *, role: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setProperty("role", role)
    made.setToolTip(as_tip(tip))
    made.clicked.connect(lambda: action())
    return made


def row(*items: QWidget | QLayout | None, margin: int = 0) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, items, margin)


def column(*items: QWidget | QLayout | None, margin: int = 0) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, items, margin)


def panel(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(widget)
    return area


def splitter(name: str, sizes: dict[QWidget, int], *, vertical: bool = False) -> QSplitter:
    """The window remembers it by name. The largest part takes any spare room."""
    made = QSplitter(Qt.Orientation.Vertical if vertical else Qt.Orientation.Horizontal)
    remember(made, name)
    made.setChildrenCollapsible(False)
    for place, (widget, size) in enumerate(sizes.items()):
        made.addWidget(widget)
        made.setStretchFactor(place, size == max(sizes.values()))
    made.setSizes(sizes.values())
    return made


def ask_for_file(
    parent: QWidget,
    title: str,
    kinds: dict[str, str],
    then: Callable[[Path], Any],
    *,
    save: bool = False,
    adds: bool = False,
) -> None:
    """`kinds` maps a name to its suffix; `adds` means that an existing file is not overwritten.

    The dialog is not modal, so that Make safe stays within reach.
    """
    dialog = QFileDialog(parent.window(), title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    suffixes = {f"{name} (*.{suffix})": suffix for name, suffix in kinds.items()}
    if save:
        dialog.setNameFilters(suffixes)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite, adds)
        dialog.setDefaultSuffix(next(iter(kinds.values())))
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(suffixes[chosen]))
    else:
        patterns = " ".join(f"*.{suffix}" for suffix in kinds.values())
        dialog.setNameFilters([f"{', '.join(kinds)} ({patterns})", "All files (*)"])
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    dialog.show()


def _box(
    direction: QBoxLayout.Direction, items: tuple[QWidget | QLayout | None, ...], margin: int
) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(6)
    for item in items:
        if item is STRETCH:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item)
        else:
            policy = item.sizePolicy().horizontalPolicy()
            fills = isinstance(item, Text) and policy == QSizePolicy.Policy.Ignored
            box.addWidget(item, fills and direction == QBoxLayout.Direction.LeftToRight)
    return box
