"""The timing diagram of a recorded frame."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chiphost.inputs.quantities import format_quantity
from chiphost.link.protocol import Pin
from firmware.waveform import Waveform

_HEIGHT = 0.62  # of a high level, in rows
_LINE, _MARK = "#1f5fa8", "#b4451f"


def timing_diagram(waveform: Waveform) -> Figure:
    phi1, samples = waveform.edges(Pin.PHI1, on=True), waveform.samples()
    (started,), (latched,) = (waveform.edges(pin, on=True) for pin in (Pin.RST, Pin.LATCH))
    period = phi1[1] - phi1[0]
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    clock, decode = format_quantity(1 / period, "Hz"), format_quantity(latched - started, "s")
    figure.suptitle(f"One frame at the pins (simulated): shift clock {clock}, decode time {decode}")
    panels = figure.subplot_mosaic("AAA;BCC")
    _draw(panels["A"], waveform, "The whole frame", 0, waveform.changes[-1][0])
    _draw(panels["B"], waveform, "The first input bits", 0, phi1[4])
    title = "Hold, decode, latch and the first output bits"
    _draw(panels["C"], waveform, title, phi1[-2], samples[3] + period / 2)
    panels["C"].tick_params(labelleft=False)
    row = -Pin.RST + _HEIGHT / 3
    arrow = {"arrowstyle": "<->", "color": _MARK, "shrinkA": 0, "shrinkB": 0}
    panels["C"].annotate("", (started * 1e6, row), (latched * 1e6, row), arrowprops=arrow)
    middle = (started + latched) / 2 * 1e6
    panels["C"].text(middle, row - 0.1, "decode time", color=_MARK, ha="center", va="top")
    return figure


def _draw(axes: Axes, waveform: Waveform, title: str, start: float, end: float) -> None:
    seconds, levels = map(np.array, zip(*waveform.changes, strict=True))
    for pin in Pin:
        trace = (levels >> pin & 1) * _HEIGHT - pin
        axes.step(seconds * 1e6, trace, where="post", color=_LINE, linewidth=0.8)
    samples = np.array(waveform.samples()) * 1e6
    axes.plot(samples, np.full(len(samples), _HEIGHT / 2 - len(Pin)), "|", color=_MARK)
    names = [*(pin.name for pin in Pin), "Q_OUT read"]
    axes.set_yticks(_HEIGHT / 2 - np.arange(len(names)), names)
    axes.set(title=title, xlabel="time (µs)", xlim=(start * 1e6, end * 1e6))
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
