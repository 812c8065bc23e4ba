"""Start, Pause and Stop, and how far the campaign has come."""

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QProgressBar, QWidget

from chiphost.campaign.duration import Duration
from chiphost.campaign.progress import RunControl
from chiphost.inputs.quantities import format_duration
from gui.control.estimates import forecast_text, point_count
from gui.control.workspace import Workspace
from gui.parts.basics import Text, button, column, counted, row, set_role
from gui.views.plan_form import PlanForm

_TYPING_PAUSE_MS = 800
_STEPS = 1000
_STATES = {
    "idle": "Ready",
    "running": "Running",
    "paused": "Paused; the bench stays as it is",
    "stopping": "Stopping…",
    "stopped": "Stopped. Finished batches are saved.",
    "failed": "Interrupted. Finished batches are saved.",
    "done": "Done: every point has met its limit.",
}


class RunPanel(QWidget):
    def __init__(self, workspace: Workspace, form: PlanForm) -> None:
        super().__init__()
        station, campaign = workspace.station, workspace.campaign
        self._estimates, self._forecast = workspace.estimates, ""
        self._asked: RunControl | None = None
        self._forecast_for: object = None
        self._typed = QTimer(self)
        self._typed.setSingleShot(True)
        self._typed.timeout.connect(self._estimate)
        self._station, self._campaign, self._form = station, campaign, form
        self.start = button("Start", self._start, "Start or resume (F5)", role="primary")
        self.pause = button("Pause", campaign.pause, "Hold after this batch (F6)")
        self.stop = button("Stop", campaign.stop, "End after this batch; it can be resumed (F7)")
        self.state, self.detail = Text(role="strong", wrap=True), Text(role="note", wrap=True)
        self.detail.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.size_of_plan = Text(wrap=True)
        self.bar = QProgressBar()
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        buttons = row(self.start, self.pause, self.stop)
        self.setLayout(
            column(self.state, self.detail, self.size_of_plan, self.bar, buttons, margin=10)
        )
        for signal in (station.changed, campaign.changed, campaign.updated, form.checked):
            signal.connect(self._draw)

    def _start(self) -> None:
        if self._campaign.state == "paused":
            self._campaign.resume()
        else:
            self._campaign.start(self._form.plan_to_run())

    def _draw(self) -> None:
        station, campaign, plan = self._station, self._campaign, self._form.plan
        state, progress = campaign.state, campaign.progress
        has_source = plan is not None and (plan.decoder is not None or station.bench is not None)
        held = state == "paused" and not station.securing
        self.start.setEnabled(held or (has_source and not station.busy))
        same_file = plan is not None and campaign.writes_to(plan)
        resumes = held or (same_file and state != "done" and any(campaign.points))
        self.start.setText("Resume" if resumes and state != "running" else "Start")
        self.pause.setEnabled(state == "running")
        self.stop.setEnabled(state in ("running", "paused"))
        self._form.setEnabled(not campaign.active)
        problem = self._form.problem or ("" if has_source else "No bench is loaded.")
        refused = state == "failed" and progress is None
        words = "Not started" if refused else _STATES[state]
        if station.activity and not campaign.active:
            words = f"The bench is busy: {station.activity}."
        self.state.setText(problem or words)
        set_role(self.state, "problem" if problem else "strong")
        fraction = 1.0 if state == "done" else progress.fraction if progress else 0.0
        self.bar.setValue(round(_STEPS * fraction))
        self.detail.setText(self._detail())
        self._draw_size()

    def _draw_size(self) -> None:
        station, plan = self._station, self._form.plan
        subject = None if station.busy else (plan, station.bench, station.applied)
        if subject != self._forecast_for:
            self._forecast_for, self._forecast = subject, ""
            if self._asked:
                self._asked.stop()
            self._typed.start(_TYPING_PAUSE_MS)
        self.size_of_plan.setVisible(not self._campaign.active)
        points = f"Plan: {counted(point_count(plan), 'point')}" if plan else ""
        self.size_of_plan.setText(points + self._forecast)

    def _estimate(self) -> None:
        def show(found: Duration) -> None:
            done = f" ({found.finished:,} done)" * (0 < found.finished < found.points)
            self._forecast = f"{done}, {forecast_text(found)}"
            self._draw_size()

        # A decoder's first trial compiles it, which would freeze the window in mid-typing.
        if (plan := self._form.plan) and not plan.decoder and self._station.ready:
            self._asked = self._estimates.ask(plan, show, lambda problem: None)  # Start tells it

    def _detail(self) -> str:
        campaign, progress = self._campaign, self._campaign.progress
        if progress is None or campaign.state == "done":
            points = campaign.points
            if not (points and campaign.path):
                return (
                    "Preparing…" if campaign.active else "No result file is written before Start."
                )
            frames = sum(each.counts.frames for each in points)
            return f"{counted(len(points), 'point')}, {frames:,} frames\nin {campaign.path.name}"
        counts = progress.current.counts
        failed = "" if progress.current.tally else f"{counts.frame_errors:,} failed of "
        left = format_duration(progress.remaining_s)
        forecast = f"; about {left} left" if campaign.active else ""
        return (
            f"Point {progress.number:,} of {progress.points:,}{forecast}\n"
            f"{progress.where}\n"
            f"{failed}{counts.frames:,} frames"
        )
