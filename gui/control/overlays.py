"""Curves to compare a campaign with: reference decoders, earlier runs and CSV files."""

import itertools
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from PyQt5.QtCore import QObject, pyqtSignal

from chiphost.campaign.decoder_source import DEFAULT_GAMMA
from chiphost.campaign.plan import Plan
from chiphost.campaign.progress import Progress, RunControl
from chiphost.campaign.results import PointResult
from chiphost.campaign.runner import run_campaign
from chiphost.campaign.store import is_result_file
from chiphost.errors import InputError
from chiphost.inputs.files import write_text
from chiphost.report.curves import Curve, curves_of
from chiphost.report.outside_curves import load_outside_curves
from gui.control.campaign import read_results
from gui.control.worker import Worker

REFERENCES = {
    "mp": "MP",
    "min-sum": "Min-sum",
    "sum-product": "Sum-product",
    "ml": "Maximum likelihood",
    "uncoded": "Uncoded BPSK",
}
_REFERENCE_LIMITS: dict[str, Any] = {
    "min_frame_errors": 150,
    "max_frames": 4_000_000,
    "max_time": 20,
}


class Basis(NamedTuple):
    """What a reference must share with the campaign to be comparable."""

    matrix: str | None
    counted: str
    ebn0: tuple[float, ...]


@dataclass(eq=False)
class Overlay:
    name: str
    number: int  # among the references or among the files; its look follows from this
    rule: str | None = None
    path: Path | None = None
    shown: bool = False
    points: list[PointResult] = field(default_factory=list)
    outside: list[Curve] = field(default_factory=list)
    made_for: object = None  # what `points` or `outside` answer
    control: RunControl | None = None  # while it is being worked out
    problem: str = ""


class Overlays(QObject):
    changed = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self, parent: QObject, files: Worker) -> None:
        super().__init__(parent)
        self.all = [Overlay(REFERENCES[rule], at, rule=rule) for at, rule in enumerate(REFERENCES)]
        self.gamma = DEFAULT_GAMMA
        self._announced = 0
        self._files, self._simulations = files, Worker(self)

    def add(self, path: Path, *, shown: bool = True) -> None:
        overlay = next((each for each in self.all if each.path == path.resolve()), None)
        if overlay is None:
            taken = {each.number for each in self.all if each.path}
            number = next(each for each in itertools.count() if each not in taken)
            self.all.append(overlay := Overlay(path.name, number, path=path.resolve()))
        overlay.shown, overlay.made_for = shown or overlay.shown, None
        self.changed.emit()

    def remove(self, overlay: Overlay) -> None:
        self.all.remove(overlay)
        self.changed.emit()

    def show(self, overlay: Overlay, shown: bool) -> None:
        overlay.shown = shown
        if overlay.control or overlay.problem:
            self._forget(overlay)
        self.changed.emit()

    def set_gamma(self, gamma: float) -> None:
        self.gamma = gamma
        self.changed.emit()

    def shown(self, basis: Basis, *, x: str, y: str) -> list[Overlay]:
        """With what is ready now. Whatever is missing is begun, and announced by `changed`."""
        ticked = [each for each in self.all if each.shown]
        for overlay in ticked:
            self._bring_up_to_date(overlay, basis, x, y)
        return ticked

    def announce_progress(self) -> None:
        points = sum(len(overlay.points) for overlay in self.all if overlay.control)
        if points != self._announced:
            self._announced = points
            self.changed.emit()

    def release(self) -> None:
        for overlay in self.all:
            self._forget(overlay)
        self._simulations.close()

    def _bring_up_to_date(self, overlay: Overlay, basis: Basis, x: str, y: str) -> None:
        gamma = (self.gamma,) if overlay.rule == "mp" else None
        wanted = (basis, gamma) if overlay.rule else (x, y)
        if overlay.made_for == wanted:
            return
        self._forget(overlay)
        overlay.made_for, overlay.control = wanted, (control := RunControl())

        def accept(made: tuple[list[PointResult], list[Curve]]) -> None:
            if not control.stopped:
                (overlay.points, overlay.outside), overlay.control = made, None
                self.changed.emit()

        def refuse(error: BaseException) -> None:
            if not control.stopped:
                overlay.problem, overlay.control = str(error), None
                self.failed.emit(f"{overlay.name} cannot be shown: {error}")
                self.changed.emit()

        if path := overlay.path:
            self._files.submit(lambda: _read(path, x, y), accept, otherwise=refuse)
        else:
            plan = Plan(decoder=overlay.rule, gamma=gamma, **_REFERENCE_LIMITS)
            finished = overlay.points  # grows as the simulation goes
            self._simulations.submit(
                lambda: (_simulate(plan, basis, control, finished), []), accept, otherwise=refuse
            )

    def _forget(self, overlay: Overlay) -> None:
        if overlay.control:
            overlay.control.stop()
        overlay.made_for = overlay.control = None
        overlay.points, overlay.outside, overlay.problem = [], [], ""


def _read(path: Path, x: str, y: str) -> tuple[list[PointResult], list[Curve]]:
    if not is_result_file(path):
        return [], load_outside_curves(path, x=x, y=y)
    points = read_results(path).points
    if not curves_of(points, x=x, y=y):
        raise InputError("it has no points on this axis")
    return points, []


def _simulate(
    plan: Plan, basis: Basis, control: RunControl, finished: list[PointResult]
) -> list[PointResult]:
    def on_progress(progress: Progress) -> None:
        if progress.current.stopped_by:
            finished.append(progress.current)

    if basis.matrix is None:
        raise InputError("it needs a campaign or a bench with an LDPC code")
    with tempfile.TemporaryDirectory(prefix="chiphost-") as folder:
        write_text(code := Path(folder, "code.alist"), basis.matrix)
        plan = plan.replace(code=code, count=basis.counted, ebn0=basis.ebn0)
        return run_campaign(plan, control=control, on_progress=on_progress).points
