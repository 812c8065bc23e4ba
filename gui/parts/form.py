"""A form whose entries are checked by the settings classes, with each problem beside its entry."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QComboBox, QGridLayout, QLineEdit, QSizePolicy, QWidget

from chiphost.errors import InputError
from chiphost.inputs.quantities import format_quantity, parse_quantity, parse_sweep
from chiphost.inputs.settings import SettingError
from gui.parts.basics import Text, as_tip, set_role

Checked = TypeVar("Checked")

_LABEL_WIDTH = 112
_UNIT_WIDTH = 26
_PREFIXED = {"s": (1e-9, 1), "Hz": (1e3, 1e9)}  # the values that read best with a prefix
_MAX_CHARACTERS = 2**24  # Qt's default would cut a long sweep short without a word


class Field(NamedTuple):
    key: str
    label: str
    unit: str
    tip: str
    default: str = ""  # shown while the entry is empty
    choices: Sequence[tuple[str, object]] = ()


class Entry:
    def __init__(self, field: Field, edited: Callable[[], None]) -> None:
        self.field = field
        self.label, self.unit = Text(field.label), Text(field.unit, role="note")
        self.problem = Text(role="problem", wrap=True)
        self.problem.hide()
        self.editor: QComboBox | QLineEdit
        if field.choices:
            self.editor = QComboBox()
            for text, value in field.choices:
                self.editor.addItem(text, value)
            self.editor.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self.editor.currentIndexChanged.connect(lambda: edited())
        else:
            self.editor = QLineEdit()
            self.editor.setMaxLength(_MAX_CHARACTERS)
            self.editor.setPlaceholderText(field.default)
            self.editor.textChanged.connect(lambda: edited())
        self.editor.setAccessibleName(field.label)
        for widget in (self.label, self.editor):
            widget.setToolTip(as_tip(field.tip))

    @property
    def value(self) -> object:
        if isinstance(self.editor, QComboBox):
            return self.editor.currentData()
        return self.editor.text() if self.editor.text().strip() else None

    def set_value(self, value: object) -> None:
        if isinstance(self.editor, QLineEdit):
            self.editor.setText(as_typed(value, self.field.unit))
            self.editor.setCursorPosition(0)
            return
        known = [self.editor.itemData(place) for place in range(self.editor.count())]
        if value not in known:  # kept, so that a plan loses nothing
            self.editor.addItem(str(value), value)
        self.editor.setCurrentIndex([*known, value].index(value))

    def set_default(self, text: str) -> None:
        if isinstance(self.editor, QLineEdit):
            self.editor.setPlaceholderText(text)

    def set_problem(self, problem: str) -> None:
        self.problem.setText(problem)
        self.problem.setVisible(bool(problem))
        set_role(self.editor, "problem" if problem else "")


class Form(QWidget):
    edited = pyqtSignal()

    def __init__(self, fields: Iterable[Field]) -> None:
        super().__init__()
        self.entries: dict[str, Entry] = {}
        self._grid = grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(4)
        grid.setVerticalSpacing(3)
        grid.setColumnMinimumWidth(0, _LABEL_WIDTH)
        grid.setColumnStretch(1, 1)
        grid.setColumnMinimumWidth(2, _UNIT_WIDTH)
        for field in fields:
            self.add(field)

    def add(self, field: Field) -> None:
        place, before = 2 * len(self.entries), list(self.entries.values())
        self.entries[field.key] = entry = Entry(field, self.edited.emit)
        for across, widget in enumerate((entry.label, entry.editor, entry.unit)):
            self._grid.addWidget(widget, place, across)
        self._grid.addWidget(entry.problem, place + 1, 0, 1, 3)
        if before:
            self.setTabOrder(before[-1].editor, entry.editor)

    def show_only(self, keys: Iterable[str]) -> None:
        wanted = set(keys)
        for key, entry in self.entries.items():
            for widget in (entry.label, entry.editor, entry.unit):
                widget.setVisible(key in wanted)


def check_entries(
    entries: dict[str, Entry], build: Callable[[dict[str, Any]], Checked]
) -> tuple[Checked | None, str]:
    """What `build` makes of the filled entries or else None, and any problem that has no entry."""
    values = {key: value for key, entry in entries.items() if (value := entry.value) is not None}
    problems: dict[str, str] = {}
    built, general = None, ""
    while built is None and not general:
        try:
            built = build(values)
        except InputError as error:
            keys = error.keys if isinstance(error, SettingError) else ()
            blamed = [key for key in (".".join(keys[:2]), *keys[:1]) if key in values]
            if isinstance(error, SettingError) and blamed:
                problems[blamed[0]] = error.problem
                del values[blamed[0]]  # to find the next one
            else:
                general = str(error)
    for key, entry in entries.items():
        entry.set_problem(problems.get(key, ""))
    return None if problems else built, general


def as_typed(value: object, unit: str) -> str:
    """The shortest text that reads back as exactly this value."""
    if isinstance(value, tuple):
        if len(value) > 3:
            step = Decimal(repr(value[1])) - Decimal(repr(value[0]))
            text = ":".join(as_typed(each, unit) for each in (value[0], value[-1], float(step)))
            try:
                if parse_sweep(text, unit if unit in _PREFIXED else "") == value:
                    return text
            except InputError:
                pass  # not a range
        return ", ".join(as_typed(each, unit) for each in value)
    if isinstance(value, float):
        if unit in _PREFIXED and _PREFIXED[unit][0] <= value < _PREFIXED[unit][1]:
            text = format_quantity(value, unit, 12)
            return text if parse_quantity(text, unit) == value else repr(value)
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
