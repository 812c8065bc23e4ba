"""The Queue page: plans for the night, with their size and time before anything starts."""

from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox

from chiphost.campaign.plan import Plan, load_plan
from chiphost.errors import InputError
from chiphost.inputs.quantities import format_duration
from gui.control.campaign import describe_sweep
from gui.control.estimates import forecast_text, point_count
from gui.control.queue import Job
from gui.control.workspace import Workspace
from gui.parts.basics import STRETCH, Text, ask_for_file, button, column, counted, row
from gui.parts.page import Page
from gui.parts.table import RecordTable
from gui.views.plan_form import PLAN_FILES, PlanForm

_HEADINGS = ("result file", "runs on", "sweep", "points", "time", "at most", "state")
_WIDEST_COLUMN = 380
_WEEK = 6 * 86400  # beyond this, a weekday does not name the end
_METHOD = (
    "Times are forecast from a short trial in simulation, so a real chip may differ. "
    "“At most” has every point run to its limit. A plan that is refused is passed over; "
    "a fault, Stop or Make safe ends the queue, and Start resumes it."
)


class QueueView(Page):
    def __init__(self, workspace: Workspace, form: PlanForm) -> None:
        super().__init__()
        self._workspace, self._form = workspace, form
        self._queue = queue = workspace.queue
        self.table = RecordTable(Qt.AlignmentFlag.AlignLeft, sortable=False)
        self.table.setAccessibleName("Queue")
        self.table.across.setStretchLastSection(True)
        self.add_form = button("Add the form's plan", self.take_form, "From the Campaign page.")
        self.add_file = button("Add plan file…", self._ask, "It runs on the loaded bench.")
        self.earlier = button("Earlier", partial(self._move, -1), "Move the selected plan up.")
        self.later = button("Later", partial(self._move, 1), "Move the selected plan down.")
        self.remove = button("Remove", self._remove, "Its result file stays.")
        self.start = button("Start queue", queue.start, "Run all that is not done.", role="primary")
        self.stop = button("Stop", queue.stop, "End after this batch; it can be resumed (F7)")
        self.disconnect_after = QCheckBox("Power the chip down at the end")
        self.disconnect_after.setChecked(queue.disconnect_after)
        self.disconnect_after.toggled.connect(partial(setattr, queue, "disconnect_after"))
        self.total = Text(role="strong", wrap=True)
        self.setLayout(
            column(
                row(self.add_form, self.add_file, STRETCH, self.earlier, self.later, self.remove),
                *(self.table, Text(_METHOD, role="note", wrap=True)),
                row(self.total, self.disconnect_after, self.start, self.stop),
                margin=10,
            )
        )
        for signal in (queue.changed, workspace.campaign.updated):
            signal.connect(self.refresh)
        for signal in (queue.changed, workspace.station.changed, form.checked, self.table.selected):
            signal.connect(self._enable)

    def take_form(self) -> None:
        try:
            plan = self._form.plan_to_queue()
        except InputError as error:
            self._workspace.failed.emit(f"The plan was not queued. {error}")
        else:
            self._add(plan, None)

    def draw(self) -> None:
        jobs = list(self._queue.jobs)
        texts = [self._texts(job) for job in jobs]
        self.table.show_records(_HEADINGS, jobs, lambda at, across: texts[at][across])
        columns = [[each[across] for each in texts] for across in range(len(_HEADINGS))]
        self.table.fit_columns(columns, widest=_WIDEST_COLUMN)
        self.total.setText(self._total())
        self._enable()

    def _texts(self, job: Job) -> tuple[str, ...]:
        plan, duration, bench = job.plan, job.duration, self._workspace.station.bench
        sweeps = "; ".join(describe_sweep(*each) for each in plan.sweeps().items())
        points = f"{point_count(plan):,}"
        if duration and duration.finished and job.state != "done":
            points += f" ({duration.finished:,} done)"
        forecast = most = "working it out…" if job.estimating else ""
        word = "cannot run" if job.state == "waiting" else job.state
        state = f"{word}: {job.problem}" if job.problem else job.state
        if duration and job.state != "done":
            forecast, most = forecast_text(duration), format_duration(duration.most_seconds)
        if job is self._queue.current and (progress := self._workspace.campaign.progress):
            forecast = f"about {format_duration(progress.remaining_s)} left"
            state = f"running: point {progress.number:,} of {progress.points:,}"
        chip = job.ran_on or (bench.chip_id if bench else "")
        source = f"model: {plan.decoder}" if plan.decoder else f"chip {chip}"
        return (
            job.out.name,
            source,
            sweeps,
            points,
            forecast,
            most,
            state,
        )

    def _total(self) -> str:
        queue, progress = self._queue, self._workspace.campaign.progress
        if not (jobs := queue.unfinished):
            return "Every plan is done." if queue.jobs else "Add plans to run one after another."
        points = sum(point_count(job.plan) for job in jobs)
        size = f"{counted(len(jobs), 'plan')}, {counted(points, 'point')}"
        if any(job.estimating for job in jobs):
            return f"{size}; working out the time…"
        seconds = 0.0
        for job in jobs:
            if job is queue.current and progress:
                seconds += progress.remaining_s
            elif found := job.duration:
                seconds += found.most_seconds if found.seconds is None else found.seconds
        text = f"{size}; about {format_duration(seconds)}"
        if seconds < _WEEK:
            text += f", until {datetime.now() + timedelta(seconds=seconds):%a %H:%M}"
        troubled = sum(job.duration is None for job in jobs if job is not queue.current)
        return f"{text}. {counted(troubled, 'plan')} cannot run." if troubled else text

    def _enable(self) -> None:
        queue, chosen = self._queue, self.table.selection()
        self.add_form.setEnabled(self._form.plan is not None and not queue.running)
        self.start.setEnabled(any(queue.unfinished) and not self._workspace.station.busy)
        self.stop.setEnabled(queue.running)
        self.remove.setEnabled(bool(chosen) and queue.current not in chosen)
        for each in (self.earlier, self.later):
            each.setEnabled(len(chosen) == 1)

    def _add(self, plan: Plan, path: Path | None) -> None:
        self._queue.add(plan, plan_file=path)
        plans = counted(len(self._queue.unfinished), "plan")
        self._workspace.told.emit(f"Queued {self._queue.jobs[-1].out.name}. The queue has {plans}.")

    def _ask(self) -> None:
        def load(path: Path) -> None:
            self._workspace.background.submit(
                lambda: load_plan(path), partial(self._add, path=path)
            )

        ask_for_file(self, "Add plan", PLAN_FILES, load)

    def _move(self, places: int) -> None:
        for job in self._selected():
            self._queue.move(job, places)

    def _remove(self) -> None:
        for job in self._selected():
            self._queue.remove(job)

    def _selected(self) -> list[Job]:
        return [job for job in self.table.selection() if job in self._queue.jobs]
