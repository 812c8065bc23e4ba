"""A campaign's results in memory: what was measured, and the figures derived from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from chiphost.bench.noise_law import Tilt
from chiphost.campaign import statistics
from chiphost.campaign.point import AXES, Point
from chiphost.campaign.statistics import Estimate
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.counts import Counts, Moments
from chiphost.model.matrix_files import parse_alist

Cell: TypeAlias = str | int | float | bool | None


@dataclass(frozen=True, kw_only=True)
class Subject:
    """What a result file is about. Only the label may change when a run is resumed."""

    label: str
    simulated: bool
    n: int
    k: int
    counted_bits: int  # in each frame
    matrix: str | None  # alist text; None for a trellis code
    settings: dict[str, Any]  # all that affects the counts, apart from the swept axes

    @property
    def origin(self) -> str:
        return "simulated" if self.simulated else "measured"

    @property
    def title(self) -> str:
        return f"{self.label} ({self.origin})"


@dataclass(frozen=True, kw_only=True, eq=False)
class PointResult:
    subject: Subject
    point: Point
    counts: Counts = field(default_factory=Counts)
    elapsed_s: float = 0.0
    stopped_by: str | None = None  # None while unfinished
    decode_time_s: float | None = None  # as achieved
    tilt: Tilt | None = None
    power_sum_w: float = 0.0
    power_readings: int = 0
    retries: int = 0

    @cached_property
    def ber(self) -> Estimate:
        return self._estimate(self.counts.weighted_bits, self.subject.counted_bits)

    @cached_property
    def fer(self) -> Estimate:
        return self._estimate(self.counts.weighted_frames, 1)

    @property
    def sound(self) -> bool:
        return self.tilt is None or statistics.is_sound(self.counts.weighted_bits)

    @property
    def power_w(self) -> float | None:
        return self.power_sum_w / self.power_readings if self.power_readings else None

    @property
    def energy_per_bit_j(self) -> float | None:
        """Per coded bit over the decode time, as the chip's paper counts it."""
        if self.power_w is None or self.decode_time_s is None:
            return None
        return self.power_w * self.decode_time_s / self.subject.n

    def row(self) -> dict[str, Cell]:
        """Every exported column. None means that it does not apply."""
        subject, counts = self.subject, self.counts
        rate = subject.k / subject.n
        error = statistics.relative_error(counts.weighted_bits, counts.frames)
        row: dict[str, Cell] = {
            **{axis: getattr(self.point, axis) for axis in AXES},
            "decode_time_s": self.decode_time_s,
            "frames": counts.frames,
            "frame_errors": counts.frame_errors,
            "bit_errors": counts.bit_errors,
            **dict(zip(("ber", "ber_low", "ber_high"), self.ber, strict=True)),
            **dict(zip(("fer", "fer_low", "fer_high"), self.fer, strict=True)),
            "origin": subject.origin,
            "label": subject.label,
            "method": "importance" if self.tilt else "monte-carlo",
            "sound": self.sound,
            "relative_error": error,
            "effective_samples": statistics.effective_samples(counts.weighted_bits),
            # Tilted noise is not the channel's.
            "raw_ber": None if self.tilt else counts.raw_errors / (counts.frames * subject.n),
            "counted_bits": subject.counted_bits,
            "rate": rate,
            "esn0_db": self.point.ebn0_db + 10 * math.log10(rate),
            "sigma": noise_sigma(self.point.ebn0_db, rate),
            "requested_decode_time_s": self.point.decode_time_s,
            "chip_throughput_bps": subject.n / self.decode_time_s if self.decode_time_s else None,
            "power_w": self.power_w,
            "energy_per_bit_j": self.energy_per_bit_j,
            "elapsed_s": self.elapsed_s,
            "frames_per_s": counts.frames / self.elapsed_s if self.elapsed_s else None,
            "retries": self.retries,
            "stopped_by": self.stopped_by or "unfinished",
        }
        return {
            name: None if isinstance(cell, float) and not math.isfinite(cell) else cell
            for name, cell in row.items()
        }

    def _estimate(self, errors: Moments, bits: int) -> Estimate:
        frames, failures = self.counts.frames, self.counts.frame_errors
        if self.tilt:
            return statistics.weighted_estimate(errors, frames=frames, bits=bits)
        return statistics.estimate(errors, frames=frames, bits=bits, failures=failures)


@dataclass(frozen=True, kw_only=True, eq=False)
class Results:
    path: Path | None
    subject: Subject
    points: list[PointResult]  # each has at least one frame
    runs: list[dict[str, Any]]  # provenance of every start and resume

    @property
    def simulated(self) -> bool:
        return self.subject.simulated

    @cached_property
    def code(self) -> Code | None:
        matrix = self.subject.matrix
        return parse_alist(matrix, f"the matrix in {self.path}") if matrix else None

    def rows(self) -> list[dict[str, Cell]]:
        return [point.row() for point in self.points]

    def columns(self) -> dict[str, np.typing.NDArray[Any]]:
        """An array for each exported column, with NaN for None. pandas.DataFrame takes it."""
        rows = self.rows()
        return {
            name: np.array([math.nan if row[name] is None else row[name] for row in rows])
            for name in self.column_names()
        }

    def column_names(self) -> list[str]:
        blank = PointResult(subject=self.subject, point=Point(ebn0_db=0), counts=Counts(frames=1))
        return list(blank.row())

    def swept_axes(self) -> list[str]:
        return swept_axes(self.points)


def swept_axes(points: Sequence[PointResult]) -> list[str]:
    """The axes that take more than one value."""
    settings = [each.point for each in points]
    return [axis for axis in AXES if len(set(map(attrgetter(axis), settings))) > 1]
