"""What the benchmark's sections share."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from chiphost.model.code import Code
from chiphost.model.counts import Counts
from chiphost.model.decoder import Decoder
from chiphost.model.matrix_files import load_code
from chiphost.model.simulate import simulate_frames

REPEATS = 3
SECONDS = 0.7  # of each repeat


class Row(NamedTuple):
    what: str
    figure: str
    target: str = ""
    met: bool | None = None


class Speed(NamedTuple):
    frames_per_second: float
    fer: float  # shows that two programs did the same work

    def __str__(self) -> str:
        return f"{float(f'{self.frames_per_second:.3g}'):,.0f} frames/s (FER {self.fer:.2g})"


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def wall_seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_speed(run: Callable[..., Counts]) -> Speed:
    """For `run(frames=...)`, by processor time, once it is compiled."""
    frames = 32
    counts = run(frames=frames)
    while (seconds := cpu_seconds(partial(run, frames=frames))) < SECONDS / 8:
        frames *= 4
    frames = 16 * max(round(frames * SECONDS / seconds / 16), 2)
    best = float("inf")
    for _ in range(REPEATS):
        started = time.process_time()
        counts = run(frames=frames)
        best = min(best, time.process_time() - started)
    return Speed(frames / best, counts.frame_errors / frames)


def simulation(code: Code, decoder: Decoder, ebn0_db: float) -> Callable[..., Counts]:
    """The whole chain, counting information bits as AFF3CT does."""
    return partial(
        simulate_frames, code, decoder, ebn0_db=ebn0_db, count="info", key=1, first=0, keep=0
    )


def wimax_code() -> Code | None:
    folder = os.environ.get("CHIPHOST_REFERENCE_DATA")
    return load_code(Path(folder, "alist", "aff3ct_WIMAX_288_576.alist")) if folder else None
