"""The live plot: the campaign's curves with their overlays, on a choice of axes."""

from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QComboBox

from chiphost.report.curves import ENERGY, X_TITLES, Y_TITLES, curves_of, legend, x_axis
from chiphost.report.plot import FORMATS, curve_figure, save_figure
from gui.control.campaign import Campaign
from gui.control.overlays import Basis
from gui.control.workspace import Workspace
from gui.parts.basics import STRETCH, Text, ask_for_file, button, column, panel, row, splitter
from gui.parts.curve_plot import CurvePlot
from gui.parts.layout_memory import remember
from gui.parts.page import Page
from gui.views.compare_panel import ComparePanel
from gui.views.plan_form import PlanForm

_KEY = "Bars: 95 % intervals.   ▽ no errors: an upper bound.   Scroll to zoom, drag to pan."
_UNSOUND_KEY = "Bars: 95 % intervals.   ▽ no errors: an upper bound.   × not sound."


class RatePlot(Page):
    def __init__(self, workspace: Workspace, form: PlanForm) -> None:
        super().__init__()
        self._workspace, self._form = workspace, form
        self._hint = self._pointed = ""
        self.y_axis, self.x_axis = QComboBox(), QComboBox()
        for box, titles, name in ((self.y_axis, Y_TITLES, "y"), (self.x_axis, X_TITLES, "x")):
            for key, title in titles.items():
                box.addItem(title.partition(" (")[0], key)
            remember(box, f"{name}-axis")
            box.setToolTip(f"The {name} axis")
            box.currentIndexChanged.connect(self.refresh)
        self.plot, self.compare = CurvePlot(), ComparePanel(workspace.overlays)
        self.note = Text(role="note", wrap=True)
        self.note.setWordWrap(False)
        self.plot.pointed_at.connect(self._point)
        self.export = button("Export figure…", self._ask, "As PNG, SVG or PDF (Ctrl+Shift+E)")
        fit = button("Fit", self.plot.fit, "Show every point again.")
        bar = row(self.y_axis, Text("against"), self.x_axis, STRETCH, fit, self.export)
        left = panel(column(bar, self.plot, self.note, margin=6))
        self.setLayout(column(splitter("legend", {left: 750, self.compare: 290})))
        workspace.campaign.updated.connect(self.refresh)
        workspace.campaign.started.connect(self._choose_axis)
        workspace.overlays.changed.connect(self.refresh)

    def draw(self) -> None:
        campaign, overlays = self._workspace.campaign, self._workspace.overlays
        x, y, points = self.x_axis.currentData(), self.y_axis.currentData(), campaign.points
        own = curves_of(points, x=x, y=y)
        places = [mark.x for curve in own for mark in curve.marks]
        span = sorted({min(places), max(places)}) if places else []
        basis = self._basis(campaign)
        curves = own + overlays.curves(basis, x=x, y=y, span=span)
        self.plot.draw(curves, x=x, y=y, expected=basis.ebn0 if x == "ebn0_db" else ())
        self.compare.show_legend(legend(curves).curves)
        self.export.setEnabled(bool(curves))
        if points and not own:
            self._hint = f"This campaign has no points to draw against {self.x_axis.currentText()}."
        elif not curves:
            self._hint = "Press Start to measure a curve, or open earlier results."
        else:
            self._hint = _UNSOUND_KEY if any(c.of_kind("unsound") for c in curves) else _KEY
        self._point(self._pointed)

    def _basis(self, campaign: Campaign) -> Basis:
        if subject := campaign.subject:
            ebn0 = {*campaign.planned_ebn0, *(each.point.ebn0_db for each in campaign.points)}
            return Basis(subject.matrix, subject.settings["count"], tuple(sorted(ebn0)))
        bench, plan = self._workspace.station.bench, self._form.plan
        return Basis(
            bench.code.to_alist() if bench else None,
            (plan and plan.count) or "codeword",
            tuple(sorted(plan.ebn0)) if plan else (0.0,),
        )

    def _choose_axis(self, swept: list[str]) -> None:
        """Against an axis that is not swept, every curve would be a single point."""
        for each in swept:
            if self.x_axis.findData(each) < 0:
                self.x_axis.addItem(x_axis(each).title, each)
        if swept and self.x_axis.currentData() not in (*swept, ENERGY.column):
            self.x_axis.setCurrentIndex(self.x_axis.findData(swept[0]))

    def _point(self, text: str) -> None:
        self._pointed = text
        self.note.setText(text or self._hint)

    def _ask(self) -> None:
        kinds = {kind.upper(): kind for kind in FORMATS}
        ask_for_file(self, "Export figure", kinds, self._export, save=True)

    def _export(self, path: Path) -> None:
        self.draw()
        x, y = self.x_axis.currentData(), self.y_axis.currentData()
        figure = partial(curve_figure, self.plot.curves, x=x, y=y)
        self._workspace.write(path, lambda: save_figure(figure(), path))
