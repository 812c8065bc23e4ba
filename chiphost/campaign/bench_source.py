"""A bench as a source of frames."""

import itertools
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from chiphost.bench.axes import DECODE_TIME, EBN0, SHIFT_CLOCK, SUPPLY, Axis, axis_of, find_axis
from chiphost.bench.bench import Bench
from chiphost.bench.conditions import Conditions
from chiphost.bench.core_power import CorePower
from chiphost.bench.dropouts import Watch
from chiphost.bench.noise_law import Tilt
from chiphost.campaign.deep.judges import ChipJudge
from chiphost.campaign.deep.walk import Walker
from chiphost.campaign.importance import tune_tilt
from chiphost.campaign.plan import Plan
from chiphost.campaign.point import Point
from chiphost.campaign.source import FrameSource, Prepared
from chiphost.errors import InputError
from chiphost.inputs.settings import SettingError, suggest
from chiphost.model.information_set import information_set
from chiphost.model.threefry import derive_key

SUPPLY_CURRENT = "supply_current_a"

_DIE_KEYS = ("mismatch", "die_seed")
_log = logging.getLogger(__name__)


class BenchSource(FrameSource):
    def __init__(self, plan: Plan, bench: Bench) -> None:
        self._plan, self._bench = plan, bench
        self.count = plan.count or "codeword"
        self.measures_power = plan.power and bench.has_meter
        if bench.file.link:
            keys = (*_DIE_KEYS, "workers", "scheduler")
            plan.refuse(keys, "applies only to the simulated chip in process")
        self.points = points_of(plan, bench)
        self._prepared: Mapping[str, float | None] | None = None
        self.label = "chip" if plan.die_seed else f"chip {bench.chip_id}"
        self.n, self.k, self.matrix = bench.code.n, bench.code.k, bench.code.to_alist()
        self.info_bits = information_set(bench.code) if self.count == "info" else None
        self.counted_bits = self.k if self.info_bits else self.n
        drawn = {"seed": plan.seed, "count": self.count, "importance": plan.importance}
        self.settings = fixed_settings(bench) | drawn | ({"deep": True} if plan.deep else {})

    @property
    def parallel(self) -> bool:
        return self._bench.rig.parallel

    @property
    def simulated(self) -> bool:
        return self._bench.simulated

    @property
    def retries(self) -> int:
        return self._bench.rig.retries

    @contextmanager
    def opened(self) -> Iterator[dict[str, Any]]:
        bench, stays_open = self._bench, self._bench.is_open
        with ExitStack() as stack:
            if not stays_open:
                stack.enter_context(bench)
            stack.callback(self._return_to_own_die)
            if bench.profile.graph == "stand-in" and not bench.simulated:
                _log.warning(
                    "this bench uses the stand-in graph, which is not the fabricated chip's, so "
                    "its error rates mean little. Run `chiphost calibrate wiring` first."
                )
            calibration, before = bench.calibration, _usual_settings(bench)
            yield {
                "bench": bench.file.model_dump(mode="json"),
                "bench_file": bench.file.text,
                "calibration": calibration.model_dump(mode="json") if calibration else None,
                "stand_in_graph": bench.profile.graph == "stand-in",
                "devices": bench.rig.identities,
            }
            if stays_open:  # the next campaign takes these from the bench as it stands
                bench.move_to({key: at for key, at in before.items() if not axis_of(key).main})

    def go_to(self, point: Point) -> None:
        bench = self._bench
        bench.move_to({axis.column: point.get(axis.column) for axis in bench.axes})
        self._prepared = bench.settings()

    def prepare(self, point: Point, tilt: Tilt | None) -> Prepared:
        bench, counted = self._bench, self.info_bits or range(self.n)
        self.go_to(point)
        if self._plan.importance and tilt is None:
            main = {key: at for key, at in point.values().items() if axis_of(key).main}
            key = derive_key("pilot", self._plan.seed, main)
            tilt = tune_tilt(bench, ebn0_db=point.ebn0_db, counted=counted, key=key)
        trial = bench.trial(ebn0_db=point.ebn0_db, counted=counted, tilt=tilt)
        return Prepared(trial, tilt, trial.watch)

    def walker(self, point: Point, seed: int) -> tuple[Walker, Watch | None]:
        self.go_to(point)
        bench, watch = self._bench, self._bench.watch()
        # Dies get noise of their own, as in plain Monte Carlo.
        seed = derive_key(seed, point.die_seed)
        judge = ChipJudge.of(bench, watch)
        return Walker.of(judge, bench.code, bench.code.rate, self.info_bits, seed), watch

    def conditions(self) -> Conditions:
        return self._bench.conditions(self.count)

    def supervise(self) -> dict[str, float]:
        readings = read_back(self._bench)
        self._require_unmoved()
        return readings

    def measure_power(self, point: Point, poll: Callable[[], None]) -> CorePower | None:
        power = self._bench.measure_power(ebn0_db=point.ebn0_db, seed=self._plan.seed, poll=poll)
        self._require_unmoved()
        return power

    def _require_unmoved(self) -> None:
        now = self._bench.settings()
        for column, value in (self._prepared or {}).items():
            if now[column] != value:
                raise InputError(
                    f"{axis_of(column).name} was changed while a campaign was using the bench, so "
                    "the frames since were not counted"
                )

    def _return_to_own_die(self) -> None:
        for key in list(self._bench.die_changes):
            self._bench.change_die(key, None)


