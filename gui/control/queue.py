"""Plans that run one after another on the loaded bench."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal

from PyQt5.QtCore import QObject, Qt, pyqtSignal

from chiphost.campaign.duration import Duration
from chiphost.campaign.plan import Plan
from chiphost.campaign.progress import RunControl
from chiphost.campaign.store import default_result_path
from chiphost.errors import InputError
from gui.control.campaign import Campaign
from gui.control.estimates import Estimates
from gui.control.station import Station

State = Literal["waiting", "running", "done", "stopped", "refused", "fault"]


@dataclass(eq=False)
class Job:
    plan: Plan
    made_up: bool = False  # the name of its result file
    state: State = "waiting"
    duration: Duration | None = None
    problem: str = ""
    ran_on: str = ""  # the chip, once it has started
    estimating: RunControl | None = None

    @property
    def out(self) -> Path:
        return Path(str(self.plan.out))


class Queue(QObject):
    changed = pyqtSignal()
    starting = pyqtSignal(object, bool)  # a plan, and whether its file's name was made up
    failed = pyqtSignal(str)

    def __init__(self, station: Station, campaign: Campaign, estimates: Estimates) -> None:
        super().__init__(station)
        self._station, self._campaign, self._estimates = station, campaign, estimates
        self.jobs: list[Job] = []
        self.current: Job | None = None
        self.running = False
        self.disconnect_after = True
        self._estimated_for: object = None
        campaign.changed.connect(self._note_outcome)
        station.safe_requested.connect(self._halt)
        # Queued, so that all who listen have heard of one job's end before the next begins.
        station.changed.connect(self._go_on, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]
        station.changed.connect(self._follow_bench)

    @property
    def unfinished(self) -> list[Job]:
        return [job for job in self.jobs if job.state != "done"]

    def add(self, plan: Plan, *, plan_file: Path | None = None) -> None:
        """A plan that names no result file gets one of its own."""
        taken = {job.out for job in self.jobs}
        out = Path(plan.out or default_result_path(plan_file))
        # A plan file resumes its own results, unless another plan is waiting to write there.
        awaited = {job.out for job in self.unfinished}
        if not plan.out and (plan_file is None or out in awaited):
            names = (out.with_stem(f"{out.stem}-{number}") for number in count(len(self.jobs) + 1))
            out = next(name for name in names if name not in taken and not name.exists())
        self.jobs.append(job := Job(plan.replace(out=out), made_up=not plan.out))
        self._estimate(job)
        self.changed.emit()

    def remove(self, job: Job) -> None:
        if job is not self.current:
            if job.estimating:
                job.estimating.stop()
            self.jobs.remove(job)
            self.changed.emit()

    def move(self, job: Job, places: int) -> None:
        place = min(max(self.jobs.index(job) + places, 0), len(self.jobs) - 1)
        self.jobs.remove(job)
        self.jobs.insert(place, job)
        self.changed.emit()

    def start(self) -> None:
        for job in self.unfinished:
            job.state = "waiting"
        self.running = True
        self._station.happened.emit(f"Queue started; plans to run: {len(self.unfinished)}")
        self._go_on()

    def stop(self) -> None:
        self._halt()
        if self.current:
            self._campaign.stop()

    def _halt(self) -> None:
        if self.running:
            self.running = False
            self._station.happened.emit("Queue stopped")
            self.changed.emit()

    def _go_on(self) -> None:
        station = self._station
        if not self.running or self.current or station.busy:
            return
        if station.unsafe:
            self.failed.emit("The queue does not run while a bench is not safe.")
            return self._halt()
        for job in self.jobs:
            if job.state == "waiting":
                if problem := station.difference_from(job.plan):
                    job.state, job.problem = "refused", problem
                    continue
                self.current, job.state, job.problem = job, "running", ""
                job.ran_on = station.bench.chip_id if station.bench else ""
                self.starting.emit(job.plan, job.made_up)
                self._campaign.start(station.on_this_bench(job.plan))
                return self.changed.emit()
        self._finish()

    def _finish(self) -> None:
        station, self.running = self._station, False
        if refused := [f"{job.out.name} ({job.problem})" for job in self.unfinished]:
            self.failed.emit(f"The queue has ended without {'; '.join(refused)}.")
        else:
            station.told.emit("The queue has ended: every plan is done.")
        self.changed.emit()
        if self.disconnect_after and station.connected and station.required_bench().file.link:
            station.make_safe(verify=False)

    def _note_outcome(self) -> None:
        """A plan that is refused is passed over. A fault needs a person, so it ends the queue."""
        job, campaign = self.current, self._campaign
        if job and campaign.state == "stopping":  # the plan may yet end as done
            self._halt()
        if job is None or campaign.active:
            return
        self.current = None
        if campaign.state == "failed":
            job.state = "refused" if isinstance(self._station.error, InputError) else "fault"
            job.problem = str(self._station.error)
        else:
            job.state = "done" if campaign.state == "done" else "stopped"
        if job.state in ("fault", "stopped"):
            self._halt()
            self._estimate(job)
        self.changed.emit()

    def _follow_bench(self) -> None:
        station = self._station
        basis = station.bench, station.applied, station.frames_per_s
        if not (station.busy or self.running) and basis != self._estimated_for:
            self._estimated_for = basis
            for job in self.unfinished:
                self._estimate(job)

    def _estimate(self, job: Job) -> None:
        def settle(duration: Duration | None, problem: str) -> None:
            job.estimating, job.duration = None, duration
            if job.state == "waiting":
                job.problem = problem
            self.changed.emit()

        if job.estimating:
            job.estimating.stop()
        if problem := self._station.difference_from(job.plan):
            return settle(None, problem)
        job.estimating = self._estimates.ask(
            job.plan, lambda found: settle(found, ""), lambda problem: settle(None, problem)
        )
