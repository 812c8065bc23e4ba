"""A slider and an entry for one axis, which act at once."""

import math
from collections.abc import Callable
from typing import NamedTuple

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QLineEdit, QSlider, QWidget

from chiphost.bench.axes import DECODE_TIME, EBN0, Axis, bias_axis
from chiphost.bench.bench import Bench
from chiphost.errors import InputError
from chiphost.link.timing import MAX_DECODE_TIME, MIN_DECODE_TIME
from gui.parts.basics import STRETCH, Text, as_tip, column, row, set_role
from gui.parts.form import as_typed
from gui.views.plan_fields import label_of

_EBN0_SPAN = -2, 12  # the entry takes more
_VOLTS_PER_STEP = 0.005
_STEPS_PER_DECADE = 24
_STEPS_PER_PAGE = 10
_ENTRY_WIDTH = 84


class Travel(NamedTuple):
    """The values that a slider can take."""

    values: list[float]
    by_hand: bool = False  # the operator is asked for each, so the slider acts only when let go

    @classmethod
    def of(cls, axis: Axis, bench: Bench) -> "Travel":
        for name, bias in bench.file.biases.items():
            if bias_axis(name) is axis:
                return cls(_linear(bias.min, bias.max, _VOLTS_PER_STEP), bias.source == "manual")
        if axis is EBN0:
            return cls(_linear(*_EBN0_SPAN, 0.1))
        low, high = (MIN_DECODE_TIME, MAX_DECODE_TIME) if axis is DECODE_TIME else axis.limits
        if not math.isfinite(high - low):  # such as the supply, which is not for sweeping by mouse
            return cls([])
        return cls(_geometric(low, high) if axis.logarithmic else _linear(low, high, 1))


class _Slider(QSlider):
    def wheelEvent(self, e: QWheelEvent | None) -> None:
        """Scrolling the page must not move a bias that passes under the pointer."""
        if self.hasFocus():
            super().wheelEvent(e)
        elif e:
            e.ignore()


class Knob(QWidget):
    def __init__(self, axis: Axis, travel: Travel, turn: Callable[[float | str], float]) -> None:
        """`turn` returns the value that it has taken, or raises InputError."""
        super().__init__()
        self._axis, self._values, self._turn = axis, travel.values, turn
        self.value: float | None = None
        self.slider, self.entry = _Slider(Qt.Orientation.Horizontal), QLineEdit()
        self.slider.setRange(0, max(len(travel.values) - 1, 0))
        self.slider.setPageStep(_STEPS_PER_PAGE)
        self.slider.setTracking(not travel.by_hand)
        self.slider.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.slider.valueChanged.connect(lambda place: self._ask(self._values[place]))
        self.entry.setFixedWidth(_ENTRY_WIDTH)
        self.entry.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.entry.setToolTip("Type a value and press Enter.")
        self.entry.returnPressed.connect(lambda: self._ask(self.entry.text()))
        self.entry.editingFinished.connect(self._drop_unsent_text)
        self.problem = Text(role="problem", wrap=True)
        self.problem.hide()
        name = label_of(axis)
        for each in (self.slider, self.entry):
            each.setAccessibleName(name)
        unit = Text("" if axis.logarithmic else axis.unit_text, role="note")
        unit.setFixedWidth(18)
        layout = column(row(Text(name, role="strong"), STRETCH, self.entry, unit))
        if travel.values:
            low, high = (axis.describe(travel.values[at]) for at in (0, -1))
            self.slider.setToolTip(as_tip(f"From {low} to {high}. The arrow keys move it a step."))
            layout.addWidget(self.slider)
        layout.addWidget(self.problem)
        layout.setSpacing(2)
        self.setLayout(layout)

    def show_value(self, value: float | None) -> None:
        self.value = value
        self._complain("")
        self._draw()

    def _ask(self, value: float | str) -> None:
        try:
            self.show_value(self._turn(value))
        except InputError as error:
            self._complain(str(error))
            if not isinstance(value, str):  # once the slider has finished its own step
                QTimer.singleShot(0, self._draw)

    def _drop_unsent_text(self) -> None:
        """What was typed without Enter must not pass for the setting."""
        if not self.entry.hasFocus():
            self._draw()

    def _complain(self, problem: str) -> None:
        self.problem.setText(problem)
        self.problem.setVisible(bool(problem))
        set_role(self.entry, "problem" if problem else "")

    def _draw(self) -> None:
        value = self.value
        self.entry.setText("" if value is None else as_typed(float(value), self._axis.unit))
        if value is not None and self._values:
            distances = [abs(each - value) for each in self._values]
            self.slider.blockSignals(True)
            self.slider.setValue(distances.index(min(distances)))
            self.slider.blockSignals(False)


def _linear(low: float, high: float, step: float) -> list[float]:
    inner = (round(n * step, 6) for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return sorted({low, high, *(each for each in inner if low < each < high)})


def _geometric(low: float, high: float) -> list[float]:
    first, last = (round(_STEPS_PER_DECADE * math.log10(each)) for each in (low, high))
    inner = (float(f"{10 ** (n / _STEPS_PER_DECADE):.2g}") for n in range(first, last + 1))
    return sorted({low, high, *(each for each in inner if low < each < high)})
