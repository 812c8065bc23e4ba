"""Forecasts of how long plans will take, worked out on a thread of their own."""

import math
from collections.abc import Callable

from PyQt5.QtCore import QObject

from chiphost.campaign.duration import Duration, estimate_duration
from chiphost.campaign.plan import Plan
from chiphost.campaign.progress import RunControl
from chiphost.errors import InputError
from chiphost.inputs.quantities import format_duration
from gui.control.station import Station
from gui.control.worker import Worker


class Estimates(QObject):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._station, self._trials = station, Worker(self)
        self._asked: set[RunControl] = set()

    def ask(
        self, plan: Plan, then: Callable[[Duration], object], otherwise: Callable[[str], object]
    ) -> RunControl:
        """Stop the returned control to withdraw the question."""
        station, control = self._station, RunControl()
        bench, speed = None if plan.decoder else station.bench, station.frames_per_s

        def work() -> Duration:
            if control.stopped or not (plan.decoder or bench):
                raise InputError("no bench is loaded")
            return estimate_duration(plan, bench, frames_per_s=speed, control=control)

        def answer(tell: Callable[[], object]) -> None:
            self._asked.discard(control)
            if not control.stopped:
                tell()

        self._asked.add(control)
        self._trials.submit(
            work,
            lambda found: answer(lambda: then(found)),
            otherwise=lambda error: answer(lambda: otherwise(str(error))),
        )
        return control

    def release(self) -> None:
        for control in self._asked:
            control.stop()
        self._trials.close()


def point_count(plan: Plan) -> int:
    return math.prod(map(len, plan.sweeps().values()))


def forecast_text(duration: Duration) -> str:
    if duration.finished == duration.points:
        return "nothing left to do"
    if duration.seconds is None:
        return f"at most {format_duration(duration.most_seconds)}"
    return f"about {format_duration(duration.seconds)}"
