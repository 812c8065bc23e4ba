"""The live plot: the campaign's curves with their overlays, on a choice of axes."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QComboBox

from chiphost.bench.axes import EBN0
from chiphost.report.curves import ENERGY, X_TITLES, Y_TITLES, meaning, x_axis
from chiphost.report.plot import FORMATS, curve_figure, save_figure
from gui.control.campaign import Campaign
from gui.control.overlays import Basis, Overlay
from gui.control.workspace import Workspace
from gui.parts.basics import (
    STRETCH,
    Text,
    as_tip,
    ask_for_file,
    button,
    column,
    one_line_note,
    panel,
    row,
    splitter,
)
from gui.parts.curve_plot import SYMBOLS, CurvePlot
from gui.parts.layout_memory import remember
from gui.parts.looks import MARKERS, Trace
from gui.parts.page import Page
from gui.views.compare_panel import ComparePanel
from gui.views.plan_form import PlanForm
from gui.views.traces import Tracer, overlay_traces


class RatePlot(Page):
    def __init__(self, workspace: Workspace, form: PlanForm) -> None:
        super().__init__()
        self._workspace, self._form = workspace, form
        self._hint = self._pointed = ""
        self._tracer = Tracer()
        self._overlaid: dict[Overlay, tuple[object, list[Trace]]] = {}
        self.y_axis, self.x_axis = QComboBox(), QComboBox()
        for box, titles, name in ((self.y_axis, Y_TITLES, "y"), (self.x_axis, X_TITLES, "x")):
            for key, title in titles.items():
                box.addItem(title.partition(" (")[0], key)
            remember(box, f"{name}-axis")
            box.setToolTip(f"The {name} axis")
            box.currentIndexChanged.connect(self.refresh)
        self.plot, self.compare = CurvePlot(), ComparePanel(workspace.overlays)
        self.note = one_line_note()
        self.plot.pointed_at.connect(self._point)
        self.export = button("Export figure…", self._ask, "As PNG, SVG or PDF (Ctrl+Shift+E)")
        fit = button("Fit", self.plot.fit, "Show every point again.")
        bar = row(self.y_axis, Text("against"), self.x_axis, STRETCH, fit, self.export)
        left = panel(column(bar, self.plot, self.note, margin=6))
        self.setLayout(column(splitter("legend", {left: 750, self.compare: 290})))
        workspace.campaign.updated.connect(self.refresh)
        workspace.campaign.started.connect(self._choose_axis)
        workspace.overlays.changed.connect(self.refresh)
        self.compare.legend.toggled.connect(self.refresh)

    def draw(self) -> None:
        campaign, overlays = self._workspace.campaign, self._workspace.overlays
        x, y, points = self.x_axis.currentData(), self.y_axis.currentData(), campaign.points
        own = self._tracer.traces(points, campaign.values, x=x, y=y)
        places = [mark.x for each in own for mark in each.curve.marks]
        span = sorted({min(places), max(places)}) if places else []
        basis = self._basis(campaign)
        traces = own + self._overlay_traces(overlays.shown(basis, x=x, y=y), x, y, span)
        shown = [each for each in traces if each.key not in self.compare.legend.hidden]
        expected = basis.ebn0 if x == EBN0.column else campaign.values.get(x, ())
        if x_axis(x).logarithmic:
            expected = [math.log10(each) for each in expected if each > 0]
        self.plot.draw(shown, x=x, y=y, expected=expected)
        self.compare.show_legend(traces)
        self.export.setEnabled(bool(shown))
        if points and not own:
            self._hint = f"This campaign has no points to draw against {self.x_axis.currentText()}."
        elif not traces:
            self._hint = "Press Start to measure a curve, or open earlier results."
        else:
            self._hint = _key(shown)
        self._point(self._pointed)

    def _overlay_traces(
        self, overlays: list[Overlay], x: str, y: str, span: list[float]
    ) -> list[Trace]:
        """Kept from one drawing to the next, as a file may hold thousands of points."""
        known, self._overlaid = self._overlaid, {}
        for each in overlays:
            state = x, y, bool(each.rule) and span, list(each.points), each.outside
            if each not in known or known[each][0] != state:
                known[each] = state, list(overlay_traces(each, x=x, y=y, span=span))
            self._overlaid[each] = known[each]
        return [trace for _, traces in self._overlaid.values() for trace in traces]

    def _basis(self, campaign: Campaign) -> Basis:
        if subject := campaign.subject:
            ebn0 = tuple(campaign.values[EBN0.column])
            return Basis(subject.matrix, subject.settings["count"], ebn0)
        bench, plan = self._workspace.station.bench, self._form.plan
        return Basis(
            bench.code.to_alist() if bench else None,
            (plan and plan.count) or "codeword",
            tuple(sorted(plan.ebn0)) if plan else (0.0,),
        )

    def _choose_axis(self, swept: list[str]) -> None:
        """Against an axis that is not swept, every curve would be a single point."""
        self.compare.legend.hidden.clear()
        for each in swept:
            if self.x_axis.findData(each) < 0:
                self.x_axis.addItem(x_axis(each).title, each)
        if swept and self.x_axis.currentData() not in (*swept, ENERGY.column):
            self.x_axis.setCurrentIndex(self.x_axis.findData(swept[0]))

    def _point(self, text: str) -> None:
        self._pointed = text
        self.note.setText(text or self._hint)
        self.note.setToolTip(as_tip(self._hint))

    def _ask(self) -> None:
        kinds = {kind.upper(): kind for kind in FORMATS}
        ask_for_file(self, "Export figure", kinds, self._export, save=True)

    def _export(self, path: Path) -> None:
        self.draw()
        x, y = self.x_axis.currentData(), self.y_axis.currentData()
        styles = [(each.look.colour, MARKERS[each.look.marker]) for each in self.plot.traces]
        figure = partial(curve_figure, self.plot.curves, x=x, y=y, styles=styles)
        self._workspace.write(path, lambda: save_figure(figure(), path))


def _key(traces: Sequence[Trace]) -> str:
    curves = [each.curve for each in traces]
    kinds = {mark.kind for curve in curves for mark in curve.marks}
    texts = {kind: meaning(kind, curves) for kind in kinds}
    signs = [
        f"{sign} {texts[kind].partition(':')[0] if len(kinds) > 2 else texts[kind]}."
        for kind, (_, sign) in SYMBOLS.items()
        if kind in kinds
    ]
    bars = f"{meaning('estimate', curves).capitalize()}."
    return "   ".join([bars, *(signs or ["Scroll to zoom, drag to pan."])])
