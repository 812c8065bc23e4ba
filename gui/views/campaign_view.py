"""The Campaign page, and the files that go with it."""

from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QTabWidget, QWidget

from chiphost.campaign.plan import Plan, load_plan
from chiphost.campaign.results import Results
from chiphost.campaign.store import load_results
from chiphost.errors import InputError
from chiphost.report.export import FORMATS, export
from gui.control.campaign import read_results
from gui.control.workspace import Workspace
from gui.parts.basics import ask_for_file, column, panel, scrolling, splitter
from gui.parts.layout_memory import remember
from gui.views.bench_editor import UNSAVED_EDITS
from gui.views.error_map import ErrorMap
from gui.views.history_view import HistoryView
from gui.views.plan_form import PLAN_FILES, RESULT_FILES, PlanForm
from gui.views.points_table import PointsTable
from gui.views.rate_plot import RatePlot
from gui.views.run_panel import RunPanel
from gui.views.shmoo_view import ShmooView

_FORM_WIDTH = 300


class CampaignView(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, campaign = workspace, workspace.campaign
        self.form = PlanForm(workspace.station)
        self.run = RunPanel(workspace, self.form)
        self.rates, self.error_map = RatePlot(workspace, self.form), ErrorMap(campaign)
        self.shmoo, self.history = ShmooView(workspace), HistoryView(campaign)
        self.points = PointsTable(campaign)
        self.plots = QTabWidget()
        remember(self.plots, "plots")
        self.plots.addTab(self.rates, "Error rate")
        self.plots.addTab(self.error_map, "Errors by bit")
        self.plots.addTab(self.shmoo, "Shmoo")
        self.plots.addTab(self.history, "History")
        self.points.table.doubleClicked.connect(lambda: self.plots.setCurrentWidget(self.history))
        workspace.queue.starting.connect(self.form.show_queued)
        entries = column(scrolling(self.form), self.run)
        entries.setStretch(0, 1)
        left = panel(entries)
        left.setMinimumWidth(_FORM_WIDTH)
        results = splitter("results", {self.plots: 430, self.points: 170}, vertical=True)
        self.setLayout(column(splitter("campaign", {left: _FORM_WIDTH, results: 1060})))

    def open_plan(self) -> None:
        def load(path: Path) -> None:
            self._workspace.background.submit(
                lambda: load_plan(path), lambda plan: self._take_plan(plan, path)
            )

        ask_for_file(self, "Open plan", PLAN_FILES, load)

    def save_plan(self) -> None:
        def save(path: Path) -> None:
            try:
                plan = self.form.plan_to_save()
            except InputError as error:
                self._workspace.failed.emit(f"The plan was not saved. {error}")
            else:
                self._workspace.write(path, lambda: plan.save(path))

        ask_for_file(self, "Save plan", PLAN_FILES, save, save=True)

    def open_results(self) -> None:
        ask_for_file(self, "Open results", RESULT_FILES, self.load_results)

    def load_results(self, path: Path, *, resume: bool = False) -> None:
        take = partial(self._take_results, resume=resume)
        self._workspace.background.submit(lambda: _with_plan(path), take)

    def export_data(self) -> None:
        def save(path: Path) -> None:
            if source := self._workspace.campaign.path:
                self._workspace.write(path, lambda: export(load_results(source), path))

        ask_for_file(self, "Export data", {each.upper(): each for each in FORMATS}, save, save=True)

    def _take_plan(self, plan: Plan, path: Path) -> None:
        workspace, station = self._workspace, self._workspace.station

        def show(*, with_its_bench: bool) -> None:
            if not self._refused():
                self.form.show_plan(plan, path=path)
                if with_its_bench:
                    station.choose(plan.bench or station.source, calibration=plan.calibration)
                workspace.told.emit(f"Opened {path}")

        if not (difference := station.difference_from(plan)):
            return show(with_its_bench=False)
        losses = [
            *["Loading it disconnects the chip."] * station.connected,
            *[f"{station.calibration} would no longer be applied."] * bool(station.calibration),
            *[UNSAVED_EDITS] * workspace.bench_edited,
        ]
        workspace.ask(
            " ".join([f"{path.name}: {difference}.", *losses]),
            {
                "Load the plan's": partial(show, with_its_bench=True),
                "Keep mine": partial(show, with_its_bench=False),
            },
        )

    def _take_results(self, found: tuple[Results, Plan], *, resume: bool) -> None:
        if self._refused():
            return
        self.form.show_plan(found[1])
        self._workspace.campaign.show(found[0])
        if resume:
            self.run.start.click()

    def _refused(self) -> bool:
        """A dialog can outlast the moment at which it was opened."""
        if busy := self._workspace.station.busy:
            self._workspace.failed.emit("The file was not opened, because the bench is busy.")
        return busy


def _with_plan(path: Path) -> tuple[Results, Plan]:
    """The results, and the plan that resumes them."""
    results = read_results(path)
    stored = results.runs[-1].get("plan", {}) if results.runs else {}
    known = {key: value for key, value in stored.items() if key in Plan.model_fields}
    return results, Plan(**known).replace(out=path)
