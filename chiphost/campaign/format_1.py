"""Result files of format 1: reading them as they are, and migrating them in order to write.

Format 1 kept most conditions in each run's provenance, not with the points. What all the runs of a
file agree on is true of every point. What they disagree on cannot be traced to a point any more.
"""

import json
import logging
import re
import sqlite3
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from chiphost.bench.axes import DECODE_TIME, SHIFT_CLOCK, SUPPLY, bias_axis
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.conditions import UNCALIBRATED, Conditions, GraphOrigin, mixed_firmware
from chiphost.bench.core_power import CorePower
from chiphost.campaign import schema
from chiphost.campaign.history import Stretch
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult, Subject
from chiphost.link.timing import DEFAULT_CLOCK_HZ, PinTiming
from chiphost.model.counts import FailedFrame
from chiphost.model.matrix_files import parse_alist

_SIM_SUPPLY, _SIM_MODEL = 3.3, "fast 1"  # the only ones that format 1 knew
_FPGA = re.compile(r"(.*?)(?: \(simulated\))?, build (\w+), protocol 1, (\S+) MHz")

_log = logging.getLogger(__name__)
_Value = TypeVar("_Value")


def with_info_bits(subject: Subject) -> Subject:
    """Format 1 counted the bits in which the encoder put the message."""
    if subject.settings["count"] != "info" or not subject.matrix:
        return subject
    code = parse_alist(subject.matrix, "the stored matrix")
    return replace(subject, info_bits=tuple(code.info_positions.tolist()))


class PointReader:
    def __init__(self, path: Path | None, subject: Subject, runs: list[dict[str, Any]]) -> None:
        self._subject, settings = subject, subject.settings
        self._axes: dict[str, float | None] = {}
        self._conditions = Conditions(count=settings["count"])
        if settings["source"] == "decoder":
            return
        in_process = settings["source"] == "sim"
        boards = [found for run in runs if (found := _FPGA.match(run["devices"].get("fpga", "")))]
        supplies = {_SIM_SUPPLY if in_process else _supply(run) for run in runs}
        if len(supplies - {None}) > 1:
            _log.warning(
                f"{path} was resumed at different supply voltages by an earlier chiphost, which "
                "may have merged them into one point. Its supply is given as unknown."
            )
        biases = {key[5:]: volts for key, volts in settings.items() if key.startswith("bias.")}
        self._axes = {bias_axis(name).column: volts for name, volts in biases.items()}
        self._axes[SUPPLY.column] = _agreed(supplies)
        timing = PinTiming(**settings["timing"])
        self._axes[SHIFT_CLOCK.column] = timing.shift_clock
        clock = DEFAULT_CLOCK_HZ if in_process else _agreed(float(b[3]) * 1e6 for b in boards)
        self._conditions = replace(
            self._conditions,
            achieved={SHIFT_CLOCK.column: timing.achieved_shift_clock(round(clock))}
            if clock
            else {},
            graph=_agreed(map(_graph_origin, runs)),
            calibration=_agreed(map(_fingerprint, runs)),
            firmware=mixed_firmware([f"{board[1]} {board[2]}" for board in boards]),
            model=_SIM_MODEL if in_process or any(b[1] == "mock" for b in boards) else None,
        )

    def __call__(
        self, row: sqlite3.Row, subject: Subject, failed: list[FailedFrame]
    ) -> PointResult:
        counts, achieved = schema.to_counts(row, failed), dict(self._conditions.achieved)
        if row["decode_time_s"] is not None:
            achieved[DECODE_TIME.column] = row["decode_time_s"]
        return PointResult(
            subject=subject,
            point=Point(**self._axes | json.loads(row["point"])),
            counts=counts,
            conditions=replace(self._conditions, achieved=achieved),
            tilt=schema.to_tilt(row),
            power=self._power(row),
            history=(Stretch.of(counts, None, None, {}),),
            **{name: row[name] for name in ("elapsed_s", "stopped_by", "retries")},
        )

    def _power(self, row: sqlite3.Row) -> CorePower | None:
        if not row["power_readings"]:
            return None
        watts = row["power_sum_w"] / row["power_readings"]
        if self._subject.settings["source"] == "sim":
            return CorePower("model", watts)
        return CorePower("between-batches", watts, None, watts)


def migrate(database: sqlite3.Connection, subject: Subject, points: dict[int, PointResult]) -> None:
    """Call this inside a transaction, so that the file is either wholly old or wholly new."""
    database.execute("DROP TABLE subject")
    database.execute("DROP TABLE points")
    schema.create_tables(database)
    schema.insert(database, "subject", schema.subject_row(subject))
    for number, result in points.items():
        schema.insert(database, "points", {"id": number} | schema.point_row(result))


def _agreed(values: Iterable[_Value]) -> _Value | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def _supply(run: dict[str, Any]) -> float | None:
    table = run["bench"]["supply"] or run["bench"]["meter"]
    return float(table["volts"]) if table else None


def _graph_origin(run: dict[str, Any]) -> GraphOrigin:
    if run["stand_in_graph"]:
        return "stand-in"
    return "calibrated" if (run["calibration"] or {}).get("checks") else "stated"


def _fingerprint(run: dict[str, Any]) -> str:
    return Calibration(**run["calibration"]).fingerprint if run["calibration"] else UNCALIBRATED
