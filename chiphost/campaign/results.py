"""A campaign's results in memory: what was measured, and the figures derived from it."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from chiphost.bench.axes import AXES, DECODE_TIME, SHIFT_CLOCK, in_order
from chiphost.bench.conditions import Conditions
from chiphost.bench.core_power import CorePower
from chiphost.bench.noise_law import Tilt
from chiphost.campaign import statistics
from chiphost.campaign.deep.tally import Tally
from chiphost.campaign.history import History, Stretch, is_stable, mean_readings
from chiphost.campaign.point import Point
from chiphost.campaign.statistics import Estimate
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.counts import Counts
from chiphost.model.matrix_files import parse_alist
from chiphost.model.threefry import derive_key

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
    settings: dict[str, Any]  # all that affects the counts, apart from the axes
    info_bits: tuple[int, ...] | None = None  # the bits of a matrix's code that count, if not all

    @cached_property
    def fixed(self) -> dict[str, Any]:
        """The settings, less those that format 1 kept here and that are now axes."""
        stored = json.loads(json.dumps(self.settings))
        kept = {key: each for key, each in stored.items() if not key.startswith("bias.")}
        if timing := kept.get("timing"):
            kept["timing"] = {key: each for key, each in timing.items() if key != SHIFT_CLOCK.name}
        return kept

    @property
    def origin(self) -> str:
        return "simulated" if self.simulated else "measured"

    @cached_property
    def identity(self) -> int:
        """Equal for the same subject, however often it is read."""
        return derive_key(asdict(self))

    @property
    def method(self) -> str:
        if self.settings.get("deep"):
            return "splitting"
        return "importance" if self.settings.get("importance") else "monte-carlo"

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
    conditions: Conditions = field(default_factory=Conditions)
    tilt: Tilt | None = None
    power: CorePower | None = None
    retries: int = 0
    dropouts: int = 0  # times that the chip fell silent and frames were played again
    corner: str | None = None  # how a working chip misbehaves at this point, if it does
    history: History = ()
    tally: Tally | None = None  # under splitting, where the rates do not follow from the counts

    def achieved(self, column: str) -> float | None:
        """An axis's value as the bench really had it."""
        return self.conditions.achieved.get(column, self.point.get(column))

    @property
    def decode_time_s(self) -> float | None:
        return self.achieved(DECODE_TIME.column)

    @cached_property
    def stable(self) -> bool | None:
        """Whether the frame error rate held steady; None on too little evidence."""
        verdict = None if self.tally else is_stable(self.history)
        # A reference decoder cannot drift, so there the test's objection can only be chance.
        return (verdict or None) if self.subject.settings["source"] == "decoder" else verdict

    @cached_property
    def ber(self) -> Estimate:
        return self.tally.ber if self.tally else self.estimates(self.counts)[0]

    @cached_property
    def fer(self) -> Estimate:
        return self.tally.fer if self.tally else self.estimates(self.counts)[1]

    @property
    def sound(self) -> bool:
        return self.doubt is None

    @property
    def doubt(self) -> str | None:
        """Why the rates' intervals are not to be trusted."""
        if self.tilt and not statistics.is_sound(self.counts.weighted_bits):
            return "a few weights dominate"
        return self.tally.doubt if self.tally else None

    @property
    def weighted(self) -> bool:
        """Whether the frames were drawn from another law than the channel's."""
        return bool(self.tilt or self.tally)

    @property
    def relative_error(self) -> float:
        if self.tally:
            return self.tally.relative_error
        return statistics.relative_error(self.counts.weighted_bits, self.counts.frames)

    @property
    def effective_samples(self) -> float:
        if self.tally:
            return max(self.relative_error, 1e-9) ** -2
        return statistics.effective_samples(self.counts.weighted_bits)

    @property
    def power_w(self) -> float | None:
        return self.power.watts if self.power else None

    @property
    def energy_per_bit_j(self) -> float | None:
        """Per coded bit over the decode time, as the chip's paper counts it."""
        if self.power_w is None or self.decode_time_s is None:
            return None
        return self.power_w * self.decode_time_s / self.subject.n

    @property
    def decoding_energy_j(self) -> float | None:
        """The same, unless the power was read with the core in reset, as format 1 did."""
        at_rest = self.power and self.power.method == "between-batches"
        return None if at_rest else self.energy_per_bit_j

    def row(self) -> dict[str, Cell]:
        """Every exported column. None means that it does not apply."""
        subject, counts = self.subject, self.counts
        rate = subject.k / subject.n
        row: dict[str, Cell] = {
            **{axis.column: self.achieved(axis.column) for axis in AXES if axis.main},
            "frames": counts.frames,
            "frame_errors": counts.frame_errors,
            "bit_errors": counts.bit_errors,
            **dict(zip(("ber", "ber_low", "ber_high"), self.ber, strict=True)),
            **dict(zip(("fer", "fer_low", "fer_high"), self.fer, strict=True)),
            "origin": subject.origin,
            "label": subject.label,
            "method": subject.method,
            "sound": self.sound,
            "relative_error": self.relative_error,
            "effective_samples": self.effective_samples,
            "raw_ber": None if self.weighted else counts.raw_errors / (counts.frames * subject.n),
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
        columns = in_order({*self.point.values(), *(axis.column for axis in AXES)})
        row |= {column: self.achieved(column) for column in columns if column not in row}
        row |= {"stable": self.stable, "corner": self.corner, "dropouts": self.dropouts}
        row |= {"doubt": self.doubt, "populations": len(self.tally.walks) if self.tally else None}
        row |= {
            "power_method": self.power and self.power.method,
            "power_error_w": self.power and self.power.error_w,
            "idle_power_w": self.power and self.power.idle_w,
        }
        row |= {"chip": subject.settings.get("chip"), **self.conditions.facts()}
        return finite(row | mean_readings(self.history))

    def estimates(self, part: Counts | Stretch) -> tuple[Estimate, Estimate]:
        """The BER and FER of this point's frames, or of a stretch of them."""
        sums = (part.weighted_bits, self.subject.counted_bits), (part.weighted_frames, 1)
        if self.tally:  # a stretch holds too few populations for an interval
            ber, fer = (Estimate(e.total / part.frames / n, math.nan, math.nan) for e, n in sums)
            return ber, fer
        ber, fer = (
            statistics.weighted_estimate(errors, frames=part.frames, bits=bits)
            if self.tilt
            else statistics.estimate(
                errors, frames=part.frames, bits=bits, failures=part.frame_errors
            )
            for errors, bits in sums
        )
        return ber, fer


class Note(NamedTuple):
    written: str  # ISO 8601, in UTC
    text: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Results:
    path: Path | None
    subject: Subject
    points: list[PointResult]  # each has at least one frame
    runs: list[dict[str, Any]]  # provenance of every start and resume
    notes: list[Note] = field(default_factory=list)
    planned: list[PointResult] = field(default_factory=list)  # those of the plan just run

    @property
    def simulated(self) -> bool:
        return self.subject.simulated

    @cached_property
    def code(self) -> Code | None:
        matrix = self.subject.matrix
        return parse_alist(matrix, f"the matrix in {self.path}") if matrix else None

    def rows(self) -> list[dict[str, Cell]]:
        return aligned([point.row() for point in self.points])

    def columns(self) -> dict[str, np.typing.NDArray[Any]]:
        """An array for each exported column, which pandas.DataFrame takes."""
        return to_arrays(self.rows(), self.column_names())

    def column_names(self) -> list[str]:
        blank = PointResult(subject=self.subject, point=Point(ebn0_db=0), counts=Counts(frames=1))
        # Points with the same axes and readings have the same columns.
        kinds = {(*each.point.values(), *mean_readings(each.history)): each for each in self.points}
        return list(aligned([each.row() for each in kinds.values() or [blank]])[0])

    def swept_axes(self) -> list[str]:
        return swept_axes(self.points)


def swept_axes(points: Sequence[PointResult]) -> list[str]:
    """The columns of the axes that take more than one value."""
    settings = [each.point.values() for each in points]
    columns = in_order({column for values in settings for column in values})
    return [column for column in columns if len({each.get(column) for each in settings}) > 1]


def finite(row: dict[str, Any]) -> dict[str, Cell]:
    return {
        name: None if isinstance(cell, float) and not math.isfinite(cell) else cell
        for name, cell in row.items()
    }


def aligned(rows: list[dict[str, Cell]]) -> list[dict[str, Cell]]:
    """The rows, each with every column that any of them has."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [names | row for row in rows]


def to_arrays(rows: list[dict[str, Cell]], names: list[str]) -> dict[str, np.typing.NDArray[Any]]:
    """An empty cell becomes NaN, or in a column of text the empty string."""
    arrays = {}
    for name in names:
        cells = [row[name] for row in rows]
        empty = "" if any(isinstance(cell, str) for cell in cells) else math.nan
        arrays[name] = np.array([empty if cell is None else cell for cell in cells])
    return arrays
