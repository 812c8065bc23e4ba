"""A bench as a source of frames."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from chiphost.bench.bench import Bench
from chiphost.bench.file import V_GAMMA
from chiphost.bench.noise_law import Tilt
from chiphost.campaign.importance import tune_tilt
from chiphost.campaign.plan import Plan
from chiphost.campaign.point import Point
from chiphost.campaign.source import FrameSource, Prepared
from chiphost.link.timing import check_decode_time
from chiphost.model.threefry import derive_key

_log = logging.getLogger(__name__)


class BenchSource(FrameSource):
    def __init__(self, plan: Plan, bench: Bench) -> None:
        self._plan, self._bench = plan, bench
        self._count = plan.count or "codeword"
        profile = bench.profile
        if bench.file.link:
            keys = ("die_seed", "mismatch", "workers", "scheduler")
            plan.refuse(keys, "applies only to the simulated chip in process")
        voltages = [bench.check_bias(V_GAMMA, each) for each in plan.v_gamma or [profile.v_gamma]]
        times = plan.decode_time or [profile.decode_time]
        for seconds in times:
            check_decode_time(seconds)
        for mismatch in plan.mismatch or []:
            bench.rig.select_die(None, mismatch)  # the simulator owns the limits
            bench.rig.select_die(None, None)
        sweeps = plan.mismatch or [None], plan.die_seed or [None], voltages, times, plan.ebn0
        self.points = [
            Point(mismatch=mismatch, die_seed=die, v_gamma=volts, decode_time_s=time, ebn0_db=ebn0)
            for mismatch, die, volts, time, ebn0 in itertools.product(*sweeps)
        ]
        self.label = "chip" if plan.die_seed else f"chip {bench.chip_id}"
        self.n, self.k, self.matrix = bench.code.n, bench.code.k, bench.code.to_alist()
        self.counted_bits = self.n if self._count == "codeword" else self.k
        file_biases = {name: channel.value for name, channel in bench.file.biases.items()}
        biases = bench.biases if bench.is_open else file_biases
        # Ports and feed modes are left out: they change no count.
        self.settings = {
            "source": "bench" if bench.file.link else "sim",
            "chip": bench.chip_id,
            "die": None if bench.file.link else bench.rig.identities["die"],
            "seed": plan.seed,
            "count": self._count,
            "importance": plan.importance,
            "wiring": profile.wiring.model_dump(mode="json"),
            "trims": profile.trims,
            "full_scale": profile.full_scale,
            "timing": bench.file.timing.model_dump(mode="json"),
            **{f"bias.{name}": volts for name, volts in biases.items() if name != V_GAMMA},
        }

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
        bench = self._bench
        with ExitStack() as stack:
            if not bench.is_open:
                stack.enter_context(bench)
            if not bench.file.link:
                stack.callback(bench.rig.select_die, None, None)
            if bench.profile.stand_in and not bench.simulated:
                _log.warning(
                    "this bench uses the stand-in graph, which is not the fabricated chip's, so "
                    "its error rates mean little. Run `chiphost calibrate wiring` first."
                )
            calibration = bench.calibration
            yield {
                "bench": bench.file.model_dump(mode="json"),
                "bench_file": bench.file.text,
                "calibration": calibration.model_dump(mode="json") if calibration else None,
                "stand_in_graph": bench.profile.stand_in,
                "devices": bench.rig.identities,
            }

    def prepare(self, point: Point, tilt: Tilt | None) -> Prepared:
        bench, axes = self._bench, point.values()
        if not bench.file.link:
            bench.rig.select_die(point.die_seed, point.mismatch)
        if bench.biases[V_GAMMA] != axes["v_gamma"]:
            bench.set_bias(V_GAMMA, axes["v_gamma"])
        achieved = bench.set_decode_time(axes["decode_time_s"])
        if self._plan.importance and tilt is None:
            key = derive_key("pilot", self._plan.seed, axes)
            tilt = tune_tilt(bench, ebn0_db=point.ebn0_db, count=self._count, key=key)
        trial = bench.trial(ebn0_db=point.ebn0_db, count=self._count, tilt=tilt)
        return Prepared(trial, achieved, tilt)

    def supervise(self) -> float | None:
        with self._bench.devices() as rig:
            rig.check()
            reading = rig.read_supply()
        return reading.watts if reading else None
