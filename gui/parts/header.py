"""The strip above every page: what the bench is, what it reads, and Make safe."""

from pathlib import Path

from PyQt5.QtWidgets import QFrame

from chiphost.bench.built_in import BUILT_IN
from chiphost.bench.file import V_GAMMA
from chiphost.inputs.quantities import format_quantity
from gui.control.station import NOT_SAFE, Station
from gui.parts.basics import Badge, Text, as_tip, button, column, row

_READOUTS = {
    "Vγ": "The set point. The Bench page has the read-back.",
    "decode time": "As the board's clock achieves it.",
    "power": "The core's supply, read once a second. A meter reads it between frames, so this is "
    "the idle power. A campaign measures the power of decoding.",
    "link retries": "Requests sent again. A retry never counts as an error.",
}
_READOUT_WIDTH = 104
NO_READING = "–"


class Header(QFrame):
    def __init__(self, station: Station) -> None:
        super().__init__()
        self.setObjectName("header")
        self._station = station
        self.banner = Badge()
        self.banner.setObjectName("banner")
        self.banner.setToolTip("Whether the bench is simulated. A board says so once it answers.")
        self.name, self.state = Text(role="strong", wrap=True), Text(role="note", wrap=True)
        self.readouts = {name: Text(role="value") for name in _READOUTS}
        self._captions = {name: Text(name, role="note") for name in _READOUTS}
        self.make_safe = button(
            "Make safe",
            station.make_safe,
            "Stop everything, ramp the biases to their safe values and switch off (F12)",
            role="danger",
        )
        names = column(self.name, self.state)
        names.setSpacing(0)
        layout = row(self.banner, margin=8)
        layout.setSpacing(14)
        layout.addLayout(names, 1)
        for name, value in self.readouts.items():
            value.setMinimumWidth(_READOUT_WIDTH)
            value.setToolTip(as_tip(_READOUTS[name]))
            layout.addLayout(pair := column(self._captions[name], value))
            pair.setSpacing(0)
        layout.addWidget(self.make_safe)
        self.setLayout(layout)
        station.changed.connect(self._draw)
        station.ticked.connect(self._draw)

    def _draw(self) -> None:
        station, bench, readings = self._station, self._station.bench, self._station.readings
        self.banner.show_origin(station.origin)
        built_in = station.source in BUILT_IN
        source = "built-in simulator" if built_in else Path(station.source).name
        calibrated = ", calibrated" if station.applied else ""
        self.name.setText(f"Chip {bench.chip_id} on {source}{calibrated}" if bench else source)
        self.state.setText(self._state())
        values = dict.fromkeys(_READOUTS, NO_READING)
        self._captions["power"].setText("idle power" if bench and bench.file.link else "power")
        if bench and bench.file.link:
            values["link retries"] = f"{bench.rig.retries:,}"
        if bench and bench.is_open and readings:
            if (volts := bench.biases[V_GAMMA]) is not None:
                values["Vγ"] = f"{volts:.3f} V"
            values["decode time"] = format_quantity(bench.decode_time, "s")
            if readings.supply:
                values["power"] = format_quantity(readings.supply.watts, "W")
        for name, text in values.items():
            self.readouts[name].setText(text)

    def _state(self) -> str:
        station = self._station
        if station.securing:
            return "making safe…"
        if station.activity and not (station.connected or station.unsafe):
            return f"{station.activity}…"
        power = "connected" if station.connected else "disconnected"
        power = NOT_SAFE if station.unsafe else power if station.bench else "not loaded"
        return f"{power}, {station.activity}…" if station.activity else power