def fixed_settings(bench: Bench) -> dict[str, Any]:
    """What no two points of one file may differ in. Ports and feed modes change no count."""
    profile = bench.profile
    return {
        "source": "bench" if bench.file.link else "sim",
        "chip": bench.chip_id,
        "die": None if bench.file.link else bench.rig.identities["die"],
        "wiring": profile.wiring.model_dump(mode="json"),
        "trims": profile.trims,
        "full_scale": profile.full_scale,
        "timing": profile.timing.model_dump(mode="json", exclude={SHIFT_CLOCK.name}),
    }


def read_back(bench: Bench) -> dict[str, float]:
    """Check the bench, and give all that it measures by export column."""
    with bench.devices() as rig:
        readings = rig.check()
    found = {f"read_{a.column}": a.control.read_back(readings) for a in bench.axes if a.control}
    found[SUPPLY_CURRENT] = readings.supply.amperes if readings.supply else None
    found |= {f"sensor_{name}": value for name, value in readings.sensors.items()}
    return {column: value for column, value in found.items() if value is not None}


def points_of(plan: Plan, bench: Bench) -> list[Point]:
    """The plan's points in order, each checked against the bench's limits. Touches no device."""
    usual = _usual_settings(bench)
    swept = {_bench_axis(axis, bench): values for axis, values in plan.sweeps().items()}
    if len(swept) < len(plan.sweeps()):
        raise SettingError(("sweep",), "one bias is swept twice, under two names")
    for axis, values in swept.items():
        for value in values:
            if axis.control:
                axis.control.check(bench, value)
    # Every combination occurs, so the highest biases meet the lowest supply.
    worst = {a.column: (min if a is SUPPLY else max)(values) for a, values in swept.items()}
    bench.check_settings(usual | worst)

    def pace(axis: Axis) -> int:
        """Slowest first: what is quick to change varies fastest."""
        if axis.name in _DIE_KEYS:
            return _DIE_KEYS.index(axis.name)
        return 5 if axis is EBN0 else 4 if axis is DECODE_TIME else 2 + axis.main

    axes = sorted(swept, key=pace)
    columns = [axis.column for axis in axes]
    combinations = itertools.product(*(swept[axis] for axis in axes))
    points = (Point(**usual | dict(zip(columns, each, strict=True))) for each in combinations)
    return list(dict.fromkeys(points))


def _usual_settings(bench: Bench) -> dict[str, float | None]:
    """For axes that a plan does not set. A main one starts afresh; others stay as they stand."""
    start, present = bench.start_settings(), bench.settings()
    return {
        column: value if axis_of(column).main or present[column] is None else present[column]
        for column, value in start.items()
    }


def _bench_axis(axis: Axis, bench: Bench) -> Axis:
    if found := find_axis(axis.name, [EBN0, *bench.axes]):
        return found
    names = [each.name for each in bench.axes]
    problem = f"this bench has no such axis or bias; {suggest(axis.name, names)}"
    raise SettingError(("sweep", axis.name), problem)
