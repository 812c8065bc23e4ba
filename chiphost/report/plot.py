"""Error-rate figures. They are built without pyplot, so any thread may draw one."""

import itertools
import os
import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from chiphost.bench.axes import EBN0, in_order
from chiphost.campaign.results import Results
from chiphost.campaign.store import is_result_file, load_results
from chiphost.errors import InputError
from chiphost.inputs.arguments import as_path, expect
from chiphost.inputs.files import PathLike, replacing
from chiphost.report.curves import (
    COLOURS,
    MEANINGS,
    Y_TITLES,
    Curve,
    Kind,
    axis_named,
    curves_of,
    legend,
    meaning,
    x_axis,
)
from chiphost.report.fonts import fallback_fonts
from chiphost.report.outside.own_export import exported_settings
from chiphost.report.outside.series import ColumnChoice
from chiphost.report.outside_curves import load_outside_curves

FORMATS = ("png", "svg", "pdf")
Styles: TypeAlias = Sequence[tuple[str, str]]  # each curve's colour and marker, if they are chosen

_MARKERS = "osD^PX"
_LINES = {"measured": "-", "simulated": "--", "external": ":"}
_MAX_LEGEND = 24
_LEGEND_COLUMNS = 95
_SYMBOLS: dict[Kind, str] = {"bound": "v", "unsound": "x", "unstable": "h", "corner": "*"}
_TYPESET = {"ebn0_db": "$E_b/N_0$ (dB)", "v_gamma": r"$V_\gamma$ (V)"}


def plot(
    sources: Sequence[Results | PathLike] | Results | PathLike,
    out: PathLike,
    *,
    x: str | None = None,
    y: str = "ber",
    title: str = "",
    columns: ColumnChoice | None = None,
) -> None:
    """Draw results, result files and tables of outside curves together as PNG, SVG or PDF.

    `x` defaults to the first swept axis that all the results have; `y` is "ber" or "fer".
    `columns` names an outside table's columns, as in "x=1,ber=2", where its headings do not.
    """
    as_path(out, "out")
    expect(x, str | None, "x", "the name of an axis")
    expect(title, str | None, "title", "text")
    if not isinstance(y, str) or y not in Y_TITLES:
        raise InputError(f"the y axis is 'ber' or 'fer', not {y!r}")
    listed = (
        sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    )
    for each in listed:
        expect(each, Results | str | os.PathLike, "each source", "Results or a file's name")
    if not listed:
        raise InputError("there is nothing to draw: sources is empty")
    loaded = [
        each if isinstance(each, Results) or not is_result_file(each) else load_results(each)
        for each in listed
    ]
    own = [each for each in loaded if isinstance(each, Results)]
    if columns is not None and len(own) == len(loaded):
        raise InputError("columns applies to tables of outside curves, and none was given")
    settings = [[p.point.values() for p in each.points] for each in own]
    exported = [exported_settings(each) for each in loaded if not isinstance(each, Results)]
    if x:
        axis = axis_named(x, also={c for each in settings + exported for row in each for c in row})
    else:
        axis = _default_axis(settings + exported if all(exported) and columns is None else settings)
    curves: list[Curve] = []
    for source in loaded:
        if isinstance(source, Results):
            path, found = source.path, curves_of(source.points, x=axis, y=y)
        else:
            path, found = Path(source), load_outside_curves(source, x=axis, y=y, columns=columns)
        if not found:
            raise InputError(f"{path or 'a result'} has no points to draw against {axis}")
        name = path.stem if path else len(curves)
        curves += [
            replace(curve, label=f"{name}: {curve.label}")
            if any(_look_alike(curve, earlier) for earlier in curves)
            else curve
            for curve in found
        ]
    save_figure(curve_figure(curves, x=axis, y=y, title=title or ""), out)


def curve_figure(
    curves: Sequence[Curve], *, x: str, y: str = "ber", title: str = "", styles: Styles = ()
) -> Figure:
    # The legend goes below, where it can never hide a point.
    figure = Figure(figsize=(6.8, 4.7 + 0.2 * min(len(curves), _MAX_LEGEND)), layout="constrained")
    axes = figure.subplots()
    handles = draw_curves(axes, curves, x=x, y=y, styles=styles)
    axes.set_title(as_text(title), fontsize=11, wrap=True)
    figure.legend(handles=handles, loc="outside lower center", fontsize=8.5, frameon=False)
    return figure


