"""What the runner, the store, more workers and the link add to the kernels."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.common import REPEATS, Row, cpu_seconds, wall_seconds
from chiphost import Plan, open_bench, run_campaign
from chiphost.campaign import pool, sampler

_FRAMES = {"min-sum": 16_000_000, None: 3_000_000}  # about three seconds each
_NAMES = {"min-sum": "`min-sum`", None: "simulated chip"}
_PEAK_MEMORY = """
import sys
from pathlib import Path
from benchmarks.campaigns import campaign
campaign("min-sum", max_frames=sys.argv[1])
print(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
"""


def campaign(decoder: str | None, **changes: Any) -> int:
    """One point at 5 dB into a new result file. Returns its bit errors."""
    with tempfile.TemporaryDirectory() as folder:
        settings: dict[str, Any] = {"max_frames": _FRAMES[decoder], "ebn0": 5} | changes
        out = str(Path(folder, "run.sqlite"))
        results = run_campaign(Plan(decoder=decoder, min_frame_errors=0, out=out, **settings))
    return int(results.points[0].counts.bit_errors)


def overhead() -> Iterator[Row]:
    """Both times come from one run, so that a change in the machine's speed cancels."""
    batches: list[pool.Batch] = []
    run_batch = pool.run_batch

    def recorded(*arguments: Any) -> pool.Batch:
        batches.append(run_batch(*arguments))
        return batches[-1]

    def share(decoder: str | None) -> float:
        batches.clear()
        whole = wall_seconds(partial(campaign, decoder))
        return whole / sum(batch.seconds for batch in batches) - 1

    for decoder, name in _NAMES.items():
        campaign(decoder, max_frames=1000)
        with patch.object(sampler, "run_batch", recorded):
            cost = min(share(decoder) for _ in range(REPEATS))
        yield Row(
            f"Cost of the runner and store, {name}", f"{100 * cost:.1f} %", "under 5 %", cost < 0.05
        )


def workers() -> Iterator[Row]:
    for decoder, name in _NAMES.items():
        campaign(decoder, max_frames=1000)
        runs = [partial(campaign, decoder, workers=count) for count in (1, 2)]
        pairs = [[wall_seconds(run) for run in runs] for _ in range(REPEATS)]
        gain = min(one for one, _ in pairs) / min(two for _, two in pairs)
        yield Row(f"Two workers against one, {name}", f"{gain:.2f} ×", "1.7 ×", gain >= 1.7)


def cluster() -> Iterator[Row]:
    what = "Two Dask workers on loopback against one in process, `min-sum`"
    if not find_spec("distributed"):
        yield Row(what, "skipped: needs the cluster extra")
        return
    from distributed import LocalCluster

    errors = set()

    def run(**changes: Any) -> None:
        errors.add(campaign("min-sum", **changes))

    campaign("min-sum", max_frames=1000)
    alone = min(wall_seconds(run) for _ in range(REPEATS))
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as local:
        remote = partial(run, scheduler=local.scheduler_address)
        gain = alone / min(wall_seconds(remote) for _ in range(REPEATS))
    same = len(errors) == 1
    yield Row(what, f"{gain:.2f} ×, {'same' if same else 'other'} counts", "same counts", same)


def memory() -> Iterator[Row]:
    what = "Peak memory of a campaign, 1e7 and 1e8 frames"
    if sys.platform != "linux":
        yield Row(what, "skipped: needs Linux")
        return
    campaign("min-sum", max_frames=1000)  # so that neither child compiles
    short, long = (
        int(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, frames])) / 1024
        for frames in ("1e7", "1e8")
    )
    met = long < min(500, 1.05 * short)
    yield Row(what, f"{short:.0f} MB and {long:.0f} MB", "flat, under 500 MB", met)


def stream() -> Iterator[Row]:
    """The mock runs in its own process, so the processor time here is the host's alone."""
    frames = 400_000
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "bench.toml")
        serve = ["mock", "serve", "--feed", "stream", "--bias", "scpi", "--write-bench", str(file)]
        command = [sys.executable, "-m", "chiphost", *serve]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
            try:
                while not file.exists():
                    if server.poll() is not None:
                        raise SystemExit(f"the mock did not start: {' '.join(command)}")
                    time.sleep(0.1)
                with open_bench(file) as bench:
                    bench.measure(ebn0_db=5, frames=1000)
                    started = time.perf_counter()
                    used = cpu_seconds(partial(bench.measure, ebn0_db=5, frames=frames))
                    rate = frames / (time.perf_counter() - started)
            finally:
                server.terminate()
    yield Row("Stream mode against the mock", f"{rate:,.0f} frames/s", "50,000", rate > 50_000)
    yield Row("↳ by the host's processor time alone", f"{frames / used:,.0f} frames/s")
