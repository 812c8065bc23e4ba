"""The choice of which of a bench's readings a chart shows."""

from collections.abc import Iterable

from PyQt5.QtWidgets import QComboBox

from chiphost.bench.axes import axis_of
from chiphost.campaign.bench_source import SUPPLY_CURRENT


def describe_reading(column: str) -> tuple[str, str]:
    """The name and the unit of a reading, from its export column."""
    if column == SUPPLY_CURRENT:
        return "supply current", "A"
    kind, _, name = column.partition("_")
    if kind == "read":
        return f"{axis_of(name).symbol} read-back", axis_of(name).unit
    return f"sensor {name}", ""


class ReadingChoice(QComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Reading")
        self.setToolTip("Which reading the chart below shows")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)

    def offer(self, columns: Iterable[str]) -> None:
        """The choice stays, if it is still among them."""
        wanted, chosen = list(columns), self.currentData()
        if wanted != [self.itemData(place) for place in range(self.count())]:
            self.blockSignals(True)
            self.clear()
            for column in wanted:
                self.addItem(describe_reading(column)[0], column)
            self.setCurrentIndex(max(self.findData(chosen), 0))
            self.blockSignals(False)
        self.setEnabled(bool(wanted))

    @property
    def unit(self) -> str:
        return describe_reading(self.currentData())[1] if self.count() else ""
