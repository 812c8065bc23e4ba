"""The window's size, dividers and choices of view, kept from one day to the next."""

from PyQt5.QtCore import QByteArray, QSettings
from PyQt5.QtWidgets import QComboBox, QSplitter, QTabWidget, QWidget

_KEY = "rememberedAs"


def remember(widget: QComboBox | QSplitter | QTabWidget, name: str) -> None:
    widget.setProperty(_KEY, f"layout/{name}")


def save_layout(window: QWidget, settings: QSettings) -> None:
    settings.setValue("geometry", window.saveGeometry())
    for key, widget in _remembered(window).items():
        state = widget.saveState() if isinstance(widget, QSplitter) else str(widget.currentIndex())
        settings.setValue(key, state)
    settings.sync()


def restore_layout(window: QWidget, settings: QSettings) -> None:
    """Whatever is missing or damaged keeps its default."""
    if isinstance(geometry := settings.value("geometry"), QByteArray):
        window.restoreGeometry(geometry)
    for key, widget in _remembered(window).items():
        stored = settings.value(key)
        if isinstance(widget, QSplitter):
            if isinstance(stored, QByteArray):
                widget.restoreState(stored)
        elif stored in map(str, range(widget.count())):
            widget.setCurrentIndex(int(stored))


def _remembered(window: QWidget) -> dict[str, QComboBox | QSplitter | QTabWidget]:
    return {
        each.property(_KEY): each
        for each in window.findChildren(QWidget)
        if isinstance(each, QComboBox | QSplitter | QTabWidget) and each.property(_KEY)
    }