def draw_curves(
    axes: Axes, curves: Sequence[Curve], *, x: str, y: str = "ber", styles: Styles = ()
) -> list[Line2D]:
    """Returns the legend's entries, which say of each curve whether it is simulated."""
    handles = []
    curves, shared = legend(curves)
    in_turn = zip(itertools.cycle(COLOURS), itertools.cycle(_MARKERS))
    for curve, (colour, marker) in zip(curves, styles or in_turn, strict=False):
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4.5}
        style |= {
            "linestyle": "" if x_axis(x).unit == "count" else _LINES[curve.origin],
            "linewidth": 1.3,
        }
        handles.append(Line2D([], [], label=_wrapped(curve.title), **style))
        place, value, low, high = np.reshape([m[:4] for m in curve.of_kind("estimate")], (-1, 4)).T
        spread = (value - low, high - value) if (high > low).any() else None
        axes.errorbar(place, value, spread, elinewidth=0.8, capsize=2, **style)
        for kind, symbol in _SYMBOLS.items():
            place, value = np.reshape([mark[:2] for mark in curve.of_kind(kind)], (-1, 2)).T
            axes.plot(place, value, symbol, color=colour, markerfacecolor="none", markersize=7)
    if len(handles) > _MAX_LEGEND:
        origins = " and ".join(sorted({curve.origin for curve in curves[_MAX_LEGEND - 1 :]}))
        rest = f"and {len(curves) - _MAX_LEGEND + 1} more ({origins})"
        handles[_MAX_LEGEND - 1 :] = [Line2D([], [], linestyle="", label=rest)]
    _format_axes(axes, x, y)
    handles += _key(curves)
    conditions = Line2D([], [], linestyle="", label=_wrapped(f"Conditions: {', '.join(shared)}"))
    return [*handles, conditions] if shared else handles


def save_figure(figure: Figure, out: PathLike) -> None:
    kind = Path(out).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"cannot draw {out}: its name must end in .png, .svg or .pdf")
    # Journals refuse Type 3 fonts.
    with (
        replacing(out) as scratch,
        matplotlib.rc_context({"pdf.fonttype": 42}),
        fallback_fonts(figure),
    ):
        figure.savefig(scratch, format=kind, dpi=200, bbox_inches="tight")


def as_text(text: str) -> str:
    """Keep matplotlib from reading a user's words as mathematics, or hiding them from a legend."""
    plain = re.sub(r"[\x00-\x1f]", " ", text).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain


def _wrapped(text: str) -> str:
    return "\n".join(map(as_text, textwrap.wrap(text, _LEGEND_COLUMNS)))


def _key(curves: Sequence[Curve]) -> list[Line2D]:
    drawn = {mark.kind for curve in curves for mark in curve.marks if mark.high > mark.low}
    style: dict[str, Any] = {"color": "grey", "linestyle": "", "fillstyle": "none"}
    return [
        Line2D([], [], marker=_SYMBOLS.get(kind, "|"), label=meaning(kind, curves), **style)
        for kind in MEANINGS
        if kind in drawn
    ]


def _format_axes(axes: Axes, x: str, y: str) -> None:
    axis = x_axis(x)
    axes.set(yscale="log", xlabel=_TYPESET.get(x, as_text(axis.title)), ylabel=Y_TITLES[y])
    if axis.logarithmic:
        axes.set(xscale="log", xlabel=axis.symbol)
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axes.xaxis.set_major_formatter(EngFormatter(axis.unit))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif axis.unit == "count":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(which="major", linewidth=0.5, alpha=0.6)
    axes.grid(which="minor", linewidth=0.3, alpha=0.3)


def _look_alike(one: Curve, other: Curve) -> bool:
    if (one.label, one.origin) != (other.label, other.origin):
        return False
    return len({curve.label for curve in legend([one, other]).curves}) == 1


def _default_axis(sources: list[list[dict[str, float]]]) -> str:
    """Each source is a list of its points' settings."""
    for axis in in_order({axis for points in sources for point in points for axis in point}):
        swept = any(len({point.get(axis) for point in points}) > 1 for points in sources)
        if swept and all(axis in point for points in sources for point in points[:1]):
            return axis
    return EBN0.column
