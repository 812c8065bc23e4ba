"""The shmoo plot: the BER, or pass and fail against a limit, over two axes."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from chiphost.campaign.results import PointResult, Results, swept_axes
from chiphost.campaign.store import load_results
from chiphost.errors import InputError
from chiphost.inputs.files import PathLike
from chiphost.inputs.quantities import parse_quantity
from chiphost.report.curves import axis_named, details_of, main_phrases
from chiphost.report.plot import as_text, save_figure
from chiphost.report.shmoo import (
    COLOUR_MAP,
    SIGN_MEANINGS,
    VERDICT_COLOURS,
    Cell,
    Shmoo,
    check_limit,
    slices_of,
)

MAX_SLICES = 12

_HATCH = "///"
_MAX_TICKS = 16
_MAX_NUMBERED = 14, 24  # columns and rows of a grid whose cells still show their rates


def shmoo(
    source: Results | PathLike,
    out: PathLike,
    *,
    x: str,
    y: str,
    limit: float | None = None,
    title: str = "",
) -> None:
    """Draw the BER over two axes as PNG, SVG or PDF; with a `limit`, pass and fail.

    Each setting of any other swept axis gets a panel of its own.
    """
    points = (source if isinstance(source, Results) else load_results(source)).points
    across, up = axis_named(x, points), axis_named(y, points)
    limit = None if limit is None else parse_quantity(limit, "")
    save_figure(shmoo_figure(points, x=across, y=up, limit=limit, title=title), out)


def shmoo_figure(
    points: Sequence[PointResult], *, x: str, y: str, limit: float | None = None, title: str = ""
) -> Figure:
    if limit is not None:
        check_limit(limit)
    slices = slices_of(points, x=x, y=y)
    if len(slices) > MAX_SLICES:
        raise InputError(
            f"the other axes have {len(slices)} settings, and a shmoo has room for {MAX_SLICES} "
            "panels: sweep fewer, or choose the slice in `chiphost gui`"
        )
    cells = [cell for each in slices for cell in each.cells.values()]
    rates = [cell.mark.value for cell in cells if cell.mark] or [0.1]
    spare = max(math.sqrt(10 * min(rates) / max(rates)), 1)  # so that noise does not look large
    scale = ScalarMappable(LogNorm(min(rates) / spare, max(rates) * spare), colormaps[COLOUR_MAP])

    across = min(len(slices), 2 if len(slices) in (2, 4) or len(slices[0].xs) > 6 else 3)
    down = math.ceil(len(slices) / across)
    width = min(max(1.2 + 0.62 * len(slices[0].xs), 3.6), 10)
    height = min(max(1.0 + 0.36 * len(slices[0].ys), 2.4), 8)
    figure = Figure(
        figsize=(max(across * width + 1, 6.8), down * height + 1.5), layout="constrained"
    )
    panels = list(figure.subplots(down, across, squeeze=False).flat)
    others = [column for column in swept_axes(points) if column not in (x, y)]
    for axes, each in zip(panels, slices, strict=False):
        _draw_slice(axes, each, scale, limit)
        axes.set_title(as_text(_slice_title(each, others)), fontsize=9.5)
    for axes in panels[len(slices) :]:
        axes.remove()
    if limit is None:
        figure.colorbar(scale, ax=panels[: len(slices)], label="bit error rate")
    columns = int(13 * figure.get_figwidth())
    heading = _heading([cell.result for cell in cells], [x, y, *others], columns)
    figure.suptitle("\n".join(map(as_text, filter(None, [title, *heading]))), fontsize=9)
    if key := _key(cells, limit, any(len(s.cells) < len(s.xs) * len(s.ys) for s in slices)):
        figure.legend(handles=key, loc="outside lower center", fontsize=8.5, frameon=False, ncols=2)
    return figure


def _draw_slice(axes: Axes, grid: Shmoo, scale: ScalarMappable, limit: float | None) -> None:
    numbered = len(grid.xs) <= _MAX_NUMBERED[0] and len(grid.ys) <= _MAX_NUMBERED[1]
    for (across, up), cell in grid.cells.items():
        if limit is not None:
            colour = to_rgb(VERDICT_COLOURS[cell.verdict(limit)])
        else:
            colour = to_rgb(scale.to_rgba(cell.mark.value) if cell.mark else "#eeeeee")  # type: ignore[arg-type]
        ink = "black" if sum(map(float.__mul__, colour, (0.3, 0.6, 0.1))) > 0.5 else "white"
        corner = across - 0.5, up - 0.5
        if cell.is_undecided(limit):
            axes.add_patch(Rectangle(corner, 1, 1, fc=colour, ec="#aaaaaa", lw=0, hatch=_HATCH))
        else:
            axes.add_patch(Rectangle(corner, 1, 1, fc=colour, lw=0))
        text = cell.text if numbered else cell.sign
        if text:
            box = {"fc": colour, "lw": 0, "pad": 0.8}
            axes.text(across, up, text, ha="center", va="center", size=7.5, color=ink, bbox=box)
    for side, axis, values in (axes.xaxis, grid.x, grid.xs), (axes.yaxis, grid.y, grid.ys):
        every = math.ceil(len(values) / _MAX_TICKS)
        side.set_ticks(range(0, len(values), every), grid.ticks(axis)[::every], fontsize=8.5)
        side.set_ticks([place - 0.5 for place in range(len(values) + 1)], minor=True)
        side.set_label_text(as_text(axis.heading))
    axes.set(xlim=(-0.5, len(grid.xs) - 0.5), ylim=(-0.5, len(grid.ys) - 0.5))
    axes.grid(which="minor", color="white", linewidth=1.2 if numbered else 0.2)
    axes.tick_params(which="minor", length=0)


def _slice_title(grid: Shmoo, others: Sequence[str]) -> str:
    first = next(iter(grid.cells.values())).result
    shared = [column for column in first.point.values() if column not in others]
    details = (each.text for each in details_of(first, shared) if each.key in others)
    return ", ".join([*main_phrases(first, shared), *details])


def _heading(points: Sequence[PointResult], varying: list[str], columns: int) -> list[str]:
    subject = points[0].subject
    details = (d for each in points for d in details_of(each, varying) if not d.routine)
    conditions = [*main_phrases(points[0], varying), *dict.fromkeys(d.text for d in details)]
    return [subject.title, *textwrap.wrap(", ".join(conditions), columns)]


def _key(cells: list[Cell], limit: float | None, gaps: bool) -> list[Patch]:
    key = []
    undecided = "hatched: too few errors to tell, or not to be trusted"
    if limit is not None:
        undecided = "undecided"
        for verdict, sign in ("pass", "≤"), ("fail", ">"):
            label = f"{verdict}: BER {sign} {limit:g} over its whole 95 % interval"
            key.append(Patch(fc=VERDICT_COLOURS[verdict], label=label))  # type: ignore[index]
    if any(cell.is_undecided(limit) for cell in cells):
        key.append(Patch(fc="#eeeeee", ec="#aaaaaa", lw=0, hatch=_HATCH, label=undecided))
    if gaps:
        key.append(Patch(fc="white", ec="#aaaaaa", label="not measured"))
    kinds = {cell.mark.kind if cell.mark else "unsound" for cell in cells}
    return key + [
        Patch(visible=False, label=text) for kind, text in SIGN_MEANINGS.items() if kind in kinds
    ]
